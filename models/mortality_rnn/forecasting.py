"""Forecasts from bare parameters."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mortality_rnn.cell import Array, unroll
from mortality_rnn.pooling import cohere, pooled_inputs, present_gap
from mortality_rnn.population import DeathRates, Floats, Ints
from mortality_rnn.recipe import Recipe

# Nothing bounds a net that is fed its own output for centuries.
LOWEST_LOG_RATE, HIGHEST_LOG_RATE = float(np.log(1e-9)), float(np.log(0.95))


def extrapolate(
    xp: Any, recipe: Recipe, parameters: Sequence[Array], windows: Array, ages: Ints, steps: int
) -> Array:
    """From windows by (sex, age, year) to log rates by (member, year, sex, age)."""

    def for_each_net(values: Array) -> Array:
        return xp.stack([values] * recipe.members).reshape(recipe.nets, -1, values.shape[-1])

    if recipe.pooled:
        smooth, context = pooled_inputs(xp, windows, ages)
        outputs = unroll(xp, parameters, for_each_net(smooth), for_each_net(context), steps)
    else:
        outputs = unroll(xp, parameters, for_each_net(windows), None, steps)
    outputs = xp.moveaxis(outputs.reshape(recipe.members, 2, len(ages), steps), -1, 1)
    return cohere(xp, outputs, present_gap(windows)) if recipe.pooled else outputs


def last_windows(recipe: Recipe, population: DeathRates) -> Floats:
    population.require(recipe.window, f"the {recipe.preset} net")
    return population.series[..., -recipe.window :]


def member_forecasts(
    recipe: Recipe, parameters: Sequence[Floats], population: DeathRates, steps: int
) -> Floats:
    windows = last_windows(recipe, population).astype(np.float32)
    forecasts = extrapolate(np, recipe, parameters, windows, population.ages, steps)
    return np.asarray(forecasts, float).clip(LOWEST_LOG_RATE, HIGHEST_LOG_RATE)


def centre(recipe: Recipe, members: Floats) -> Floats:
    """The paper takes the median. The mean of pooled members keeps the sexes coherent."""
    return np.asarray(members.mean(axis=0) if recipe.pooled else np.median(members, axis=0))
