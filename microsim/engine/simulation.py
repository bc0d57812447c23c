"""From the first census to the last, for variants that share their past."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import starmap
from typing import Generic, Protocol

import numpy as np

from microsim.demography.axes import Floats
from microsim.engine.assumptions import Founders, YearAssumptions, same
from microsim.engine.event_order import complete_first_census, simulate_year
from microsim.engine.keys import event_keys, whole_people
from microsim.engine.population import Group, Population
from microsim.engine.year_step import Event, Tally, YearStep
from microsim.errors import MicrosimError

FOUNDERS_AT_A_TIME = 500_000

Variants = tuple[str, ...]


@dataclass(frozen=True)
class Outcome:
    """A year that the listed variants have in common. Arrays are by cell."""

    variants: Variants
    year: int
    closing: Floats
    flows: dict[str, Floats]
    shortfalls: Mapping[str, Floats]
    tallies: Mapping[str, Tally]
    unaligned: Mapping[str, Floats]


@dataclass(frozen=True)
class Stretch:
    """Years that some variants share, from one fork to the next."""

    variants: Variants
    parent: Variants
    """Those of the stretch before it; none at the first census."""
    years: Sequence[YearAssumptions]
    is_apart: bool
    """Whether there are other variants."""


@dataclass
class Branch(Generic[Group]):
    """A population, with what one year leaves for the next."""

    population: Population[Group]
    waves: dict[str, Floats] = field(default_factory=dict)
    chances: dict[str, Floats] = field(default_factory=dict)

    def fork(self) -> "Branch[Group]":
        return Branch(self.population.copy(), dict(self.waves))


class WaitingRoom(Protocol[Group]):
    """Somewhere outside memory for a branch to wait at a fork."""

    def park(self, ticket: int, branch: Branch[Group]) -> bool:
        """Keep the branch as it is now, or decline to."""

    def fetch(self, ticket: int, is_last: bool) -> Branch[Group]:
        """A new copy of it. After the last, it need not be kept."""


@dataclass
class Frontier(Generic[Group]):
    """All that a simulation needs in order to go on."""

    branches: dict[Variants, Branch[Group]]
    """The one that is running, and those that wait at forks in memory."""
    factors: dict[tuple[int, str], Floats] = field(default_factory=dict)
    """The reference's, by year and event."""
    steps: int = 0
    """How many years have been simulated, over all stretches."""
    parked: dict[Variants, int] = field(default_factory=dict)
    """The tickets of those in the waiting room."""

    @staticmethod
    def at(founders: Population[Group]) -> "Frontier[Group]":
        return Frontier({(): Branch(founders)})

    def branch_off(
        self, parent: Variants, is_last: bool, room: WaitingRoom[Group] | None
    ) -> Branch[Group]:
        """The people for one of the stretches that follow `parent`."""
        if room and parent in self.parked:
            return room.fetch(self.parked.pop(parent) if is_last else self.parked[parent], is_last)
        if not is_last:
            if not (room and room.park(self.steps, self.branches[parent])):
                return self.branches[parent].fork()
            self.parked[parent] = self.steps
        return self.branches.pop(parent)


def found(
    population: Population[Group], founders: Founders, year: int, seed: int
) -> Iterator[Group]:
    """Fill an empty population, yielding the founders a few at a time."""
    layout, copies = population.layout, founders.counts[None]
    ends = founders.counts.cumsum()
    if population.whole:
        starts = np.r_[0, ends[:-1]]
        new_stratum = np.r_[True, founders.strata[1:] != founders.strata[:-1]]
        stratum_start = np.maximum.accumulate(starts * new_stratum)
        keys = event_keys(seed, layout.paths, year, "rounding founders")
        copies = whole_people(starts - stratum_start, ends - stratum_start, founders.strata, keys)
    batch = ends * len(copies) // FOUNDERS_AT_A_TIME * population.has_persons
    edges = [0, *(np.flatnonzero(np.diff(batch)) + 1), len(ends)]
    for part in map(slice, edges[:-1], edges[1:]):
        group = population.newcomers(founders.templates[part], copies[:, part])
        for name, shares in founders.shares.items():
            keys = event_keys(seed, layout.paths, year, f"founders' {name}")
            group = population.assign_category(group, layout.axis(name), shares, keys)
        population.add(group)
        yield group


def simulate(
    population: Population[Group],
    variants: Mapping[str, Sequence[YearAssumptions]],
    seed: int,
    log: Callable[[Variants, Event[Group]], None] | None = None,
    tallied: bool = False,
) -> Iterator[tuple[Outcome, Population[Group]]]:
    """Yield each year's outcome and the people after it, forking where assumptions differ.

    The first variant is the reference for normalisation and alignment. It runs to the end first,
    so that the others find its factors.
    """
    return simulate_from(Frontier.at(population), stretches_of(variants), seed, log, tallied)


def simulate_from(
    frontier: Frontier[Group],
    stretches: Sequence[Stretch],
    seed: int,
    log: Callable[[Variants, Event[Group]], None] | None = None,
    tallied: bool = False,
    room: WaitingRoom[Group] | None = None,
) -> Iterator[tuple[Outcome, Population[Group]]]:
    """The years that the frontier has yet to pass. It is up to date whenever one is yielded."""
    branches, last_child = frontier.branches, {one.parent: one for one in stretches}
    reference = stretches[0].variants[0]

    def take_step(stretch: Stretch, year: YearAssumptions) -> tuple[Outcome, Population[Group]]:
        names, parent = stretch.variants, stretch.parent
        if names not in branches:
            branches[names] = frontier.branch_off(parent, stretch is last_child[parent], room)
        branch = branches[names]
        known = frontier.factors if reference in names else dict(frontier.factors)
        logged, tallies = log and partial(log, names), dict[str, Tally]() if tallied else None
        step = YearStep(
            branch.population, year, seed, known, branch.waves, branch.chances, logged, tallies
        )
        try:
            closing = complete_first_census(step) if year.is_start else simulate_year(step)
        except MicrosimError as error:
            if not (stretch.is_apart and any(names)):
                raise
            raise MicrosimError(f"variant {next(filter(None, names))}: {error}") from error
        branch.chances = step.chances
        frontier.steps += 1
        if year is stretch.years[-1] and names not in last_child:
            del branches[names]
        totals = step.flows, step.shortfalls, tallies or {}, step.unaligned
        return Outcome(names, year.year, closing, *totals), branch.population

    return starmap(take_step, steps_of(stretches)[frontier.steps :])


def steps_of(stretches: Sequence[Stretch]) -> list[tuple[Stretch, YearAssumptions]]:
    return [(stretch, year) for stretch in stretches for year in stretch.years]


def stretches_of(variants: Mapping[str, Sequence[YearAssumptions]]) -> list[Stretch]:
    """In the order of simulation: each before those that fork from it, and the first's first."""
    return list(_stretches_after((), 0, variants))


def _stretches_after(
    parent: Variants, first: int, variants: Mapping[str, Sequence[YearAssumptions]]
) -> Iterator[Stretch]:
    for group in _alike({name: variants[name][first] for name in parent or variants}):
        years, end = variants[group[0]], first + 1
        while end < len(years) and all(same(years[end], variants[name][end]) for name in group):
            end += 1
        yield Stretch(group, parent, years[first:end], len(group) < len(variants))
        if end < len(years):
            yield from _stretches_after(group, end, variants)


def _alike(years: Mapping[str, YearAssumptions]) -> list[Variants]:
    groups: dict[str, list[str]] = {}
    for name, year in years.items():
        leader = next((leader for leader in groups if same(years[leader], year)), name)
        groups.setdefault(leader, []).append(name)
    return [tuple(names) for names in groups.values()]
