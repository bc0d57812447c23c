"""Choosing who leaves in a flow, when dependent children go with their mother."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from microsim.demography.axes import Floats, Ints
from microsim.engine.kernels.pairing import lowest_in_groups, sort_into_groups
from microsim.engine.layout import Mask

RAKING_ROUNDS = 20
BISECTIONS = 12
TOTAL_WEIGHT = 10
"""One child too many or too few in total counts as much as this many at single ages."""


class TiltedChoice(NamedTuple):
    """Who goes under one set of weights."""

    log_weights: Floats
    chosen: Mask
    children: Floats
    """How many follow, by age."""
    surplus: float
    miss: float


def choose_mothers(
    pool: Ints, rank: Floats, wanted: Ints, child_of: Ints, child_ages: Ints, wanted_children: Ints
) -> Mask:
    """Which adults go: `wanted[pool]` of each pool, with children near `wanted_children[age]`.

    The lowest ranks go, after each mother's is divided by a weight for the age of each of her
    children. The wanted numbers are whole, so round them without bias first. A small flow can meet
    them only if each pool has candidates to spare, twenty or so. Only the order of the rows tells
    equal ranks apart.
    """
    rows, starts = sort_into_groups(pool.astype(np.int64), len(wanted))
    places = np.empty_like(rows)
    places[rows] = np.arange(len(rows))
    mothers, ages, wanted = places[child_of], child_ages.astype(np.int64), wanted.astype(np.int64)
    log_ranks = np.log(np.maximum(rank[rows], np.finfo(float).tiny, dtype=float))
    target = np.zeros(max(len(wanted_children), int(ages.max(initial=0)) + 1))
    target[: len(wanted_children)] = wanted_children

    def choose(log_weights: Floats) -> TiltedChoice:
        tilts = np.bincount(mothers, log_weights[ages], len(rows))
        chosen = lowest_in_groups(log_ranks - tilts, starts, wanted)
        children = np.bincount(ages, chosen[mothers], len(target)).astype(float)
        errors = children - target
        surplus = errors.sum()
        miss = TOTAL_WEIGHT * abs(surplus) + np.abs(errors).sum()
        return TiltedChoice(log_weights, chosen, children, surplus, miss)

    best = choose(np.zeros(len(target)))
    if len(mothers):
        best = min(_rake(choose, best, target), key=lambda choice: choice.miss)
        best = min(_bisect(choose, best), key=lambda choice: choice.miss)
    return best.chosen[places]


def _rake(
    choose: Callable[[Floats], TiltedChoice], choice: TiltedChoice, target: Floats
) -> Iterator[TiltedChoice]:
    """Scale each age's weight by its shortfall, in shrinking steps, since whole families jump."""
    yield choice
    for done in range(RAKING_ROUNDS):
        if not choice.miss:
            return
        shortfall = np.log((target + 1) / (choice.children + 1))
        yield (choice := choose(choice.log_weights + shortfall / (1 + done / 5)))


def _bisect(
    choose: Callable[[Floats], TiltedChoice], start: TiltedChoice
) -> Iterator[TiltedChoice]:
    """Scale all weights alike to meet the total, which never falls as they rise."""
    yield (choice := start)
    shift, step, passed = 0.0, 0.25, False
    for _ in range(BISECTIONS):
        if not choice.surplus:
            return
        passed = passed or choice.surplus * start.surplus < 0
        step *= 0.5 if passed else 2
        shift -= step * np.sign(choice.surplus)
        yield (choice := choose(start.log_weights + shift))
