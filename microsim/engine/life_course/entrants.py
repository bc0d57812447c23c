"""Variables and links for those who enter the population."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from microsim.engine.assumptions import Flow
from microsim.engine.formulas.nodes import Formula
from microsim.engine.individuals import PersonGroup
from microsim.engine.life_course.dependants import find_mothers
from microsim.engine.year_step import YearStep


def newborn(step: YearStep[Any], children: Any, mothers: Any) -> Any:
    population = step.evaluator().population
    children = population.with_handles(children)
    if links := population.links:
        own, theirs = children.columns["handle"], population.read("handle", mothers)
        links.mother[own], links.father[own] = theirs, links.father_of_child(theirs)
    return _with_variables(step, step.life_course.newborns, children, mothers)


def immigrant(step: YearStep[Any], arrived: Any, flow: Flow) -> Any:
    arrived = step.evaluator().population.with_handles(arrived)
    if flow.with_children:
        find_mothers(step, arrived, arrived)
    return _with_variables(step, step.life_course.immigrants, arrived)


def _with_variables(
    step: YearStep[Any],
    formulas: Mapping[str, Formula],
    group: PersonGroup,
    mothers: PersonGroup | None = None,
) -> PersonGroup:
    persons = step.evaluator()
    for name, formula in formulas.items():
        values = persons.for_group(formula, group, mothers)
        group = replace(group, columns={**group.columns, name: values})
    return group
