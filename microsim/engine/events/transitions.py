"""Yearly changes of the user's categorical attributes."""

import numpy as np

from microsim.engine.events.choosing import by_chance
from microsim.engine.layout import AGE, PLACE, RESIDENT
from microsim.engine.population import Group
from microsim.engine.year_step import YearStep


def change_attributes(turn: YearStep[Group]) -> None:
    """Change residents' values. The newborn keep theirs, and so does everyone abroad."""
    population, layout = turn.population, turn.layout
    for attribute in turn.year.attributes:
        if attribute.transitions is None:
            continue
        axis = layout.axis(attribute.name)
        away = np.stack(
            [
                chance * ~layout.only(axis, value)
                for value, chance in enumerate(attribute.transitions)
            ]
        )
        leaving = away.sum(axis=0)
        at_risk = layout.only(PLACE, RESIDENT) & ~layout.only(AGE, 0)
        picked = by_chance(turn, attribute.name, leaving * at_risk)
        shares = away / np.where(leaving > 0, leaving, 1)
        placed = population.deal(picked, axis, shares, turn.keys(f"next {attribute.name}"))
        turn.record(attribute.name, "", "resident", placed)
        population.move(picked, placed)
