"""One variant's variables, processes, risks and families, which it lays out year by year."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace

from microsim.demography.axes import Floats
from microsim.engine.assumptions import (
    AlignmentTargets,
    Assignment,
    LifeCourse,
    OwnRisk,
    Partnering,
)
from microsim.engine.families.matching_rules import MatchingRules
from microsim.engine.formulas.nodes import Node
from microsim.engine.layout import AGE, ORIGIN, PLACE, RESIDENT
from microsim.measures.statistics import PersonStatistic
from microsim.planning.life_course.binding import YearContext, narrowed, needs_persons
from microsim.planning.life_course.translation import Vocabulary
from microsim.scenario.life_course import Partners


@dataclass(frozen=True)
class PlannedProcess:
    name: str
    target: str
    value: Node
    odds_needed: Node | None
    targets: Mapping[int, AlignmentTargets]
    """By the census that they are for."""

    def at(self, context: YearContext) -> Assignment:
        residents = context.layout.only(PLACE, RESIDENT)
        formula, among = narrowed(context.formula(self.value), residents)
        targets = self.targets.get(context.census)
        odds = context.formula(self.odds_needed) if self.odds_needed and targets else None
        return Assignment(f"processes.{self.name}", self.target, among, formula, odds, targets)


@dataclass(frozen=True)
class PlannedPartners:
    settings: Partners
    start: Node
    form: Node
    separate: Node
    rules: MatchingRules

    def at(self, context: YearContext, form: Node) -> Partnering:
        layout, attribute = context.layout, self.settings.match_on
        axis = layout.axis(attribute) if attribute and attribute != "origin" else ORIGIN
        category = layout.positions(axis) * (attribute is not None)
        formulas = context.formula(form), context.formula(self.separate)
        return Partnering(self.settings.from_age, *formulas, category, self.rules)


@dataclass(frozen=True)
class PlannedStatistic:
    settings: PersonStatistic
    included: Node
    value: Node
    groups: tuple[tuple[str, Node, tuple[str, ...] | None], ...]
    """Each `by`, with the labels of its groups; None where they are whole numbers."""

    @property
    def nodes(self) -> list[Node]:
        return [self.included, self.value, *(node for _, node, _ in self.groups)]


@dataclass(frozen=True, eq=False)
class LifeCoursePlan:
    start: Mapping[str, Node]
    newborns: Mapping[str, Node]
    immigrants: Mapping[str, Node]
    processes: tuple[PlannedProcess, ...]
    risks: Mapping[str, tuple[Node, bool]]
    """By event, with whether each is normalised."""
    partners: PlannedPartners | None
    statistics: tuple[PlannedStatistic, ...]
    lookups: Mapping[str, Callable[[int], Floats]]
    dependent_under: int
    names: Vocabulary

    def nodes(self, entrants: bool = True) -> Iterator[Node]:
        for values in (self.start, self.newborns, self.immigrants) if entrants else ():
            yield from values.values()
        yield from (process.value for process in self.processes)
        yield from (node for node, _ in self.risks.values())
        yield from (node for statistic in self.statistics for node in statistic.nodes)
        if self.partners:
            yield from (self.partners.start, self.partners.form, self.partners.separate)

    @property
    def is_empty(self) -> bool:
        """Whether it leaves people as the cohort engine would, risks aside."""
        return not (self.start or self.processes or self.partners)

    def own_risks(self, context: YearContext, persons: bool) -> dict[str, OwnRisk]:
        """Without `persons`, only those that are the same throughout each cell."""
        during = replace(context, year=context.census - 1)
        return {
            event: OwnRisk(during.formula(node), normalised)
            for event, (node, normalised) in self.risks.items()
            if persons or not needs_persons(node)
        }

    def at_start(self, context: YearContext, given: Collection[str]) -> LifeCourse:
        """The founders bring the variables that are `given`."""
        everyone = context.layout.positions(AGE) >= 0
        return LifeCourse(
            tuple(
                Assignment(name, name, everyone, context.formula(node))
                for name, node in self.start.items()
                if name not in given
            ),
            partnering=self.partners.at(context, self.partners.start) if self.partners else None,
            dependent_under=self.dependent_under,
        )

    def in_year(self, context: YearContext) -> LifeCourse:
        return LifeCourse(
            tuple(process.at(context) for process in self.processes),
            {name: context.formula(node) for name, node in self.newborns.items()},
            {name: context.formula(node) for name, node in self.immigrants.items()},
            self.partners.at(context, self.partners.form) if self.partners else None,
            self.dependent_under,
        )
