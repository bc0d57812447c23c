"""Made-up people for the tests of matching, mothers and family moves."""

from dataclasses import fields

import numpy as np

from microsim.demography.axes import AGES
from microsim.engine.families.matching import Singles
from microsim.engine.families.mothers import assign_mothers
from microsim.engine.keys import event_keys

FERTILITY = np.exp(-0.5 * ((AGES - 30) / 5.5) ** 2) * ((AGES >= 15) & (AGES < 50))


def keys(seed=0):
    return lambda purpose: event_keys(seed, [0], 2030, purpose)


def new_ids(rng, size):
    return rng.integers(0, 2**64, size, dtype=np.uint64)


def age_gaps(mean=2, spread=4):
    weights = np.exp(-0.5 * ((AGES - AGES[:, None] - mean) / spread) ** 2) * (AGES >= 18)
    return weights / weights.sum(axis=1, keepdims=True) * (AGES >= 18)[:, None]


def singles(size, chance=0.1, seed=0, **columns):
    rng = np.random.default_rng(seed)
    usual = {
        "ids": new_ids(rng, size),
        "sex": rng.integers(0, 2, size, dtype=np.int8),
        "age": rng.integers(18, 80, size, dtype=np.uint8),
        "category": rng.integers(0, 3, size, dtype=np.uint8),
        "chance": np.full(size, chance, float),
        "handle": np.arange(size, dtype=np.int32),
        "mother": np.full(size, -1, np.int32),
        "father": np.full(size, -1, np.int32),
    }
    return Singles(**usual | columns)


def some(people, rows):
    return Singles(*(getattr(people, field.name)[rows] for field in fields(people)))


def flow(size, childrens_rate, seed, depth=10):
    """The arguments of `choose_mothers` for about `size` people, most of them young adults."""
    rng = np.random.default_rng(seed)
    chance = 0.2 / depth * (0.15 + np.exp(-0.5 * ((AGES - 29) / 10) ** 2))
    adults = size * 7 * depth
    sex, age = rng.integers(0, 2, adults), rng.integers(18, 80, adults)
    # A fifth of women have no children, and the others 2.2 in a lifetime.
    women = np.flatnonzero((sex == 0) & (rng.random(adults) < 0.8))
    child_ages = rng.integers(0, 18, int(adults / 2 / 62 * 18 * 1.75))
    child_ids, woman_ids = new_ids(rng, len(child_ages)), new_ids(rng, len(women))
    child_of = women[
        assign_mothers(child_ids, child_ages, woman_ids, age[women], FERTILITY, keys())
    ]
    pool, rank = sex * len(AGES) + age, rng.random(adults) / chance[age]
    wanted = np.bincount(pool[rank < 1], minlength=2 * len(AGES))
    leaves = rng.random(len(child_of)) < childrens_rate * chance[age[child_of]]
    wanted_children = np.bincount(child_ages[leaves], minlength=len(AGES))
    near = (rank < depth) & (wanted[pool] > 0)
    follows = near[child_of]
    rows = (np.cumsum(near) - 1)[child_of[follows]]
    return pool[near], rank[near], wanted, rows, child_ages[follows], wanted_children
