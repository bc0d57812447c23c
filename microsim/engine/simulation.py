"""From the first census to the last, for variants that share their past."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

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
    adjustments: dict[tuple[int, str], Floats] = {}

    def branch(
        population: Population[Group], names: Variants, first: int, waves: dict[str, Floats]
    ) -> Iterator[tuple[Outcome, Population[Group]]]:
        chances: dict[str, Floats] = {}
        for index in range(first, len(variants[names[0]])):
            *leaving, names = _alike({name: variants[name][index] for name in names})
            for others in leaving:
                yield from branch(population.copy(), others, index, dict(waves))
            year = variants[names[0]][index]
            known = adjustments if reference in names else dict(adjustments)
            logged, tallies = log and partial(log, names), dict[str, Tally]() if tallied else None
            step = YearStep(population, year, seed, known, waves, chances, logged, tallies)
            try:
                closing = complete_first_census(step) if year.is_start else simulate_year(step)
            except MicrosimError as error:
                if len(names) == len(variants) or not any(names):
                    raise
                raise MicrosimError(f"variant {next(filter(None, names))}: {error}") from error
            chances = step.chances
            totals = step.flows, step.shortfalls, tallies or {}, step.unaligned
            yield Outcome(names, year.year, closing, *totals), population

    reference = next(iter(variants))
    yield from branch(population, tuple(variants), 0, {})


def _alike(years: Mapping[str, YearAssumptions]) -> list[Variants]:
    groups: dict[str, list[str]] = {}
    for name, year in years.items():
        leader = next((leader for leader in groups if same(years[leader], year)), name)
        groups.setdefault(leader, []).append(name)
    return [tuple(names) for names in groups.values()]
