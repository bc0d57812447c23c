"""The paper's search over window, depth and width, scored on the validation ages."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path

from mortality_rnn.death_rates import DeathRates
from mortality_rnn.descent import Progress, descend
from mortality_rnn.examples import ALL_AGES, TEST_AGES, VALIDATION_AGES, examples
from mortality_rnn.recipe import Recipe


@dataclass(frozen=True)
class Trial:
    """Losses are means over the nets, since the paper chooses one shape for both sexes."""

    window: int
    layers: int
    width: int
    best_step: int
    lowest_loss: float
    final_loss: float


def grid(
    recipe: Recipe, windows: Sequence[int], layers: Sequence[int], widths: Sequence[int]
) -> list[Recipe]:
    return [
        recipe.changed(window=window, layers=depth, width=width)
        for window, depth, width in product(windows, layers, widths)
    ]


def search(
    recipes: Sequence[Recipe],
    populations: Sequence[DeathRates],
    checkpoints: Path | None = None,
    progress: Progress = lambda steps: None,
    device: str | None = None,
) -> Iterator[Trial]:
    """Train each recipe on the training ages. The test ages play no part."""
    for recipe, rates in product(recipes, populations):
        rates.require(recipe.shortest_example, "the search")
    for recipe in recipes:
        shape = recipe.window, recipe.layers, recipe.width
        file = checkpoints / "search-{}-{}-{}.safetensors".format(*shape) if checkpoints else None
        training = examples(recipe, populations, ALL_AGES - VALIDATION_AGES - TEST_AGES)
        validation = examples(recipe, populations, VALIDATION_AGES)
        descent = descend(recipe, training, validation, file, progress, device)
        losses = descent.held_out_losses.mean(axis=1)
        best_step = min((int(losses.argmin()) + 1) * recipe.interval, recipe.steps)
        yield Trial(*shape, best_step, float(losses.min()), float(losses[-1]))
