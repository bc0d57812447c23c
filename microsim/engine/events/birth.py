"""Births to resident women."""

import numpy as np

from microsim.demography.axes import FEMALE
from microsim.engine.events.choosing import by_chance, with_risks
from microsim.engine.events.death import death_chance
from microsim.engine.layout import AGE, ORIGIN, PLACE, RESIDENT, SEX
from microsim.engine.population import Group
from microsim.engine.year_step import YearStep


def give_birth(turn: YearStep[Group]) -> None:
    population, layout, year = turn.population, turn.layout, turn.year
    if year.birth is None:
        return
    # Deaths are drawn after births, so allow here for women who die before the birth is due.
    alive_when_due = (1 - death_chance(turn)) ** (1 - year.exposure)
    women = layout.only(SEX, FEMALE) & layout.only(PLACE, RESIDENT)
    by_rates = layout.spread(year.birth) * alive_when_due * women
    mothers = by_chance(turn, "birth", with_risks(turn, "birth", "birth", by_rates))
    turn.tally("birth", by_rates, mothers)

    children = population.put(population.children(mothers, year.year), AGE, 0)
    if year.newborn_origin is not None:
        children = population.put(children, ORIGIN, year.newborn_origin)
    sexes = np.array([1 - year.boy_chance, year.boy_chance])
    children = population.deal(children, SEX, sexes, turn.keys("sex"))
    for attribute in year.attributes:
        if attribute.newborns is not None:
            keys = turn.keys(f"first {attribute.name}")
            children = population.deal(
                children, layout.axis(attribute.name), attribute.newborns, keys
            )
    turn.record("birth", "", "resident", children)
    population.add(children)
