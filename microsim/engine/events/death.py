"""Deaths, at home and in the pool abroad."""

import numpy as np

from microsim.demography.axes import AGES, OLDEST_AGE, Floats
from microsim.engine.events.choosing import by_chance, with_own_risk, with_risks
from microsim.engine.layout import ABROAD, AGE, PLACE, RESIDENT
from microsim.engine.population import Group
from microsim.engine.year_step import YearStep


def die(step: YearStep[Group]) -> None:
    layout = step.layout
    by_rates = death_chance(step) * layout.only(PLACE, RESIDENT)
    at_risk, chance = with_own_risk(step, "death", with_risks(step, "death", "death", by_rates))
    too_old = layout.only(AGE, OLDEST_AGE)
    dead = by_chance(at_risk, "death", np.maximum(chance, too_old & layout.only(PLACE, RESIDENT)))
    at_risk.tally("death", by_rates)
    step.record("death", "", "dead", dead)
    step.population.remove(dead, died=True)
    if layout.has_pool_abroad:
        chance = np.maximum(death_chance(step), too_old) * layout.only(PLACE, ABROAD)
        dead = step.population.pick(chance, step.keys("death"))
        step.record("death-abroad", "", "dead", dead)
        step.population.remove(dead, died=True)


def death_chance(step: YearStep[Group]) -> Floats:
    """The year's table. Its row for the newborn assumes that they are exposed for half a year."""
    if step.assumptions.death is None:
        return step.layout.spread(np.zeros((1, len(AGES))))
    chance = step.assumptions.death.copy()
    chance[..., 0] = 1 - (1 - chance[..., 0]) ** (2 * step.assumptions.exposure)
    return step.layout.spread(chance)
