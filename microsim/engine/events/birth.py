"""Births to resident women."""

import numpy as np

from microsim.demography.axes import FEMALE
from microsim.engine.events.choosing import by_chance, with_own_risk, with_risks
from microsim.engine.events.death import death_chance
from microsim.engine.layout import AGE, ORIGIN, PLACE, RESIDENT, SEX
from microsim.engine.population import Group
from microsim.engine.year_step import YearStep


def give_birth(step: YearStep[Group]) -> None:
    population, layout, assumed = step.population, step.layout, step.assumptions
    if assumed.birth is None:
        return
    # Deaths are drawn after births, so allow here for women who die before the birth is due.
    alive_when_due = (1 - death_chance(step)) ** (1 - assumed.exposure)
    women = layout.only(SEX, FEMALE) & layout.only(PLACE, RESIDENT)
    by_rates = layout.spread(assumed.birth) * alive_when_due * women
    at_risk, chance = with_own_risk(step, "birth", with_risks(step, "birth", "birth", by_rates))
    mothers = by_chance(at_risk, "birth", chance)
    at_risk.tally("birth", by_rates)

    children = population.set_category(population.children(mothers, step.year), AGE, 0)
    if assumed.newborn_origin is not None:
        children = population.set_category(children, ORIGIN, assumed.newborn_origin)
    sexes = np.array([1 - assumed.boy_chance, assumed.boy_chance])
    children = population.assign_category(children, SEX, sexes, step.keys("sex"))
    for attribute in assumed.attributes:
        if attribute.newborns is not None:
            children = step.assign_attribute(children, attribute.name, attribute.newborns, "first")
    if assumed.life_course:
        from microsim.engine.life_course.entrants import newborn

        children = newborn(step, children, mothers)
    step.record("birth", "", "resident", children)
    population.add(children)
