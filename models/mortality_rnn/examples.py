"""From death rates to the windows that nets learn from, and the paper's split by age."""

from collections.abc import Collection, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mortality_rnn.death_rates import OLDEST_AGE, DeathRates, Floats
from mortality_rnn.exceptions import NetError
from mortality_rnn.pooling import pooled_inputs
from mortality_rnn.recipe import Recipe

ALL_AGES = frozenset(range(OLDEST_AGE + 1))
VALIDATION_AGES = frozenset(range(1, OLDEST_AGE, 5))
TEST_AGES = frozenset(range(2, OLDEST_AGE, 5))


def examples(recipe: Recipe, populations: Sequence[DeathRates], ages: Collection[int]) -> Floats:
    """By (group, example, column). The columns are any context, the window, and the targets.

    The paper's groups are the sexes. Pooled nets have one group, where unknown targets are NaN.
    """
    parts = []
    for rates in populations:
        rates.require(recipe.shortest_example, "training")
        rows = _pooled_rows(recipe, rates) if recipe.pooled else _rows(recipe, rates)
        chosen = rows[:, np.isin(rates.ages, list(ages))]
        parts.append(chosen.reshape(1 if recipe.pooled else 2, -1, rows.shape[-1]))
    if not any(part.size for part in parts):
        raise NetError("too few ages to split into training and test ages. Give at least five.")
    return np.concatenate(parts, axis=1).astype(np.float32)


def _rows(recipe: Recipe, rates: DeathRates) -> Floats:
    return sliding_window_view(rates.series, recipe.window + recipe.horizon, axis=-1)


def _pooled_rows(recipe: Recipe, rates: DeathRates) -> Floats:
    unknown = ((0, 0), (0, 0), (0, recipe.horizon))
    series = np.pad(rates.series, unknown, constant_values=np.nan)
    rows = []
    for end in range(recipe.window, len(rates)):
        smooth, context = pooled_inputs(np, series[..., end - recipe.window : end], rates.ages)
        rows.append(np.concatenate([context, smooth, series[..., end : end + recipe.horizon]], -1))
    return np.stack(rows, axis=2)
