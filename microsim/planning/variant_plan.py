"""One variant's assumptions, which it lays out year by year for the engine."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from microsim.demography.axes import Floats
from microsim.demography.rates import FlowKind
from microsim.engine import assumptions
from microsim.planning.timelines.timeline import (
    RatePaths,
    Timeline,
)


@dataclass(frozen=True)
class PlannedFlow:
    kind: FlowKind
    origin: int
    counted: bool
    may_return: bool
    timeline: Timeline

    def in_year(self, table: Floats, scale: float) -> list[assumptions.Flow]:
        """A net flow is immigration where positive, and a count of departures where negative."""
        if self.counted:
            table = table * scale
        tables: dict[assumptions.Direction, Floats]
        if self.kind == "net":
            tables = {"emigration": (-table).clip(min=0), "immigration": table.clip(min=0)}
        else:
            tables = {self.kind: table}
        return [
            assumptions.Flow(
                self.timeline.name, kind, self.origin, part, self.counted, self.may_return
            )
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
    waves: tuple[assumptions.ScheduledWave, ...]
    attributes: tuple[Mapping[int, assumptions.AttributeChances], ...]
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

    def in_year(
        self,
        year: assumptions.YearAssumptions,
        index: int,
        scale: float,
        rate_paths: Callable[[Timeline], RatePaths],
    ) -> assumptions.YearAssumptions:
        """Fill in a year that holds what all variants share."""
        birth = None
        if self.fertility:
            chance = rate_paths(self.fertility).in_year(year.year)[:, None, :1]
            birth = (chance * self.relative_fertility[index][:, None]).clip(max=1)
        tables = [(flow, rate_paths(flow.timeline).in_year(year.year)) for flow in self.flows]
        return replace(
            year,
            death=rate_paths(self.mortality).in_year(year.year) if self.mortality else None,
            birth=birth,
            boy_chance=self.boy_chance,
            newborn_origin=self.newborn_origin,
            flows=tuple(part for flow, table in tables for part in flow.in_year(table, scale)),
            waves=tuple(wave for wave in self.waves if year.year in wave.years),
            attributes=tuple(yearly[year.year] for yearly in self.attributes),
        )
