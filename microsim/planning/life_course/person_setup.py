"""What all the variants of a run need each person to hold."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from microsim.demography.axes import AGES, FEMALE, Floats
from microsim.engine.formulas.nodes import LINKS, Node, in_order
from microsim.errors import MicrosimError
from microsim.planning.life_course.binding import needs_persons
from microsim.planning.life_course.life_course_plan import LifeCoursePlan
from microsim.scenario.schema import Variant

COUPLE_EVENTS = ("partnership", "separation", "widowhood")
LINK_NAMES = ("partner", "father", "handle", *COUPLE_EVENTS)
USUAL_MOTHERS = ((AGES >= 20) & (AGES < 40)).astype(float)
"""Assumed where there are no birth rates."""


@dataclass(frozen=True)
class PersonSetup:
    types: Mapping[str, str]
    """Of the variables."""
    linked: bool
    rules_apart: bool
    """Whether people read their pension age, so that each rule may have its own population."""
    decide_rates: bool
    """Whether the rates that people meet depend on what the cohort engine cannot know."""
    mothers_ages: Floats

    @property
    def stored_types(self) -> dict[str, str]:
        return {name: "int8" if kind == "bool" else kind for name, kind in self.types.items()}


def reads_pension_age(plan: LifeCoursePlan) -> bool:
    nodes = (node for root in plan.nodes() for node in in_order(root, into_links=True))
    return any(node.op == "name" and node.value == "pension_age" for node in nodes)


def needs_links(variants: Iterable[Variant], plans: Iterable[LifeCoursePlan]) -> bool:
    """The newborn can inherit from their mothers without any."""
    if any(one.partners or one.families or _flows_with_children(one) for one in variants):
        return True
    return any(_links_read(plan) for plan in plans)


def decides_rates(plan: LifeCoursePlan, attributes: Iterable[str]) -> bool:
    own_risks = any(needs_persons(node) for node, _ in plan.risks.values())
    return own_risks or any(process.target in attributes for process in plan.processes)


def mothers_ages(birth_chances: Floats | None) -> Floats:
    if birth_chances is None or not birth_chances.any():
        return USUAL_MOTHERS
    return np.asarray(birth_chances[0, FEMALE])


def refuse_on_cohorts(variants: Iterable[Variant], plans: Iterable[LifeCoursePlan]) -> None:
    for place in _needs_of_persons(variants, plans):
        raise MicrosimError(
            f"{place}: the cohort engine has no persons to tell apart within a cell. Use the "
            "engine `individuals`."
        )


def _needs_of_persons(
    variants: Iterable[Variant], plans: Iterable[LifeCoursePlan]
) -> Iterator[str]:
    for variant in variants:
        yield from (
            f"{key}.{name}" for key in ("processes", "variables") for name in getattr(variant, key)
        )
        yield from (key for key in ("partners", "families") if getattr(variant, key))
        yield from (f"migration.{name}.with_children" for name in _flows_with_children(variant))
    for root in (root for plan in plans for root in plan.nodes()):
        if needs_persons(root):
            yield next(node.place.key for node in in_order(root)[::-1] if node.place)


def _flows_with_children(variant: Variant) -> list[str]:
    return [name for name, flow in variant.migration.items() if flow.with_children]


def _links_read(plan: LifeCoursePlan) -> bool:
    def links(root: Node) -> list[Node]:
        return [node for node in in_order(root) if node.op in (*LINKS, "has")]

    of_newborns = [node for root in plan.newborns.values() for node in links(root)]
    beyond_mothers = any(
        "mother" not in (node.op, node.value) or any(map(links, node.args)) for node in of_newborns
    )
    return beyond_mothers or any(map(links, plan.nodes(entrants=False)))
