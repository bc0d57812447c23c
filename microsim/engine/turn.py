"""One year in the life of one population: its assumptions, its luck and its books."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Generic

import numpy as np

from microsim.demography.axes import Floats
from microsim.engine.assumptions import Alignment, Year
from microsim.engine.keys import Keys, digest, event_keys, numbered, whole_people
from microsim.engine.layout import Layout
from microsim.engine.population import Group, Population


@dataclass(frozen=True)
class Part:
    """A stretch of the year's total of some event."""

    name: str = ""
    first: float = 0.0
    last: float = 1.0


@dataclass(frozen=True)
class Event(Generic[Group]):
    """What happened to a group, and its status afterwards."""

    year: int
    kind: str
    cause: str
    status: str
    group: Group


@dataclass(frozen=True)
class Turn(Generic[Group]):
    population: Population[Group]
    year: Year
    seed: int
    adjustments: dict[tuple[int, str], Floats]
    """Factors found by the baseline, by year and event, which the other variants reuse."""
    wave_sizes: dict[str, Floats]
    last_chances: Mapping[str, Floats]
    log: Callable[[Event[Group]], None] | None = None
    flows: dict[str, Floats] = field(default_factory=dict)
    shortfalls: dict[str, Floats] = field(default_factory=dict)
    chances: dict[str, Floats] = field(default_factory=dict)
    _aligned: set[str] = field(default_factory=set)

    @property
    def layout(self) -> Layout:
        return self.population.layout

    def keys(self, event: str) -> Keys:
        return event_keys(self.seed, self.layout.paths, self.year.year, event)

    def begin(self) -> None:
        """Age everyone, and hint that this year's chances will be much like the last one's."""
        self.population.grow_older(self.year.year)
        self.population.foresee(
            [(chance, self.keys(event)) for event, chance in self.last_chances.items()]
        )

    def pick(self, event: str, chance: Floats) -> Group:
        self.chances[event] = chance
        return self.population.pick(chance, self.keys(event))

    def portion(self, totals: Floats, part: Part, event: str) -> Floats:
        """A part of totals by (path, lot), in whole people where the population has them."""
        if not self.population.whole:
            return totals * (part.last - part.first)
        lots = numbered(digest("lot"), np.arange(totals.shape[1]))
        # Rounded as a year and then parted, so that neither part grows when the total shrinks.
        totals = whole_people(np.zeros(1), totals, lots, self.keys(f"rounding {event}"))
        if (part.first, part.last) == (0, 1):
            return totals
        keys = self.keys(f"parting {event}")
        return whole_people(totals * part.first, totals * part.last, lots, keys)

    def alignment(self, event: str) -> Alignment | None:
        self._aligned.add(event)
        return self.year.alignments.get(event)

    def report_unused_alignments(self) -> None:
        """An event with no rates this year misses its totals in full."""
        for event, alignment in self.year.alignments.items():
            if event not in self._aligned:
                self.report_shortfall(event, alignment.totals[None], np.zeros(1))

    def baseline_factors(self, event: str, find: Callable[[], Floats]) -> Floats:
        if (self.year.year, event) not in self.adjustments:
            self.adjustments[self.year.year, event] = find()
        return self.adjustments[self.year.year, event]

    def record(self, kind: str, cause: str, status: str, group: Group) -> None:
        counts = self.population.tally(group)
        self.flows[kind] = self.flows[kind] + counts if kind in self.flows else counts
        if self.log:
            self.log(Event(self.year.year, kind, cause, status, group))

    def report_shortfall(self, cause: str, wanted: Floats, available: Floats) -> None:
        """Note by how much a target, by (path, lot), exceeds the people that there are."""
        missing = (wanted - available).clip(min=0).sum(axis=1)
        if (missing > 1e-6).any():
            self.shortfalls[cause] = self.shortfalls.get(cause, 0.0) + missing
