"""The cohort-component step, from one census to the next. Counts are by (..., sex, age)."""

from collections.abc import Callable

import numpy as np

from microsim.demography.axes import FEMALE, Floats

Move = Callable[[Floats], Floats]
"""Gives the people after some have migrated. It may change its argument."""


def project_year(
    opening: Floats,
    survival: Floats,
    births: Callable[[Floats], Floats],
    migrate_early: Move = lambda people: people,
    migrate_late: Move = lambda people: people,
) -> Floats:
    """The closing census. Ages are those at that census, so age 0 is the newborn.

    `births` gives the babies of each sex, from the people who are there before anyone dies.
    """
    people = migrate_early(a_year_older(opening))
    alive = people * survival
    alive[..., 0] = births(people) * survival[..., 0]
    return migrate_late(alive)


def a_year_older(people: Floats) -> Floats:
    """Age 0 is left empty, and those of the last age drop out."""
    older = np.empty(people.shape, people.dtype)
    older.reshape(-1)[1:] = people.reshape(-1)[:-1]
    older[..., 0] = 0
    return older


def women_at_mid_year(people: Floats, survival: Floats) -> Floats:
    """By (..., age): the women who live to give birth."""
    return np.asarray(people[..., FEMALE, :] * np.sqrt(survival[..., FEMALE, :]))
