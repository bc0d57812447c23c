"""One year of one population: its assumptions, its random draws and its counts of events."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Generic, cast

import numpy as np

from microsim.demography.axes import Floats
from microsim.engine.assumptions import AlignmentTargets, LifeCourse, YearAssumptions
from microsim.engine.keys import Keys, event_keys, series
from microsim.engine.layout import Layout
from microsim.engine.population import Group, Population

if TYPE_CHECKING:
    from microsim.engine.evaluator import Evaluator


@dataclass(frozen=True)
class YearPart:
    """The early or the late part of a year's events, or all of them. `name` keys its draws."""

    name: str = ""
    first: float = 0.0
    last: float = 1.0

    @property
    def share(self) -> float:
        return self.last - self.first


WHOLE_YEAR = YearPart()


@dataclass(frozen=True)
class Event(Generic[Group]):
    """What happened to a group, and its status afterwards."""

    year: int
    kind: str
    cause: str
    status: str
    group: Group


@dataclass(frozen=True)
class Tally:
    """An event beside what the rates alone would give. Each is by (path, sex, age)."""

    at_risk: Floats
    by_rates: Floats
    events: Floats
    """After relative risks and alignment."""

    @staticmethod
    def of_group(attribute: str, value: str) -> str:
        """The name that stands in place of `death` for the people who have one value."""
        return f"death where {attribute!r} is {value!r}"


@dataclass(frozen=True)
class YearStep(Generic[Group]):
    population: Population[Group]
    assumptions: YearAssumptions
    seed: int
    adjustments: dict[tuple[int, str], Floats]
    """Factors found by the reference, by year and event, which the variants reuse."""
    wave_sizes: dict[str, Floats]
    last_chances: Mapping[str, Floats]
    log: Callable[[Event[Group]], None] | None = None
    tallies: dict[str, Tally] | None = None
    """Filled in for births and deaths, if it is given."""
    flows: dict[str, Floats] = field(default_factory=dict)
    shortfalls: dict[str, Floats] = field(default_factory=dict)
    unaligned: dict[str, Floats] = field(default_factory=dict)
    """For each aligned event, the events that were due without alignment, by (path, total)."""
    chances_met: dict[str, Floats] = field(default_factory=dict)
    chances: dict[str, Floats] = field(default_factory=dict)
    """Those of `chances_met` that next year's are likely to resemble."""
    _aligned: set[str] = field(default_factory=set)

    @property
    def year(self) -> int:
        return self.assumptions.year

    @property
    def layout(self) -> Layout:
        return self.population.layout

    @property
    def life_course(self) -> LifeCourse:
        return self.assumptions.life_course or LifeCourse()

    def keys(self, event: str, years_ahead: int = 0) -> Keys:
        if not self.population.whole:  # expected values draw nothing
            return np.zeros(len(self.layout.paths), np.uint64)
        return event_keys(self.seed, self.layout.paths, self.year + years_ahead, event)

    def prescan(self) -> None:
        """Hint that the coming years' chances will be much like the last one's."""
        self.population.prescan(self.last_chances, self.keys)

    def pick(self, event: str, chance: Floats, counted: bool = False) -> Group:
        self.chances_met[event] = chance
        if not counted:
            self.chances[event] = chance
        return self.population.pick(chance, self.keys(event), counted)

    def evaluator(self) -> "Evaluator":
        """Only individuals are given formulas that differ within a cell."""
        from microsim.engine.evaluator import Evaluator

        return Evaluator(cast(Any, self.population), self.keys)

    def assign_attribute(self, group: Group, name: str, shares: Floats, which: str) -> Group:
        """Draw the group's "first" or "next" values of an attribute."""
        keys = self.keys(f"{which} {name}")
        return self.population.assign_category(group, self.layout.axis(name), shares, keys)

    def portion(self, totals: Floats, part: YearPart, event: str) -> Floats:
        """A part of totals by (path, stratum), in whole people where the population has them."""
        if not self.population.whole:
            return totals * part.share
        from microsim.engine.kernels.counts import whole_portion

        keys = self.keys(f"rounding {event}"), self.keys(f"parting {event}")
        strata, totals = series("lot", totals.shape[1]), np.array(totals, float, order="C")
        return whole_portion(totals, float(part.first), float(part.last), strata, *keys)

    def alignment(self, event: str) -> AlignmentTargets | None:
        self._aligned.add(event)
        return self.assumptions.alignments.get(event)

    def report_unused_alignments(self) -> None:
        """An event with no rates this year misses its totals in full."""
        for event, alignment in self.assumptions.alignments.items():
            if event not in self._aligned:
                self.report_shortfall(event, alignment.totals[None], np.zeros(1))

    def reference_factors(self, event: str, find: Callable[[], Floats]) -> Floats:
        """The reference's factors. Where it had nobody at risk they are NaN, and found anew."""
        factors = self.adjustments.get((self.year, event))
        if factors is None:
            factors = self.adjustments[self.year, event] = find()
        elif np.isnan(factors).any():
            factors = np.where(np.isnan(factors), find(), factors)
        return np.where(np.isnan(factors), 1.0, factors)

    def tally(self, event: str, by_rates: Floats) -> None:
        if self.tallies is None:
            return
        counts = self.population.counts()
        events = self.population.expected_events(self.chances_met[event])
        parts = counts * (by_rates > 0), counts * by_rates, events
        groups = tuple(range(1, counts.ndim - 2))
        self.tallies[event] = Tally(*(part.sum(axis=groups) for part in parts))
        for name in self.assumptions.split_by if event == "death" else ():
            axis = counts.ndim + self.layout.axis(name)
            by_value = [part.sum(axis=tuple(g for g in groups if g != axis)) for part in parts]
            for at, value in enumerate(self.layout.attributes[name]):
                self.tallies[Tally.of_group(name, value)] = Tally(*(x[:, at] for x in by_value))

    def record(self, kind: str, cause: str, status: str, group: Group) -> None:
        self.flows[kind] = self.population.tally(group, self.flows.get(kind))
        if self.log:
            self.log(Event(self.year, kind, cause, status, group))

    def report_unaligned(self, event: str, due: Floats) -> None:
        by_path = due.reshape(len(self.layout.paths), -1)
        self.unaligned[event] = self.unaligned.get(event, 0.0) + by_path

    def report_shortfall(self, cause: str, wanted: Floats, available: Floats) -> None:
        """Note by how much a target, by (path, stratum), exceeds the people that there are."""
        missing = (wanted - available).clip(min=0).sum(axis=1)
        if (missing > 1e-6).any():
            self.shortfalls[cause] = self.shortfalls.get(cause, 0.0) + missing
