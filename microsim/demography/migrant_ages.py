"""The usual ages of migrants."""

import numpy as np

from microsim.demography.axes import Floats, Ints

FADING_AGES = (70, 90)
"""At the oldest ages, derived net migration is mostly the error of the counts and the deaths."""


def faded(ages: Ints) -> Floats:
    return np.interp(ages, FADING_AGES, [1.0, 0.0])


def usual_shares(sexes: int, ages: Ints) -> Floats:
    """Of migrants by (sex, age): Rogers and Castro's (1981) standard schedule."""
    children = 0.02 * np.exp(-0.1 * ages)
    workers = 0.06 * np.exp(-0.1 * (ages - 20) - np.exp(-0.4 * (ages - 20)))
    shares = np.tile(children + workers + 0.003 * faded(ages), (sexes, 1))
    return np.asarray(shares / shares.sum())
