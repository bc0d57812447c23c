"""The recurrent cell of a whole ensemble at once.

`xp` is numpy or torch. One definition serves both, so that a forecast need not import torch.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from mortality_rnn.death_rates import Floats
from mortality_rnn.recipe import Recipe

Array = Any

INITIAL_BIAS = 0.1
INITIAL_SPREAD = 0.1
CONTEXT_SIZE = 6
ANCHOR_YEARS = 5
# Centred log rates are small. These bring what the pooled cell reads and writes near to 1.
INPUT_GAIN, OUTPUT_GAIN = 5.0, 0.1


def parameter_shapes(recipe: Recipe) -> list[tuple[int, int, int]]:
    """Weights by (net, input, output) alternate with biases by (net, 1, output)."""
    inputs = recipe.window + (CONTEXT_SIZE if recipe.pooled else 0)
    sizes = [inputs, *[recipe.width] * (recipe.layers - 2), 1]
    return [(recipe.nets, rows, out) for into, out in pairwise(sizes) for rows in (into, 1)]


def net_generator(recipe: Recipe, net: int, stream: int) -> np.random.Generator:
    """A net's random draws depend on its number, and not on how many others there are."""
    return np.random.default_rng([recipe.seed, net, stream])


def initial_parameters(recipe: Recipe) -> list[Floats]:
    generators = [net_generator(recipe, net, 0) for net in range(recipe.nets)]
    shapes = parameter_shapes(recipe)
    parameters = []
    for weight, bias in zip(shapes[::2], shapes[1::2], strict=True):
        draws = np.stack([_truncated_normal(one, weight[1:]) for one in generators])
        parameters += [INITIAL_SPREAD * draws, np.full(bias, INITIAL_BIAS)]
    return [parameter.astype(np.float32) for parameter in parameters]


def _truncated_normal(generator: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    """SciPy's `truncnorm` would give other nets for the same seed."""
    draws = generator.standard_normal(shape)
    while (far := np.abs(draws) > 2).any():
        draws[far] = generator.standard_normal(far.sum())
    return draws


def cell(parameters: Sequence[Array], signal: Array) -> Array:
    *hidden, (weight, bias) = zip(parameters[::2], parameters[1::2], strict=True)
    for hidden_weight, hidden_bias in hidden:
        signal = (signal @ hidden_weight + hidden_bias).clip(min=0)
    return signal @ weight + bias


def anchor(windows: Array) -> Array:
    return windows[..., -ANCHOR_YEARS:].mean(-1)[..., None]


def unroll(
    xp: Any, parameters: Sequence[Array], windows: Array, context: Array | None, steps: int
) -> Array:
    """Feed each net its own output. Arrays are by (net, series, year).

    With a context, the cell is the pooled one: it sees a window's shape and not its level.
    """
    outputs = []
    for _ in range(steps):
        if context is None:
            output = cell(parameters, windows)
        else:
            level = anchor(windows)
            signal = xp.concatenate([INPUT_GAIN * (windows - level), context], axis=-1)
            output = level + OUTPUT_GAIN * cell(parameters, signal)
        outputs.append(output)
        windows = xp.concatenate([windows[..., 1:], output], axis=-1)
    return xp.concatenate(outputs, axis=-1)
