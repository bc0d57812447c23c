"""What a task keeps of one variant as the years go by."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from microsim.demography.axes import Floats
from microsim.engine.keys import PANELS
from microsim.engine.layout import ABROAD, PLACE, RESIDENT
from microsim.engine.simulation import Outcome
from microsim.engine.year_step import Tally
from microsim.errors import MicrosimError
from microsim.measures.titles import FLOW_TOTALS
from microsim.planning.plan import Plan

Report = tuple[str, Floats | float, Floats | None]
"""A measure at one census: its name, its value by path, and perhaps by panel."""


@dataclass(frozen=True)
class CountedYear:
    """A census and the flows that led to it, in real persons.

    Variants that share the year share this too, and paths that agree have one row.
    """

    census: Floats
    panels: Floats | None
    abroad: Floats | None
    flows: Mapping[str, Floats]
    """For the paths that are kept whole."""
    totals: Mapping[str, Floats]

    @staticmethod
    def of(
        plan: Plan, paths: range, outcome: Outcome, counts: Floats, panels: Floats | None
    ) -> "CountedYear":
        weight, kept = 1 / plan.scale, _kept(plan, paths)
        flows = outcome.flows if outcome.year >= plan.start else {}

        def total(counts: Floats) -> Floats:
            return np.asarray(counts.reshape(len(counts), -1).sum(axis=1) * weight)

        return CountedYear(
            counts[..., RESIDENT, :, :, :] * weight,
            None if panels is None else panels[..., RESIDENT, :, :, :] * (weight * PANELS),
            total(counts[..., ABROAD, :, :, :]) if plan.layout.has_pool_abroad else None,
            {kind: moved[:kept].sum(axis=PLACE) * weight for kind, moved in flows.items()},
            {name: total(flows[kind]) for kind, name in FLOW_TOTALS.items() if kind in flows},
        )


class YearlyCounts:
    """Real persons by (path, year, *attributes, origin, sex, age), once every year is added."""

    def __init__(self, plan: Plan, paths: range) -> None:
        self._paths, self._weight, self.kept = paths, 1 / plan.scale, _kept(plan, paths)
        self._censuses = len(plan.census_years)
        self._years: list[CountedYear] = []
        self.reported: dict[str, Floats] = {}
        self.by_panel: dict[str, Floats] = {}
        """Statistics of expressions, and what the user's own functions return."""
        self.tallies: list[Mapping[str, Tally]] = []
        self.decide_rates = plan.persons.decide_rates
        """Whether the tallies must stand in for those of the cohort engine."""
        self.shortfalls: list[tuple[int, int, str, float]] = []

    def add(self, outcome: Outcome, counted: CountedYear, reports: Iterable[Report]) -> None:
        self._add_reports(reports)
        if self._years:  # no year leads to the first census
            self.tallies.append(outcome.tallies)
            for cause, missing in outcome.shortfalls.items():
                persons = np.broadcast_to(missing * self._weight, len(self._paths))
                self.shortfalls += [
                    (self._paths[row], outcome.year, cause, float(persons[row]))
                    for row in np.flatnonzero(persons)
                ]
        self._years.append(counted)

    @cached_property
    def census(self) -> Floats:
        return self._by_year(len(self._paths), (year.census for year in self._years))

    @cached_property
    def panels(self) -> Floats:
        panels = [year.panels for year in self._years if year.panels is not None]
        return self._by_year(PANELS * bool(panels), panels)

    @cached_property
    def flows(self) -> dict[str, Floats]:
        """For the paths that are kept whole."""
        later = self._years[1:]
        kinds = dict.fromkeys(kind for year in later for kind in year.flows)
        return {
            kind: self._by_year(self.kept, (year.flows.get(kind, 0.0) for year in later))
            for kind in kinds
        }

    @cached_property
    def totals(self) -> dict[str, Floats]:
        """Measures by (path, year) that only the simulation knows."""
        totals = {name: self._undefined(len(self._paths)) for name in FLOW_TOTALS.values()}
        for name, values in totals.items():
            for index, year in enumerate(self._years[1:]):
                values[:, index] = year.totals.get(name, 0.0)
        abroad = [year.abroad for year in self._years if year.abroad is not None]
        if abroad:
            by_path = [np.broadcast_to(one, len(self._paths)) for one in abroad]
            totals["population_abroad"] = np.stack(by_path, axis=1)
        return totals

    def _add_reports(self, reports: Iterable[Report]) -> None:
        names, index = {*FLOW_TOTALS.values()}, len(self._years)
        for name, by_path, by_panel in reports:
            if name in names:
                raise MicrosimError(
                    f"there is already a measure '{name}'. Give yours another name."
                )
            names.add(name)
            self.reported.setdefault(name, self._undefined(len(self._paths)))[:, index] = by_path
            if by_panel is not None:
                self.by_panel.setdefault(name, self._undefined(PANELS))[:, index] = by_panel

    def _undefined(self, rows: int) -> Floats:
        return np.full((rows, self._censuses), np.nan)

    def _by_year(self, rows: int, years: Iterable[Floats | float]) -> Floats:
        table = np.zeros((rows, self._censuses, *self._years[0].census.shape[1:]))
        for index, values in enumerate(years):
            table[:, index] = values
        return table


def _kept(plan: Plan, paths: range) -> int:
    return sum(path < plan.scenario.kept_paths for path in paths)
