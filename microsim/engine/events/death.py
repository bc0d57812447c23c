"""Deaths, at home and in the pool abroad."""

import numpy as np

from microsim.demography.axes import AGES, OLDEST_AGE, Floats
from microsim.engine.events.choosing import by_chance, with_risks
from microsim.engine.layout import ABROAD, AGE, PLACE, RESIDENT
from microsim.engine.population import Group
from microsim.engine.year_step import YearStep


def die(turn: YearStep[Group]) -> None:
    layout = turn.layout
    by_rates = death_chance(turn) * layout.only(PLACE, RESIDENT)
    chance = with_risks(turn, "death", "death", by_rates)
    too_old = layout.only(AGE, OLDEST_AGE)
    dead = by_chance(turn, "death", np.maximum(chance, too_old & layout.only(PLACE, RESIDENT)))
    turn.tally("death", by_rates, dead)
    turn.record("death", "", "dead", dead)
    turn.population.remove(dead)
    if layout.has_pool_abroad:
        chance = np.maximum(death_chance(turn), too_old) * layout.only(PLACE, ABROAD)
        dead = turn.population.pick(chance, turn.keys("death"))
        turn.record("death-abroad", "", "dead", dead)
        turn.population.remove(dead)


def death_chance(turn: YearStep[Group]) -> Floats:
    """The year's table. Its row for the newborn assumes that they are exposed for half a year."""
    if turn.year.death is None:
        return turn.layout.spread(np.zeros((1, len(AGES))))
    chance = turn.year.death.copy()
    chance[..., 0] = 1 - (1 - chance[..., 0]) ** (2 * turn.year.exposure)
    return turn.layout.spread(chance)
