"""Everything that a task needs, as one value that can be sent to a worker."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from microsim.demography.axes import Floats
from microsim.engine.assumptions import AlignmentTargets, Founders, YearAssumptions
from microsim.engine.keys import FAMILIES
from microsim.engine.layout import PLACE, Layout
from microsim.measures.measure import Measure
from microsim.pensions.rule import Rule
from microsim.planning.own_code import OwnCode
from microsim.planning.timelines.timeline import Calendar, RatePaths, Timeline
from microsim.planning.variant_plan import VariantPlan
from microsim.scenario.schema import Scenario

Multiples = Mapping[str, Floats]
"""For `birth` and `death`, how relative risks and alignment change the rates, by (path, year of
flows, sex, age at the closing census). An event that they leave alone has no entry."""
REFERENCE = ""
"""The reference's name among the variants, which none of them can have."""
PEOPLE_IN_A_TASK = 4_000_000
CELLS_IN_A_TASK = 6_000_000
MOST_PATHS_IN_A_TASK = 100


@dataclass(frozen=True)
class Plan:
    scenario: Scenario
    calendar: Calendar
    layout: Layout
    scale: float
    """Simulated people for each real person; 1 where counts are expected values."""
    founders: Founders
    variants: Mapping[str, VariantPlan]
    reference: VariantPlan
    """The scenario as it stands, which is the one that is normalised and aligned."""
    arrivals: range
    """The years of arrival that the cohort engine tells apart, for waves."""
    alignments: Mapping[int, Mapping[str, AlignmentTargets]]
    rules: Mapping[str, Rule]
    measures: tuple[Measure, ...]
    own: OwnCode
    country_name: str
    sources: tuple[str, ...]
    files: tuple[Path, ...]
    multiples: Mapping[str, Multiples] = field(default_factory=dict)
    """By variant, on the central forecast."""

    @property
    def headline_years(self) -> list[int]:
        years = self.census_years
        middle = round((years[0] + years[-1]) / 20) * 10
        chosen = [year for year in self.scenario.headline_years if year in years]
        return chosen or sorted({years[0], years[-1], *[middle] * (middle in years)})

    @property
    def with_reference(self) -> dict[str, VariantPlan]:
        return {REFERENCE: self.reference, **self.variants}

    @cached_property
    def simulated(self) -> Mapping[str, VariantPlan]:
        """The variants, after the reference if they need its factors."""
        attributes = [next(iter(yearly.values())) for yearly in self.reference.attributes]
        normalised = any(attribute.normalised and attribute.risks for attribute in attributes)
        return self.with_reference if normalised or self.scenario.align else self.variants

    @property
    def census_years(self) -> range:
        return range(self.calendar.years.start, self.calendar.years.stop + 1)

    @property
    def census_shape(self) -> tuple[int, ...]:
        """(year, *attributes, origin, sex, age)"""
        cells = self.layout.shape
        return (len(self.census_years), *cells[1:PLACE], *cells[PLACE + 1 :])

    @property
    def paths(self) -> range:
        return range(self.scenario.paths or 1)

    @property
    def sampled(self) -> bool:
        return self.scenario.paths is not None and self.scenario.forecast_uncertainty

    @property
    def has_persons(self) -> bool:
        return self.scenario.engine == "individuals"

    @property
    def has_panels(self) -> bool:
        """With several paths, their spread measures the noise instead."""
        return self.has_persons and len(self.paths) == 1

    @cached_property
    def people_at_start(self) -> float:
        return float(self.founders.counts.sum())

    @property
    def traced_families(self) -> int:
        if self.scenario.events == "none" or not self.has_persons:
            return 0
        share = (
            1 if self.scenario.events == "all" else self.scenario.sample_size / self.people_at_start
        )
        return max(1, min(FAMILIES, round(share * FAMILIES)))

    @property
    def traced_paths(self) -> range:
        if not self.traced_families:
            return range(0)
        return (
            self.paths if self.scenario.events == "all" else self.paths[: self.scenario.kept_paths]
        )

    def shown_paths(self, paths: range) -> list[int]:
        """Those of the paths that a user can look into."""
        return [
            path for path in paths if path < self.scenario.kept_paths or path in self.traced_paths
        ]

    @cached_property
    def tasks(self) -> list[range]:
        """The paths of each task. Small paths go together, so that Python's overhead is shared."""
        cells = self.layout.cells_per_path * len(self.census_years) * len(self.variants)
        size = min(MOST_PATHS_IN_A_TASK, CELLS_IN_A_TASK // cells)
        if self.has_persons:
            size = min(size, int(PEOPLE_IN_A_TASK // self.people_at_start))
        size = 1 if self.own else self.scenario.paths_per_task or max(1, size)
        return [self.paths[first : first + size] for first in self.paths[::size]]

    def rate_paths(self, paths: range | None) -> Callable[[Timeline], RatePaths]:
        """Timelines on these paths, or on the central forecast. Variants share each sample."""
        samples, known = {}, {}

        def rate_paths(timeline: Timeline) -> RatePaths:
            if not (paths and timeline.uncertain):
                return timeline.on_central_forecast
            fit = id(timeline.fit), timeline.name
            if fit not in samples:
                samples[fit] = timeline.sample(paths, self.scenario.seed)
            if id(timeline) not in known:
                known[id(timeline)] = RatePaths(timeline, samples[fit])
            return known[id(timeline)]

        return rate_paths

    def years(
        self,
        rate_paths: Callable[[Timeline], RatePaths],
        variants: Mapping[str, VariantPlan],
        last_census: int | None = None,
    ) -> dict[str, list[YearAssumptions]]:
        shared = [
            YearAssumptions(year, exposure=self.scenario.exposure, alignments=self.alignments[year])
            for year in range(self.calendar.years.start, last_census or self.calendar.years.stop)
        ]
        return {
            name: [
                variant.during(year.year).in_year(year, index, self.scale, rate_paths)
                for index, year in enumerate(shared)
            ]
            for name, variant in variants.items()
        }

    def layout_for(self, paths: range) -> Layout:
        return replace(self.layout, paths=tuple(paths))
