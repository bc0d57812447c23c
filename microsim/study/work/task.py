"""One task: a few paths with all their variants, from the founders to the measures."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

from microsim.engine.cohorts import Cohorts
from microsim.engine.layout import NEVER, Layout
from microsim.engine.population import Population
from microsim.engine.simulation import Outcome, found, simulate
from microsim.engine.turn import Event
from microsim.errors import MicrosimError
from microsim.measures.labels import NO_PENSION
from microsim.study.planning.plan import OwnFunction, Plan
from microsim.study.planning.timeline import Outlook, Timeline
from microsim.study.results.columns import FLOW_TOTALS
from microsim.study.work.ledger import Ledger
from microsim.study.work.measuring import central_death_rates, measure, projection
from microsim.study.work.piece import Piece

if TYPE_CHECKING:
    from microsim.study.work.event_log import EventLog


def run_task(
    plan: Plan,
    paths: range,
    folder: Path,
    threads: int,
    advance: Callable[[int], None] = lambda _: None,
) -> None:
    """Write the task's pieces and events to a folder. `advance` hears of each variant-year done."""
    outlook = plan.outlooks(paths if plan.sampled else None)
    layout, seed, start = plan.layout_for(paths), plan.scenario.seed, plan.census_years.start
    population = _empty_population(plan, layout, threads)
    ledgers = {name: Ledger(plan, paths) for name in plan.variants}
    with ExitStack() as stack:
        log = None
        if paths[0] in plan.traced_paths:
            from microsim.study.work.event_log import EventLog

            log = stack.enter_context(closing(EventLog(plan, layout, folder)))
        for group in found(population, plan.founders, start, seed):
            if log:
                log.add_founders(group)
        own = _call(plan.own.at_start, plan, population, start)
        for ledger in ledgers.values():
            ledger.add_census(start, population.counts(), population.panel_counts(), own)
        for outcome, people in simulate(
            population, plan.years(outlook), seed, log.add if log else None
        ):
            own = _call(
                plan.own.each_year, plan, people, outcome.year + 1, _recorder(outcome, people, log)
            )
            panels = people.panel_counts()
            for name in outcome.variants:
                ledgers[name].add_flows(outcome.year, outcome.flows, outcome.shortfalls)
                ledgers[name].add_census(outcome.year + 1, outcome.closing, panels, own)
            advance(len(outcome.variants))
    for index, name in enumerate(plan.variants):
        _measured_piece(plan, name, paths, ledgers.pop(name), outlook).save(folder, index)


def _empty_population(plan: Plan, layout: Layout, threads: int) -> Population[Any]:
    if plan.has_persons:
        from microsim.engine.individuals import Individuals

        return Individuals(layout, plan.people_at_start, plan.own.numeric, threads, plan.has_panels)
    waves = [wave for variant in plan.variants.values() for wave in variant.waves]
    arrivals, given = range(0), plan.founders.records.columns["arrival"]
    if waves:
        earliest = int(given[given != NEVER].min(initial=plan.census_years.start))
        arrivals = range(
            earliest, min(max(wave.years.stop for wave in waves), plan.census_years.stop)
        )
    return Cohorts(layout, arrivals, plan.scenario.sampled_events)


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
    from microsim.study.work.residents import Residents

    residents, measures = Residents(plan, people, year, record), {}
    for function in functions:
        for name, value in (function(residents) or {}).items():
            if name in measures or name in FLOW_TOTALS.values():
                raise MicrosimError(
                    f"there is already a measure '{name}'. Give yours another name."
                )
            measures[name] = float(value)
    return measures


def _measured_piece(
    plan: Plan, variant: str, paths: range, ledger: Ledger, outlook: Callable[[Timeline], Outlook]
) -> Piece:
    rates = central_death_rates(plan, variant, outlook).sel(
        year=slice(None, plan.calendar.last_sampled)
    )
    people = projection(plan, ledger.census, rates, paths)
    schedules = {
        label: rule.schedule(people)
        for label, rule in plan.rules.items()
        if not rule.needs_all_paths
    }
    measured = measure(plan, people, {NO_PENSION: None, **schedules})
    for name, values in ledger.totals.items():
        if measured.setdefault((NO_PENSION, name), values) is not values:
            raise MicrosimError(f"there is already a measure '{name}'. Give yours another name.")
    future, mortality = rates[:, :0], plan.variants[variant].mortality
    if mortality and outlook(mortality).sampled is not None and len(schedules) < len(plan.rules):
        future = rates.sel(year=slice(mortality.first_forecast_year, None))
    shown = plan.shown_paths(paths)
    return Piece(
        ledger.census.sum(axis=-3, keepdims=True),
        ledger.census[: ledger.kept],
        ledger.panels,
        future.to_numpy(),
        dict(ledger.flows),
        measured,
        {
            label: {str(path): schedule.to_json(path) for path in shown}
            for label, schedule in schedules.items()
        },
        ledger.shortfalls,
    )
