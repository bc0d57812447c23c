"""One task: a few paths with all their variants, from the founders to the measures."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from microsim.engine.cohorts import Cohorts
from microsim.engine.keys import event_keys
from microsim.engine.layout import Layout
from microsim.engine.population import Population
from microsim.engine.simulation import Outcome, Variants, found, simulate
from microsim.engine.year_step import Event
from microsim.errors import MicrosimError
from microsim.execution.measuring import schedules_in_advance
from microsim.execution.persons.cases import Cases
from microsim.execution.persons.census_statistics import census_rows, take_statistic
from microsim.execution.task_measures import measured_result, with_payments
from microsim.execution.yearly_counts import Report, YearlyCounts
from microsim.planning.expected import sampled_multiples
from microsim.planning.plan import REFERENCE, Plan
from microsim.planning.policies import state_pension

if TYPE_CHECKING:
    from microsim.execution.persons.event_log import EventLog
    from microsim.execution.persons.payments import Payments


def run_task(
    plan: Plan,
    paths: range,
    folder: Path,
    threads: int,
    advance: Callable[[int], None] = lambda _: None,
) -> None:
    """Write its results and events to a folder. `advance` hears of each variant-year done."""
    central, plan = plan, plan.with_sampled_rates(paths) if plan.sampled else plan
    if plan.sampled:
        plan = replace(plan, multiples={**plan.multiples, **sampled_multiples(plan, paths)})
    cases = Cases(plan, plan.layout_for(paths), schedules_in_advance(central, plan, paths))
    counted = {case: YearlyCounts(plan, paths) for case in plan.cases if case != REFERENCE}
    payments = None
    if by_person := state_pension(plan.measures):
        from microsim.execution.persons.payments import Payments

        payments = Payments(by_person, cases, central)
    with ExitStack() as stack:
        log = None
        if paths[0] in plan.traced_paths:
            from microsim.execution.persons.event_log import EventLog

            log = stack.enter_context(closing(EventLog(plan, cases.layout, folder)))
        stack.enter_context(_naming_the_scenario(plan))
        for outcome, people in _simulated_years(cases, threads, log):
            _count(cases, outcome, people, counted, payments, log)
            if outcome.year >= plan.start:
                advance(len(plan.variants.keys() & outcome.variants))
    for index, variant in enumerate(plan.variants):
        known = cases.schedules(variant) if plan.persons.rules_apart else None
        result = measured_result(plan, central, variant, paths, counted, known)
        if payments:
            result = with_payments(result, *payments.results(variant))
        result.save(folder, index)


@contextmanager
def _naming_the_scenario(plan: Plan) -> Iterator[None]:
    """Unlike `located`, it leaves the errors of the user's own functions as they are."""
    try:
        yield
    except MicrosimError as error:
        raise MicrosimError(f"{plan.loaded.label}: {error}") from error


def _simulated_years(
    cases: Cases, threads: int, log: "EventLog | None"
) -> Iterator[tuple[Outcome, Population[Any]]]:
    """From the first census on. The reference runs too where it must, but leaves no record."""
    plan, seed = cases.plan, cases.plan.scenario.seed

    def record(names: Variants, event: Event[Any]) -> None:
        if log and _real(names):
            log.add(_real(names), event)

    population = _empty_population(plan, cases.layout, threads)
    for group in found(population, plan.founders, plan.start, seed):
        if log:
            log.add_founders(group)
    tallied = plan.persons.decide_rates or bool(plan.own and plan.calendar.follows_on)
    return simulate(population, cases.years(), seed, record, tallied)


def _real(names: Variants) -> Variants:
    return tuple(name for name in names if name != REFERENCE)


def _empty_population(plan: Plan, layout: Layout, threads: int) -> Population[Any]:
    if not plan.has_persons:
        return Cohorts(layout, plan.arrivals, plan.scenario.sampled_events)
    from microsim.engine.individuals import Individuals

    types, linked = plan.persons.stored_types, plan.persons.linked
    return Individuals(layout, plan.people_at_start, types, threads, plan.has_panels, linked)


def _functions_move_the_reference(plan: Plan) -> bool:
    """Whether what the user's functions set can change the factors that it finds."""
    reads_variables = any(plan.reference.life_course.nodes(False))
    return bool(plan.own.apart or plan.layout.attributes or reads_variables)


def _count(
    cases: Cases,
    outcome: Outcome,
    people: Any,
    counted: dict[str, YearlyCounts],
    payments: "Payments | None",
    log: "EventLog | None",
) -> None:
    """Call the user's functions at the census that ends a year, and then take that census."""
    plan, names, census = cases.plan, _real(outcome.variants), outcome.year + 1
    own: list[Report] = []
    closing_counts, moved = outcome.closing, False
    if plan.own and (names or _functions_move_the_reference(plan)):
        from microsim.execution.persons.own_functions import call_own_functions

        own, moved = call_own_functions(cases, outcome, people, log if names else None)
        closing_counts = people.counts()
    if payments and names:
        payments.take(names, census, people, log)
    if log and names:
        log.add_states(names, census, people)
    panels = people.panel_counts()
    statistics: dict[object, list[Report]] = {}
    for case in names:
        life, context = cases.life_course(case, census)
        if (key := (life, context.pension_ages)) not in statistics:
            due = [one for one in life.statistics if census in (one.settings.years or [census])]
            keys = partial(event_keys, plan.scenario.seed, cases.layout.paths, outcome.year)
            rows = census_rows(people, context, keys) if due else None
            statistics[key] = [
                report
                for one in due
                if rows
                for report in take_statistic(one, rows, 1 / plan.scale, plan.has_panels)
            ]
        yearly = counted[case]
        yearly.add_census(census, closing_counts, panels, [*statistics[key], *own])
        yearly.decide_rates |= moved
        if census > plan.start:
            yearly.add_flows(outcome.year, outcome.flows, outcome.shortfalls)
            yearly.tallies.append(outcome.tallies)
