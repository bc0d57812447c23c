"""A task's years: simulated, counted and logged, from the founders or from a saved state."""

from collections.abc import Callable, Mapping
from contextlib import closing, nullcontext
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING, Any

from microsim.engine.cohorts import Cohorts
from microsim.engine.keys import event_keys
from microsim.engine.layout import Layout
from microsim.engine.simulation import (
    Frontier,
    Outcome,
    Variants,
    found,
    simulate_from,
    steps_of,
    stretches_of,
)
from microsim.engine.year_step import Event
from microsim.errors import collected_notes, notify
from microsim.execution.persons.arrivals import arrivals_until
from microsim.execution.persons.cases import Cases
from microsim.execution.persons.census_statistics import census_rows, take_statistic
from microsim.execution.resuming.checkpoints import Checkpoints
from microsim.execution.resuming.fork_files import ForkFiles
from microsim.execution.resuming.history_cache import CachedHistory
from microsim.execution.yearly_counts import CountedYear, Report, YearlyCounts
from microsim.planning.plan import REFERENCE, Plan
from microsim.planning.policies import state_pension

if TYPE_CHECKING:
    from microsim.execution.persons.event_log import EventLog
    from microsim.execution.persons.payments import Ledger, Payments


@dataclass
class TaskState:
    """All that the years so far have left, besides the files of the event log."""

    frontier: Frontier[Any]
    counted: dict[str, YearlyCounts]
    ledgers: "dict[str, Ledger]"
    notes: list[str] = field(default_factory=list)


class TaskSimulation:
    """The reference runs too where the variants need its factors, but leaves no record."""

    def __init__(
        self,
        cases: Cases,
        central: Plan,
        paths: range,
        variants: Variants,
        folder: Path,
        threads: int,
    ) -> None:
        plan = self._plan = cases.plan
        self._cases, self._paths, self._folder, self._threads = cases, paths, folder, threads
        self._variants = variants
        self._own = [case for case, (variant, _) in plan.cases.items() if variant in variants]
        every_stretch, needed = stretches_of(cases.years()), plan.cases_needed_by(variants)
        self._stretches = [one for one in every_stretch if needed.intersection(one.variants)]
        self._recipe = _population_recipe(plan, cases.layout)
        self._history = CachedHistory(plan, paths, self._recipe, self._stretches)
        self.payments: Payments | None = None
        if by_person := state_pension(plan.measures):
            from microsim.execution.persons import payments

            self.payments = payments.Payments(by_person, cases, central, self._own)
        self._log: EventLog | None = None
        if paths[0] in plan.traced_paths:
            from microsim.execution.persons import event_log

            # Years that several tasks simulate are logged by the one with their first variant.
            shared = dict.fromkeys(filter(None, (_real(one.variants) for one in every_stretch)))
            logged = {names: n for n, names in enumerate(shared, 1) if names[0] in self._own}
            self._log = event_log.EventLog(plan, cases.layout, folder, logged)

    def run(
        self, advance: Callable[[int], None], checkpoints: Checkpoints | None, cached: bool
    ) -> dict[str, YearlyCounts]:
        """Each of its cases' counts."""
        plan, steps = self._plan, steps_of(self._stretches)
        milestones = self._milestones() if cached else {}
        with closing(self._log) if self._log else nullcontext(), collected_notes(notify) as notes:
            state = self._saved_state(checkpoints, milestones)
            has_forks = len({one.parent for one in self._stretches}) < len(self._stretches)
            parking = plan.parking if has_forks else None
            forks = ForkFiles(parking, self._folder, checkpoints, self._threads)
            began, state = monotonic(), state or self._first_state()
            notes += state.notes
            state.notes, frontier = notes, state.frontier
            advance(sum(self._work(one.variants, y.year) for one, y in steps[: frontier.steps]))
            tallied = plan.persons.decide_rates or bool(plan.own and plan.calendar.follows_on)
            seed, last_year = plan.scenario.seed, plan.calendar.years[-1]
            for outcome, people in simulate_from(
                frontier, self._stretches, seed, self._record, tallied, forks
            ):
                self._count(outcome, people, state.counted)
                del people  # or a finished variant would stay in memory while the next one forks
                if frontier.steps in milestones:
                    self._close_files()
                    seconds = monotonic() - began
                    self._history.keep(milestones[frontier.steps], state, self._folder, seconds)
                if checkpoints and checkpoints.is_due(outcome.year == last_year, frontier.branches):
                    self._close_files()
                    checkpoints.save(state, frontier.steps, self._inputs(), forks.files, forks.room)
                advance(self._work(outcome.variants, outcome.year))
        return state.counted

    def _milestones(self) -> dict[int, int | None]:
        """The steps at which the cache may hold the state, latest first, with their stretches."""
        plan, stretches = self._plan, self._stretches
        is_whole = len(self._variants) == len(plan.variants)
        if plan.own or self.payments or plan.persons.rules_apart or not is_whole:
            return {}
        milestones: dict[int, int | None] = {len(steps_of(stretches)): None}
        people_fit = plan.has_persons and not plan.parking
        if people_fit and len(stretches) > 1 and not stretches[0].is_apart:
            milestones[len(stretches[0].years)] = 1
        return milestones

    def _saved_state(
        self, checkpoints: Checkpoints | None, milestones: Mapping[int, int | None]
    ) -> TaskState | None:
        state: TaskState | None = checkpoints.load(self._inputs) if checkpoints else None
        if checkpoints and state:
            steps = len(steps_of(self._stretches))
            checkpoints.say(
                f"Resuming from a checkpoint: {state.frontier.steps} of {steps} years are done."
            )
        for stretches in milestones.values():
            state = state or self._history.restore(stretches, self._folder)
        if state and self.payments:
            self.payments.ledgers = state.ledgers
        if state and self._plan.has_persons:
            for branch in state.frontier.branches.values():
                branch.population.store.threads = self._threads  # type: ignore[attr-defined]
        return state

    def _first_state(self) -> TaskState:
        plan = self._plan
        population = self._recipe(threads=self._threads) if plan.has_persons else self._recipe()
        for group in found(population, plan.founders, plan.start, plan.scenario.seed):
            if self._log:
                self._log.add_founders(group)
        counted = {case: YearlyCounts(plan, self._paths) for case in self._own}
        ledgers = self.payments.ledgers if self.payments else {}
        return TaskState(Frontier.at(population), counted, ledgers)

    def _inputs(self) -> str:
        return f"{self._history.key()} of {self._variants}"

    def _work(self, names: Variants, year: int) -> int:
        """The variant-years that one step stands for."""
        return len({*names}.intersection(self._variants)) * (year >= self._plan.start)

    def _record(self, names: Variants, event: Event[Any]) -> None:
        if self._log:
            self._log.add(_real(names), event)

    def _close_files(self) -> None:
        if self._log:
            self._log.close()

    def _count(self, outcome: Outcome, people: Any, counted: Mapping[str, YearlyCounts]) -> None:
        """Call the user's functions at the census that ends a year, and then take that census."""
        plan, log, names, census = self._plan, self._log, _real(outcome.variants), outcome.year + 1
        own: list[Report] = []
        closing_counts, moved = outcome.closing, False
        if plan.own and (names or _functions_move_the_reference(plan)):
            from microsim.execution.persons.own_functions import call_own_functions

            own, moved = call_own_functions(self._cases, outcome, people, log)
            closing_counts = people.counts()
        if not (cases := [case for case in names if case in counted]):
            return
        if self.payments:
            self.payments.take(names, census, people, log)
        if log:
            log.add_states(names, census, people)
        year = CountedYear.of(plan, self._paths, outcome, closing_counts, people.panel_counts())
        statistics: dict[object, list[Report]] = {}
        for case in cases:
            life, context = self._cases.life_course(case, census)
            if (key := (life, context.pension_ages)) not in statistics:
                due = [one for one in life.statistics if census in (one.settings.years or [census])]
                keys = partial(event_keys, plan.scenario.seed, people.layout.paths, outcome.year)
                rows = census_rows(people, context, keys) if due else None
                statistics[key] = [
                    report
                    for one in due
                    if rows
                    for report in take_statistic(one, rows, 1 / plan.scale, plan.has_panels)
                ]
            counted[case].add(outcome, year, [*statistics[key], *own])
            counted[case].decide_rates |= moved


def _population_recipe(plan: Plan, layout: Layout) -> partial[Any]:
    """It makes an empty population. Whatever it is given here is part of the cache's key."""
    if not plan.has_persons:
        return partial(Cohorts, layout, plan.arrivals, plan.scenario.sampled_events)
    from microsim.engine.individuals import Individuals

    return partial(
        Individuals,
        layout,
        plan.people_at_start,
        plan.persons.stored_types,
        panels=plan.has_panels,
        linked=plan.persons.linked,
        arrivals_until=arrivals_until(plan),
    )


def _real(names: Variants) -> Variants:
    return tuple(name for name in names if name != REFERENCE)


def _functions_move_the_reference(plan: Plan) -> bool:
    """Whether what the user's functions set can change the factors that it finds."""
    reads_variables = any(plan.reference.life_course.nodes(False))
    return bool(plan.own.apart or plan.layout.attributes or reads_variables)
