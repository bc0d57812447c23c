"""Everything that a task needs, as one value that can be sent to a worker."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from math import ceil
from operator import attrgetter
from pathlib import Path

from microsim.demography.axes import Floats
from microsim.engine.assumptions import (
    AlignmentTargets,
    Founders,
    YearAssumptions,
)
from microsim.engine.keys import FAMILIES
from microsim.engine.layout import Layout
from microsim.measures.measure import Measure
from microsim.measures.titles import case_name
from microsim.pensions.benefits.policy import Policy
from microsim.pensions.registry import RULES
from microsim.pensions.rule import Rule, follows_the_population
from microsim.planning.life_course.binding import YearContext
from microsim.planning.life_course.person_setup import PersonSetup
from microsim.planning.own_code import OwnCode
from microsim.planning.parking import Parking
from microsim.planning.splits import split_attributes
from microsim.planning.timelines.timeline import (
    Calendar,
    RatePaths,
    Timeline,
)
from microsim.planning.variant_plan import VariantPlan
from microsim.scenario.loading import LoadedScenario
from microsim.scenario.schema import Scenario

Multiples = Mapping[str, Floats]
"""For `birth` and `death`, how relative risks and alignment change the rates, by (path, year of
flows, sex, age at the closing census). An event that they leave alone has no entry."""
REFERENCE = ""
"""The reference's name among the variants, which none of them can have."""
PEOPLE_IN_A_TASK = 4_000_000
CELLS_IN_A_TASK = 6_000_000
MOST_PATHS_IN_A_TASK = 100
CELLS_OF_COHORTS, MOST_PATHS_OF_COHORTS = 9_000_000, 75
"""Two such tasks may be in memory at once, each with its sampled rates."""
MOST_PATHS_BY_BIRTHDAY = 10
"""A pension age that differs by path needs a table by day of birth for each."""


@dataclass(frozen=True)
class Plan:
    loaded: LoadedScenario
    calendar: Calendar
    layout: Layout
    scale: float
    """Simulated people for each real person; 1 where counts are expected values."""
    founders: Founders
    variants: Mapping[str, VariantPlan]
    reference: VariantPlan
    """The scenario as it stands, which is the one that is normalised and aligned."""
    arrivals: Mapping[int, range]
    """By origin, the years of arrival that waves tell apart."""
    alignments: Mapping[int, Mapping[str, AlignmentTargets]]
    rules: Mapping[str, Rule]
    policies: Mapping[str, Policy]
    measures: tuple[Measure, ...]
    own: OwnCode
    persons: PersonSetup
    country_name: str
    sources: tuple[str, ...]
    files: tuple[Path, ...]
    multiples: Mapping[str, Multiples] = field(default_factory=dict)
    """By variant, for the rates that `rate_paths` gives."""
    rate_paths: Callable[[Timeline], RatePaths] = attrgetter("on_central_forecast")
    """The central forecast, unless the plan is from `with_sampled_rates`."""
    parking: Parking | None = None
    """Without it, populations wait at forks in memory."""

    @property
    def scenario(self) -> Scenario:
        return self.loaded.scenario

    @property
    def start(self) -> int:
        return self.calendar.years.start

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
        scaled = self.reference.normalised_risks or self.scenario.align
        return self.with_reference if scaled else self.variants

    @cached_property
    def cases(self) -> dict[str, tuple[str, str]]:
        """The populations that are simulated, by name, each with its variant and pension rule."""
        first, *others = self.rules
        cases = {name: (name, first) for name in self.simulated}
        for rule in others if self.persons.rules_apart else ():
            cases |= {case_name(name, rule): (name, rule) for name in self.variants}
        return cases

    def cases_needed_by(self, variants: Collection[str]) -> set[str]:
        """Their own, and the first if it finds factors, which all others reuse."""
        first, leader = next(iter(self.simulated.items()))
        own = {case for case, (variant, _) in self.cases.items() if variant in variants}
        return own | {first} if leader.normalised_risks or self.scenario.align else own

    def known_as(self, case: str) -> str:
        """The user's functions take the reference for the first variant, run or not."""
        return case or next(iter(self.loaded.declared_variants))

    @cached_property
    def split_by(self) -> tuple[str, ...]:
        return split_attributes(self.scenario, self.measures, self.layout)

    @property
    def census_years(self) -> range:
        return range(self.start, self.calendar.years.stop + 1)

    @property
    def paths(self) -> range:
        return range(self.scenario.paths or 1)

    @property
    def sampled(self) -> bool:
        return bool(self.scenario.varied)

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
    def cells_by_arrival(self) -> int:
        """The most that a path of the cohort engine holds for the sake of waves."""
        years = sum(map(len, self.arrivals.values()))
        return years * self.layout.cells_per_path // len(self.layout.origins)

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

    @cached_property
    def path_by_path(self) -> bool:
        """The user's code would otherwise give results that depend on which paths share a task."""
        own_rules = [rule for rule in self.rules.values() if not RULES.holds(rule)]
        return bool(self.own) or any(
            follows_the_population(rule) and not rule.needs_all_paths for rule in own_rules
        )

    @cached_property
    def tasks(self) -> list[range]:
        """The paths of each task. Small paths go together, so that Python's overhead is shared."""
        cells = (
            self.layout.cells_per_path
            * len(self.census_years)
            * (len(self.cases) - (REFERENCE in self.cases))
        )
        if self.layout.has_pool_abroad and not self.has_persons:
            cells //= 2  # a census holds only the residents
        size = min(MOST_PATHS_OF_COHORTS, CELLS_OF_COHORTS // cells)
        if self.has_persons:
            most = int(PEOPLE_IN_A_TASK // self.people_at_start)
            size = min(MOST_PATHS_IN_A_TASK, CELLS_IN_A_TASK // cells, most)
        if self.persons.rules_apart and self.sampled:
            size = min(size, MOST_PATHS_BY_BIRTHDAY)
        even = ceil(len(self.paths) / ceil(len(self.paths) / max(1, size)))
        size = 1 if self.path_by_path else self.scenario.paths_per_task or even
        return [self.paths[first : first + size] for first in self.paths[::size]]

    def with_sampled_rates(self, paths: range) -> "Plan":
        """Its timelines are on these paths. Variants share each sample."""
        samples, known = {}, {}

        def rate_paths(timeline: Timeline) -> RatePaths:
            if not (timeline.uncertain and timeline.component in self.scenario.varied):
                return timeline.on_central_forecast
            fit = id(timeline.fit), timeline.name
            if fit not in samples:
                samples[fit] = timeline.sample(paths, self.scenario.seed)
            if id(timeline) not in known:
                known[id(timeline)] = RatePaths(timeline, samples[fit])
            return known[id(timeline)]

        return replace(self, rate_paths=rate_paths)

    def years(
        self, variants: Mapping[str, VariantPlan], last_census: int | None = None
    ) -> dict[str, list[YearAssumptions]]:
        years = range(self.start, last_census or self.calendar.years.stop)
        return {
            name: [self._assumptions(variant.during(year), year) for year in years]
            for name, variant in variants.items()
        }

    def _assumptions(self, variant: VariantPlan, year: int) -> YearAssumptions:
        def rates(timeline: Timeline) -> Floats:
            return self.rate_paths(timeline).in_year(year)

        birth = None
        if variant.fertility:
            relative = variant.relative_fertility[year - self.start, :, None]
            birth = (rates(variant.fertility)[:, None, :1] * relative).clip(max=1)
        flows = (flow.in_year(year, rates(flow.timeline), self.scale) for flow in variant.flows)
        # On sampled paths the inflows keep the central forecast's factors, and so their errors.
        varies = any(self.rate_paths(flow.timeline).sampled is not None for flow in variant.flows)
        return YearAssumptions(
            year,
            exposure=self.scenario.exposure,
            alignments=self.alignments[year],
            death=rates(variant.mortality) if variant.mortality else None,
            birth=birth,
            boy_chance=variant.boy_chance,
            newborn_origin=variant.newborn_origin,
            flows=tuple(chain(*flows)),
            net_migration=None if varies else variant.net_migration.get(year),
            waves=tuple(wave for wave in variant.waves if year in wave.years),
            attributes=tuple(yearly[year] for yearly in variant.attributes),
            risks=variant.life_course.own_risks(self.context(variant, year + 1), persons=False),
            split_by=self.split_by,
        )

    def context(self, variant: VariantPlan, census: int) -> YearContext:
        """For expressions that do not read the pension age."""
        lookups, reference = variant.life_course.lookups, self.calendar.reference
        flags = [name for name, kind in self.persons.types.items() if kind == "bool"]
        return YearContext(self.layout, reference, lookups, None, census, census, flags)

    def layout_for(self, paths: range) -> Layout:
        return replace(self.layout, paths=tuple(paths))
