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
from microsim.engine.turn import Event
from microsim.errors import MicrosimError
from microsim.measures.labels import NO_PENSION
from microsim.study.planning.expected import sampled_multiples
from microsim.study.planning.plan import REFERENCE, OwnFunction, Plan
from microsim.study.planning.rates_met import RatesMet
from microsim.study.planning.timeline import Outlook, Timeline
from microsim.study.results.columns import FLOW_TOTALS
from microsim.study.work.ledger import Ledger
from microsim.study.work.measuring import measure, projection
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
        for outcome, people in _lived(plan, population, outlook, log):
            own = _call(
                plan.own.each_year, plan, people, outcome.year + 1, _recorder(outcome, people, log)
            )
            panels = people.panel_counts()
            for name in outcome.variants:
                ledgers[name].add_flows(outcome.year, outcome.flows, outcome.shortfalls)
                ledgers[name].add_census(outcome.year + 1, outcome.closing, panels, own)
            advance(len(outcome.variants))
    multiples = sampled_multiples(plan, paths, outlook) if plan.sampled else plan.multiples
    for index, name in enumerate(plan.variants):
        met = RatesMet(plan, name, outlook, multiples.get(name, {}))
        _measured_piece(met, paths, ledgers.pop(name)).save(folder, index)


def _lived(
    plan: Plan,
    population: Population[Any],
    outlook: Callable[[Timeline], Outlook],
    log: "EventLog | None",
) -> Iterator[tuple[Outcome, Population[Any]]]:
    """The variants' years. The reference lives beside them where it must, but leaves no record."""

    def real(names: Variants) -> Variants:
        return tuple(name for name in names if name != REFERENCE)

    def record(names: Variants, event: Event[Any]) -> None:
        if log and real(names):
            log.add(real(names), event)

    years = plan.years(outlook, plan.simulated)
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


def _measured_piece(met: RatesMet, paths: range, ledger: Ledger) -> Piece:
    plan = met.plan
    rates = met.death_rates().sel(year=slice(None, plan.calendar.last_sampled))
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
    # A measure of the user's own may have one of these names, and then keeps it.
    measured.setdefault((NO_PENSION, "tfr"), met.birth_rates(ledger.census).sum(axis=-1))
    measured.setdefault((NO_PENSION, "net_migration"), ledger.net_migration)
    future = rates[:, :0]
    if plan.sampled and len(schedules) < len(plan.rules):
        central = RatesMet.central(plan, met.variant).death_rates()
        differs = (rates != central[0, : rates.sizes["year"]].to_numpy()).any(
            ["path", "sex", "age"]
        )
        future = rates[:, np.logical_or.accumulate(differs.to_numpy())]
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
