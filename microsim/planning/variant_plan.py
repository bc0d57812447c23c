"""One variant's assumptions over all its years."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from microsim.demography.axes import Floats
from microsim.demography.rates import FlowKind
from microsim.engine.assumptions import (
    AttributeChances,
    Direction,
    Flow,
    NetMigration,
    PerHead,
    ScheduledWave,
)
from microsim.planning.life_course.life_course_plan import LifeCoursePlan
from microsim.planning.timelines.adjustments import InflowFactors
from microsim.planning.timelines.timeline import Timeline
from microsim.providers.empirical.with_errors import central_fit
from microsim.providers.reverting import PerHeadFit
from microsim.scenario.components import Adjustment


@dataclass(frozen=True)
class PlannedFlow:
    kind: FlowKind
    origin: int
    counted: bool
    may_return: bool
    with_children: bool
    timeline: Timeline
    adjustments: tuple[Adjustment | InflowFactors, ...] = ()

    @property
    def sign(self) -> int:
        """Of its effect on the population."""
        return -1 if self.kind == "emigration" else 1

    def in_year(self, year: int, table: Floats, scale: float) -> list[Flow]:
        """A net flow is immigration where positive, and a count of departures where negative."""
        name, table = self.timeline.name, table * scale if self.counted else table
        tables: dict[Direction, Floats]
        if self.kind == "net":
            arriving = np.maximum(table, 0)
            tables = {"emigration": arriving - table, "immigration": arriving}
        else:
            tables = {self.kind: table}
        how = self.counted, self.may_return, self.with_children, self._per_head(year, scale)
        return [
            Flow(name, kind, self.origin, part, *how) for kind, part in tables.items() if part.any()
        ]

    def _per_head(self, year: int, scale: float) -> PerHead | None:
        line, fit = self.timeline, central_fit(self.timeline.fit)
        if not isinstance(fit, PerHeadFit) or year < line.first_forecast_year:
            return None
        stated = np.zeros(1) if line.stated is None else line.stated[year - line.years.start]
        return PerHead(fit.population * scale, 1 - stated)


@dataclass(frozen=True)
class VariantPlan:
    mortality: Timeline | None
    fertility: Timeline | None
    relative_fertility: Floats
    """By (year, origin, age), from the first census."""
    boy_chance: float
    newborn_origin: int | None
    flows: tuple[PlannedFlow, ...]
    waves: tuple[ScheduledWave, ...]
    attributes: tuple[Mapping[int, AttributeChances], ...]
    life_course: LifeCoursePlan
    past: "VariantPlan | None" = None
    projected_from: int = 0
    """Before this census the variant lives on `past`, if it has one."""
    net_migration: Mapping[int, NetMigration] = field(default_factory=dict)

    def during(self, year: int) -> "VariantPlan":
        return self.past if self.past and year < self.projected_from else self

    def without_models(self) -> "VariantPlan":
        """With the same central forecast, but none of the fits that only sample paths."""

        def bare(line: Timeline) -> Timeline:
            fit = central_fit(line.fit)
            return replace(line, fit=fit if isinstance(fit, PerHeadFit) else None)

        return replace(
            self,
            mortality=self.mortality and bare(self.mortality),
            fertility=self.fertility and bare(self.fertility),
            flows=tuple(replace(flow, timeline=bare(flow.timeline)) for flow in self.flows),
            past=self.past and self.past.without_models(),
        )

    @property
    def timelines(self) -> list[Timeline]:
        lines = (self.mortality, self.fertility, *(flow.timeline for flow in self.flows))
        return [line for line in lines if line]

    @property
    def causes(self) -> list[str]:
        """The names of its flows and waves."""
        own = [flow.timeline.name for flow in self.flows] + [wave.name for wave in self.waves]
        return own + (self.past.causes if self.past else [])

    @property
    def normalised_risks(self) -> set[tuple[str, str]]:
        """Each attribute and event whose relative risks are scaled to keep the overall rates.

        An event's own `risk` has no attribute.
        """
        attributes = (next(iter(yearly.values())) for yearly in self.attributes)
        own = {
            ("", event) for event, (_, normalised) in self.life_course.risks.items() if normalised
        }
        return own | {
            (one.name, event) for one in attributes for event in one.risks if one.normalised
        }
