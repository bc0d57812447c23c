"""One task: a few paths with all their variants, from the founders to the measures."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from microsim.engine.cohorts import Cohorts
from microsim.engine.layout import Layout
from microsim.engine.population import Population
from microsim.engine.simulation import Outcome, Variants, found, simulate
from microsim.engine.year_step import Event
from microsim.errors import MicrosimError
from microsim.execution.measuring import measure, projection, stored
from microsim.execution.task_result import TaskResult
from microsim.execution.yearly_counts import YearlyCounts
from microsim.measures.titles import FLOW_TOTALS, NO_PENSION
from microsim.planning.effective_rates import birth_rates, death_rates
from microsim.planning.expected import sampled_multiples
from microsim.planning.own_code import OwnFunction
from microsim.planning.plan import REFERENCE, Plan

if TYPE_CHECKING:
    from microsim.execution.event_log import EventLog


def run_task(
    plan: Plan,
    paths: range,
    folder: Path,
    threads: int,
    advance: Callable[[int], None] = lambda _: None,
) -> None:
    """Write its results and events to a folder. `advance` hears of each variant-year done."""
    central, plan = plan, plan.with_sampled_rates(paths) if plan.sampled else plan
    layout, seed, start = plan.layout_for(paths), plan.scenario.seed, plan.start
    population = _empty_population(plan, layout, threads)
    counted = {name: YearlyCounts(plan, paths) for name in plan.variants}
    with ExitStack() as stack:
        log = None
        if paths[0] in plan.traced_paths:
            from microsim.execution.event_log import EventLog

            log = stack.enter_context(closing(EventLog(plan, layout, folder)))
        for group in found(population, plan.founders, start, seed):
            if log:
                log.add_founders(group)
        own = _call(plan.own.at_start, plan, population, start)
        for yearly in counted.values():
            yearly.add_census(start, population.counts(), population.panel_counts(), own)
        for outcome, people in _simulated_years(plan, population, log):
            own = _call(
                plan.own.each_year, plan, people, outcome.year + 1, _recorder(outcome, people, log)
            )
            panels = people.panel_counts()
            for name in outcome.variants:
                counted[name].add_flows(outcome.year, outcome.flows, outcome.shortfalls)
                counted[name].add_census(outcome.year + 1, outcome.closing, panels, own)
            advance(len(outcome.variants))
    if plan.sampled:
        plan = replace(plan, multiples={**plan.multiples, **sampled_multiples(plan, paths)})
    for index, name in enumerate(plan.variants):
        _measured(plan, central, name, paths, counted.pop(name)).save(folder, index)


def _simulated_years(
    plan: Plan, population: Population[Any], log: "EventLog | None"
) -> Iterator[tuple[Outcome, Population[Any]]]:
    """The variants' years. The reference runs beside them where it must, but leaves no record."""

    def real(names: Variants) -> Variants:
        return tuple(name for name in names if name != REFERENCE)

    def record(names: Variants, event: Event[Any]) -> None:
        if log and real(names):
            log.add(real(names), event)

    years = plan.years(plan.simulated)
    for outcome, people in simulate(population, years, plan.scenario.seed, record):
        if names := real(outcome.variants):
            yield replace(outcome, variants=names), people


def _empty_population(plan: Plan, layout: Layout, threads: int) -> Population[Any]:
    if plan.has_persons:
        from microsim.engine.individuals import Individuals

        return Individuals(layout, plan.people_at_start, plan.own.numeric, threads, plan.has_panels)
    return Cohorts(layout, plan.arrivals, plan.scenario.sampled_events)


def _recorder(
    outcome: Outcome, people: Population[Any], log: "EventLog | None"
) -> Callable[[str, Any], None]:
    def record(kind: str, group: Any) -> None:
        outcome.flows[kind] = outcome.flows.get(kind, 0) + people.tally(group)
        if log:
            log.add(outcome.variants, Event(outcome.year, kind, "", "resident", group))

    return record


def _call(
    functions: Sequence[OwnFunction],
    plan: Plan,
    people: Any,
    year: int,
    record: Callable[[str, Any], None] | None = None,
) -> dict[str, float]:
    """Run the user's own functions, and gather the measures that they return."""
    if not functions:
        return {}
    from microsim.execution.residents import Residents

    residents, measures = Residents(plan, people, year, record), {}
    for function in functions:
        for name, value in (function(residents) or {}).items():
            if name in measures or name in FLOW_TOTALS.values():
                raise MicrosimError(
                    f"there is already a measure '{name}'. Give yours another name."
                )
            measures[name] = float(value)
    return measures


def _measured(
    plan: Plan, central: Plan, variant: str, paths: range, yearly: YearlyCounts
) -> TaskResult:
    rates = death_rates(plan, variant).sel(year=slice(None, plan.calendar.last_sampled))
    people = projection(plan, yearly.census, rates, paths)
    schedules = {
        label: rule.schedule(people)
        for label, rule in plan.rules.items()
        if not rule.needs_all_paths
    }
    measured = measure(plan, people, {NO_PENSION: None, **schedules})
    for name, values in yearly.totals.items():
        if measured.setdefault((NO_PENSION, name), values) is not values:
            raise MicrosimError(f"there is already a measure '{name}'. Give yours another name.")
    # A measure of the user's own may have one of these names, and then keeps it.
    measured.setdefault((NO_PENSION, "tfr"), birth_rates(plan, variant, yearly.census).sum(axis=-1))
    net = yearly.totals["immigrants"] + yearly.totals["returners"] - yearly.totals["emigrants"]
    measured.setdefault((NO_PENSION, "net_migration"), net)
    future = rates[:, :0]
    if plan.sampled and len(schedules) < len(plan.rules):
        forecast = death_rates(central, variant)[0, : rates.sizes["year"]]
        differs = (rates != forecast.to_numpy()).any(["path", "sex", "age"])
        future = rates[:, np.logical_or.accumulate(differs.to_numpy())]
    return TaskResult(
        yearly.census.sum(axis=-3, keepdims=True),
        yearly.census[: yearly.kept],
        yearly.panels,
        future.to_numpy(),
        dict(yearly.flows),
        measured,
        stored(plan, schedules, paths),
        yearly.shortfalls,
    )
