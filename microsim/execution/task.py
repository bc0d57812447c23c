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
from microsim.execution.measuring import measure, projection
from microsim.execution.task_result import TaskResult
from microsim.execution.yearly_counts import YearlyCounts
from microsim.measures.titles import FLOW_TOTALS, NO_PENSION
from microsim.planning.effective_rates import EffectiveRates
from microsim.planning.expected import sampled_multiples
from microsim.planning.own_code import OwnFunction
from microsim.planning.plan import REFERENCE, Plan
from microsim.planning.timelines.timeline import RatePaths, Timeline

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
    rate_paths = plan.rate_paths(paths if plan.sampled else None)
    layout, seed, start = plan.layout_for(paths), plan.scenario.seed, plan.census_years.start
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
        for outcome, people in _lived(plan, population, rate_paths, log):
            own = _call(
                plan.own.each_year, plan, people, outcome.year + 1, _recorder(outcome, people, log)
            )
            panels = people.panel_counts()
            for name in outcome.variants:
                counted[name].add_flows(outcome.year, outcome.flows, outcome.shortfalls)
                counted[name].add_census(outcome.year + 1, outcome.closing, panels, own)
            advance(len(outcome.variants))
    multiples = sampled_multiples(plan, paths, rate_paths) if plan.sampled else plan.multiples
    for index, name in enumerate(plan.variants):
        met = EffectiveRates(plan, name, rate_paths, multiples.get(name, {}))
        _measured(met, paths, counted.pop(name)).save(folder, index)


def _lived(
    plan: Plan,
    population: Population[Any],
    rate_paths: Callable[[Timeline], RatePaths],
    log: "EventLog | None",
) -> Iterator[tuple[Outcome, Population[Any]]]:
    """The variants' years. The reference lives beside them where it must, but leaves no record."""

    def real(names: Variants) -> Variants:
        return tuple(name for name in names if name != REFERENCE)

    def record(names: Variants, event: Event[Any]) -> None:
        if log and real(names):
            log.add(real(names), event)

    years = plan.years(rate_paths, plan.simulated)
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


def _measured(met: EffectiveRates, paths: range, yearly: YearlyCounts) -> TaskResult:
    plan = met.plan
    rates = met.death_rates().sel(year=slice(None, plan.calendar.last_sampled))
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
    measured.setdefault((NO_PENSION, "tfr"), met.birth_rates(yearly.census).sum(axis=-1))
    measured.setdefault((NO_PENSION, "net_migration"), yearly.net_migration)
    future = rates[:, :0]
    if plan.sampled and len(schedules) < len(plan.rules):
        central = EffectiveRates.central(plan, met.variant).death_rates()
        differs = (rates != central[0, : rates.sizes["year"]].to_numpy()).any(
            ["path", "sex", "age"]
        )
        future = rates[:, np.logical_or.accumulate(differs.to_numpy())]
    shown = plan.shown_paths(paths)
    return TaskResult(
        yearly.census.sum(axis=-3, keepdims=True),
        yearly.census[: yearly.kept],
        yearly.panels,
        future.to_numpy(),
        dict(yearly.flows),
        measured,
        {
            label: {str(path): schedule.to_json(path) for path in shown}
            for label, schedule in schedules.items()
        },
        yearly.shortfalls,
    )
