"""From populations to an ensemble that knows its own error."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mortality_rnn.calibration import LONGEST_TEST, fit_error_model, forecast_errors
from mortality_rnn.cell import unroll
from mortality_rnn.descent import Descent, Progress, descend
from mortality_rnn.ensemble import Ensemble
from mortality_rnn.examples import ALL_AGES, TEST_AGES, examples
from mortality_rnn.exceptions import NetError
from mortality_rnn.population import SEXES, DeathRates, Floats
from mortality_rnn.recipe import Recipe

SHORTEST_TEST = 5


def train(
    recipe: Recipe,
    populations: Sequence[DeathRates],
    unseen: Sequence[DeathRates] = (),
    checkpoints: Path | None = None,
    progress: Progress = lambda steps: None,
    device: str | None = None,
) -> Ensemble:
    """Train, and measure the error on the `unseen` populations.

    Without any, a second ensemble rehearses: it learns from the earlier years alone and is
    tested on the later ones. `checkpoints` is a folder.
    """
    if not populations:
        raise NetError("there is nothing to train on. Give at least one population.")
    for population in populations:
        population.require(recipe.shortest_example, "training")
    for population in unseen:
        population.require(recipe.window + SHORTEST_TEST, "measuring the forecast error")
        if any(np.array_equal(population.log_rates, one.log_rates) for one in populations):
            raise NetError(f"{population.name} is trained on, so it is not unseen. Leave it out.")
    cutoff = None if unseen else _rehearsal_cutoff(recipe, populations)

    def learn(name: str, sources: Sequence[DeathRates]) -> Descent:
        ages = ALL_AGES - TEST_AGES if recipe.hold_out_test_ages else ALL_AGES
        held_out = examples(recipe, sources, TEST_AGES) if recipe.hold_out_test_ages else None
        file = checkpoints / f"{name}.safetensors" if checkpoints else None
        return descend(recipe, examples(recipe, sources, ages), held_out, file, progress, device)

    final = learn("final", populations)
    if cutoff is None:
        errors = forecast_errors(recipe, final.parameters, unseen)
    else:
        earlier = [population.until(cutoff) for population in populations]
        rehearsal = learn("rehearsal", [p for p in earlier if len(p) >= recipe.shortest_example])
        errors = forecast_errors(recipe, rehearsal.parameters, populations, cutoff)
    return Ensemble(
        recipe,
        final.parameters,
        fit_error_model(*errors),
        last_year=max(population.last_year for population in [*populations, *unseen]),
        trained_on=tuple(population.name for population in populations),
        scores=_scores(recipe, final, populations),
    )


def _rehearsal_cutoff(recipe: Recipe, populations: Sequence[DeathRates]) -> int:
    """Half of the years beyond one example, and at most twenty, are kept for the test."""
    longest = max(populations, key=len)
    tested = min((len(longest) - recipe.shortest_example) // 2, LONGEST_TEST)
    if tested < SHORTEST_TEST:
        raise NetError(
            f"{longest.name}: training and then measuring the forecast error needs "
            f"{recipe.shortest_example + 2 * SHORTEST_TEST} years, and there are {len(longest)}. "
            "Give a longer history, a shorter window, or unseen populations to measure it on."
        )
    return longest.last_year - tested


def _scores(recipe: Recipe, final: Descent, populations: Sequence[DeathRates]) -> dict[str, float]:
    groups = {"": slice(None)}
    if not recipe.pooled:
        groups = {f", {sex}": slice(number, None, 2) for number, sex in enumerate(SEXES)}
    losses = {"training loss of a member": final.training_losses[-1]}
    if recipe.hold_out_test_ages:
        losses["test loss of a member"] = final.held_out_losses[-1]
    scores = {
        name + label: float(values[nets].mean())
        for name, values in losses.items()
        for label, nets in groups.items()
    }
    if recipe.hold_out_test_ages and not recipe.pooled:
        errors = median_errors(recipe, final.parameters, examples(recipe, populations, TEST_AGES))
        for sex, error in zip(SEXES, errors, strict=True):
            scores[f"test loss of the ensemble, {sex}"] = float(np.mean(error**2))
            scores[f"test bias of the ensemble, {sex}"] = float(np.mean(error))
    return scores


def median_errors(recipe: Recipe, parameters: Sequence[Floats], rows: Floats) -> Floats:
    """The median of the paper's nets less the target, by (sex, example, years ahead)."""
    windows = np.tile(rows[..., : recipe.window], (recipe.members, 1, 1))
    outputs = unroll(np, parameters, windows, None, recipe.horizon)
    median = np.median(outputs.reshape(recipe.members, 2, -1, recipe.horizon), axis=0)
    return np.asarray(median - rows[..., recipe.window :])
