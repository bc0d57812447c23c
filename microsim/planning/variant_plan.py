"""One variant's assumptions over all its years."""

from collections.abc import Mapping
from dataclasses import dataclass

from microsim.demography.axes import Floats
from microsim.demography.rates import FlowKind
from microsim.engine.assumptions import (
    AttributeChances,
    Direction,
    Flow,
    ScheduledWave,
)
from microsim.planning.life_course.life_course_plan import LifeCoursePlan
from microsim.planning.timelines.timeline import (
    Timeline,
)

Multiples = Mapping[str, Floats]
"""For `birth` and `death`, how relative risks and alignment change the rates, by (path, year of
flows, sex, age at the closing census). An event that they leave alone has no entry."""
REFERENCE = ""
"""The reference's name among the variants, which none of them can have."""
PEOPLE_IN_A_TASK = 4_000_000
CELLS_IN_A_TASK = 6_000_000
MOST_PATHS_IN_A_TASK = 100


@dataclass(frozen=True)
class PlannedFlow:
    kind: FlowKind
    origin: int
    counted: bool
    may_return: bool
    with_children: bool
    timeline: Timeline

    def in_year(self, table: Floats, scale: float) -> list[Flow]:
        """A net flow is immigration where positive, and a count of departures where negative."""
        name, table = self.timeline.name, table * scale if self.counted else table
        tables: dict[Direction, Floats]
        if self.kind == "net":
            tables = {"emigration": (-table).clip(min=0), "immigration": table.clip(min=0)}
        else:
            tables = {self.kind: table}
        return [
            Flow(name, kind, self.origin, part, self.counted, self.may_return, self.with_children)
            for kind, part in tables.items()
            if part.any()
        ]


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

    def during(self, year: int) -> "VariantPlan":
        return self.past if self.past and year < self.projected_from else self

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
