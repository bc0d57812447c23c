"""What a task keeps of one variant as the years go by."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np

from microsim.demography.axes import Floats
from microsim.engine.keys import PANELS
from microsim.engine.layout import ABROAD, PLACE, RESIDENT
from microsim.engine.year_step import Tally
from microsim.errors import MicrosimError
from microsim.measures.titles import FLOW_TOTALS
from microsim.planning.plan import Plan

Report = tuple[str, Floats | float, Floats | None]
"""A measure at one census: its name, its value by path, and perhaps by panel."""


class YearlyCounts:
    """Real persons by (path, year, *attributes, origin, sex, age)."""

    def __init__(self, plan: Plan, paths: range) -> None:
        self._first, self._weight = plan.start, 1 / plan.scale
        self.kept = sum(path < plan.scenario.kept_paths for path in paths)
        self._has_pool = plan.layout.has_pool_abroad
        cells = (len(plan.census_years), *np.delete(plan.layout.shape, [0, PLACE]))
        self.census = np.zeros((len(paths), *cells))
        self.panels = np.zeros((PANELS * plan.has_panels, *cells))
        self.flows: dict[str, Floats] = defaultdict(lambda: np.zeros((self.kept, *cells)))
        """For the paths that are kept whole."""
        self.totals: dict[str, Floats] = defaultdict(
            lambda: np.full((len(paths), cells[0]), np.nan)
        )
        """Measures by (path, year) that only the simulation knows."""
        for name in FLOW_TOTALS.values():
            self.totals[name][:, :-1] = 0
        self.reported: dict[str, Floats] = defaultdict(
            lambda: np.full((len(paths), cells[0]), np.nan)
        )
        self.by_panel: dict[str, Floats] = defaultdict(lambda: np.full((PANELS, cells[0]), np.nan))
        """Statistics of expressions, and what the user's own functions return."""
        self.tallies: list[Mapping[str, Tally]] = []
        self.decide_rates = plan.persons.decide_rates
        """Whether the tallies must stand in for those of the cohort engine."""
        self.shortfalls: list[tuple[int, int, str, float]] = []
        self._paths = paths

    def add_census(
        self, year: int, counts: Floats, panels: Floats | None, reports: Iterable[Report]
    ) -> None:
        index = year - self._first
        self.census[:, index] = counts.take(RESIDENT, axis=PLACE) * self._weight
        if self._has_pool:
            self.totals["population_abroad"][:, index] = self._total(counts[..., ABROAD, :, :, :])
        if panels is not None:
            self.panels[:, index] = panels.take(RESIDENT, axis=PLACE) * (self._weight * PANELS)
        names = {*FLOW_TOTALS.values()}
        for name, by_path, by_panel in reports:
            if name in names:
                raise MicrosimError(
                    f"there is already a measure '{name}'. Give yours another name."
                )
            names.add(name)
            self.reported[name][:, index] = by_path
            if by_panel is not None:
                self.by_panel[name][:, index] = by_panel

    def add_flows(
        self, year: int, flows: Mapping[str, Floats], shortfalls: Mapping[str, Floats]
    ) -> None:
        index = year - self._first
        for kind, counts in flows.items():
            self.flows[kind][:, index] = counts[: self.kept].sum(axis=PLACE) * self._weight
            if kind in FLOW_TOTALS:
                self.totals[FLOW_TOTALS[kind]][:, index] = self._total(counts)
        for cause, missing in shortfalls.items():
            persons = np.broadcast_to(missing * self._weight, len(self._paths))
            self.shortfalls += [
                (self._paths[row], year, cause, float(persons[row]))
                for row in np.flatnonzero(persons)
            ]

    def _total(self, counts: Floats) -> Floats:
        return np.asarray(counts.reshape(len(counts), -1).sum(axis=1) * self._weight)
