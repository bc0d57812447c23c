"""One variant's measures on the paths of one task."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from microsim.demography.axes import Floats
from microsim.errors import MicrosimError, notify
from microsim.execution.measuring import Measured, measure, projection, stored, with_groups
from microsim.execution.task_result import TaskResult
from microsim.execution.yearly_counts import YearlyCounts
from microsim.measures.basic import PensionRatio
from microsim.measures.spending import Spending
from microsim.measures.titles import NO_PENSION
from microsim.pensions.schedule import Schedule
from microsim.planning.checks.plausibility import note_rates_moved_by_persons
from microsim.planning.effective_rates import birth_rates, death_rates
from microsim.planning.expected import multiples_of
from microsim.planning.plan import REFERENCE, Plan


def measured_result(
    plan: Plan,
    central: Plan,
    variant: str,
    paths: range,
    counted: dict[str, YearlyCounts],
    in_advance: Mapping[str, Schedule] | None,
) -> TaskResult:
    """It takes the variant's populations out of `counted`. That of the first rule is stored."""
    by_rule = {rule: counted.pop(case) for case, (of, rule) in plan.cases.items() if of == variant}
    first = next(iter(by_rule.values()))
    if paths[0] == 0 and variant == next(iter(plan.variants)):
        note_rates_moved_by_persons(plan, first.tallies[0])
    own = _as_lived(plan, variant, first)
    rates = _death_rates(own, variant)
    people = with_groups(projection(plan, first.census, rates, paths), own, variant)
    schedules = in_advance or {
        label: rule.schedule(people)
        for label, rule in plan.rules.items()
        if not rule.needs_all_paths
    }
    measured = measure(plan, people, {NO_PENSION: None, **(schedules if len(by_rule) == 1 else {})})
    _add(measured, NO_PENSION, first.totals)
    by_panel: Measured = {}
    for rule, yearly in by_rule.items():
        pension = rule if len(by_rule) > 1 else NO_PENSION
        if len(by_rule) > 1:
            lived = _as_lived(plan, variant, yearly)
            its_people = projection(plan, yearly.census, _death_rates(lived, variant), paths)
            its_people = with_groups(its_people, lived, variant)
            measured |= measure(plan, its_people, {rule: schedules[rule]})
        _add(measured, pension, yearly.reported)
        _add(by_panel, pension, yearly.by_panel)
    if any(not np.array_equal(one.census, first.census) for one in by_rule.values()):
        notify(
            "the population differs between pension rules. The census, the flows and measures "
            f"whose pension is `{NO_PENSION}` are those of the first, {next(iter(by_rule))}."
        )
    net = first.totals["immigrants"] + first.totals["returners"] - first.totals["emigrants"]
    usual = {"tfr": birth_rates(own, variant, first.census).sum(axis=-1), "net_migration": net}
    # A measure of the user's own may have one of these names, and then keeps it.
    _add(
        measured, NO_PENSION, {n: x for n, x in usual.items() if n not in {n for _, n in measured}}
    )
    future = rates[:, :0]
    if plan.sampled and _final_stage_reads_death_rates(plan, schedules):
        forecast = death_rates(central, variant)[0, : rates.sizes["year"]]
        differs = (rates != forecast.to_numpy()).any(["path", "sex", "age"])
        future = rates[:, np.logical_or.accumulate(differs.to_numpy())]
    return TaskResult(
        first.census.sum(axis=-3, keepdims=True),
        first.census[: first.kept],
        first.panels,
        future.to_numpy(),
        _death_multiples(plan, list(by_rule.values())),
        dict(first.flows),
        measured,
        by_panel,
        stored(plan, schedules, paths),
        [shortfall for yearly in by_rule.values() for shortfall in yearly.shortfalls],
    )


def with_payments(
    result: TaskResult, by_path: Measured, by_panel: Measured, sums: dict[str, Floats]
) -> TaskResult:
    for (rule, name), values in by_path.items():
        _add(result.measured, rule, {name: values})
    return replace(result, by_panel=result.by_panel | by_panel, pension_sums=sums)


def _final_stage_reads_death_rates(plan: Plan, solved: Mapping[str, Schedule]) -> bool:
    """For the rules that it has to solve, or for the measures under them."""
    left = [rule for label, rule in plan.rules.items() if label not in solved]
    counts_only = all(
        type(one) in (PensionRatio, Spending) for one in plan.measures if one.by_pension
    )
    return any(rule.reads_death_rates or not counts_only for rule in left)


def _as_lived(plan: Plan, variant: str, yearly: YearlyCounts) -> Plan:
    """With the rates that the individuals met. The last year's multiples hold from then on."""
    if not (yearly.decide_rates and plan.calendar.follows_on):
        return plan
    multiples = multiples_of(yearly.tallies, plan.scale)
    return replace(plan, multiples={variant: multiples, REFERENCE: multiples})


def _death_multiples(plan: Plan, by_rule: list[YearlyCounts]) -> dict[str, Floats]:
    if not (plan.calendar.follows_on and any(yearly.decide_rates for yearly in by_rule)):
        return {}
    first = by_rule[0]
    shape = len(first.census), len(first.tallies), *first.census.shape[-2:]
    met = [{"death": np.ones(1), **multiples_of(yearly.tallies, plan.scale)} for yearly in by_rule]
    return {
        name: np.stack([np.broadcast_to(one[name], shape)[: first.kept] for one in met], axis=1)
        for name in met[0]
        if name != "birth"
    }


def _death_rates(plan: Plan, variant: str) -> xr.DataArray:
    return death_rates(plan, variant).sel(year=slice(None, plan.calendar.last_sampled))


def _add(measured: Measured, pension: str, more: Mapping[str, Floats]) -> None:
    for name, values in more.items():
        if (pension, name) in measured or (NO_PENSION, name) in measured:
            raise MicrosimError(f"there is already a measure '{name}'. Give yours another name.")
        measured[pension, name] = values
