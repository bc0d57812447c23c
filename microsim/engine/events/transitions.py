"""Yearly changes of the user's categorical attributes."""

import numpy as np

from microsim.engine.events.choosing import by_chance
from microsim.engine.layout import AGE, PLACE, RESIDENT
from microsim.engine.population import Group
from microsim.engine.year_step import YearStep


def change_attributes(step: YearStep[Group]) -> None:
    """Change residents' values. The newborn keep theirs, and so does everyone abroad."""
    population, layout = step.population, step.layout
    for attribute in step.assumptions.attributes:
        if attribute.transitions is None:
            continue
        axis = layout.axis(attribute.name)
        to_values = enumerate(attribute.transitions)
        away = np.stack([chance * ~layout.only(axis, value) for value, chance in to_values])
        leaving = away.sum(axis=0)
        at_risk = layout.only(PLACE, RESIDENT) & ~layout.only(AGE, 0)
        picked = by_chance(step, attribute.name, leaving * at_risk)
        shares = away / np.where(leaving > 0, leaving, 1)
        placed = step.assign_attribute(picked, attribute.name, shares, "next")
        step.record(attribute.name, "", "resident", placed)
        population.move(picked, placed)
