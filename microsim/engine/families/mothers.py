"""Mothers for the children whose births were not simulated: founders, and those who move in."""

from collections.abc import Callable

import numpy as np

from microsim.demography.axes import AGES, Floats, Ints
from microsim.engine.kernels.pairing import draw_ages, take_mothers
from microsim.engine.keys import Keys, numbered, uniform


def assign_mothers(
    child_ids: Keys,
    child_ages: Ints,
    woman_ids: Keys,
    woman_ages: Ints,
    fertility: Floats,
    key: Callable[[str], Keys],
) -> Ints:
    """For each child the row of a woman, or -1 if none fits.

    A child aged a takes a mother aged a + x in proportion to `fertility[x]` times the number of
    such women. No woman gets two children of one age while another of her age has none.
    """
    child_ages, woman_ages = child_ages.astype(np.int64), woman_ages.astype(np.int64)
    by_both_ages = np.triu(fertility[AGES - AGES[:, None]]).astype(float)
    women = np.bincount(woman_ages, minlength=len(AGES)).astype(float)
    draws = uniform(child_ids, key("mother's age"))
    ages = draw_ages(by_both_ages, child_ages, women[None], np.zeros_like(child_ages), draws)
    fits = ages >= 0
    cells = (child_ages * len(AGES) + ages)[fits]
    keys, meeting = numbered(key("has a child of this age"), AGES), key("which child")[0]
    mothers = np.full(len(child_ids), -1)
    mothers[fits] = take_mothers(child_ids[fits], cells, woman_ids, woman_ages, keys, meeting)
    return mothers
