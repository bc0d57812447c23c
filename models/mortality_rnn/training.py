"""Train an ensemble, and measure its forecast error out of sample."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from mortality_rnn.cell import unroll
from mortality_rnn.death_rates import SEXES, DeathRates, Floats
from mortality_rnn.descent import Descent, Progress, descend
from mortality_rnn.errors.error_model import calibrate
from mortality_rnn.errors.past_errors import LONGEST_TEST, PastErrors
from mortality_rnn.examples import ALL_AGES, TEST_AGES, examples
from mortality_rnn.exceptions import NetError
from mortality_rnn.net_ensemble import NetEnsemble, centre, member_forecasts
from mortality_rnn.recipe import Recipe

SHORTEST_TEST = 5
MOST_CUTOFFS = 3
MEMBERS_AT_A_CUTOFF = 3
"""Their mean is nearly as good as that of more."""


def train(
    recipe: Recipe,
    populations: Sequence[DeathRates],
    unseen: Sequence[DeathRates] = (),
    checkpoints: Path | None = None,
    progress: Progress = lambda steps: None,
    device: str | None = None,
) -> NetEnsemble:
    """Train an ensemble of nets, and measure its forecast error out of sample.

    Parameters
    ----------
    recipe
        The nets' shape and training, such as `POOLED` or `PAPER.changed(members=2)`.
    populations
        The death rates of each population to learn from.
    unseen
        Populations that serve only to measure the forecast error. Without any, smaller ensembles
        learn up to each of several earlier cutoffs, and are tested on the years after.
    checkpoints
        A folder in which progress is saved. The same call then resumes from it.
    progress
        A function that is called with the number of steps just taken, or found in a checkpoint.
    device
        Where PyTorch computes. The default is a CUDA GPU if there is one, and else the CPU.

    Returns
    -------
    ensemble
        The nets with their error model. It can `forecast`, and `save` a file for the provider.

    Examples
    --------
    Small nets learn to continue made-up death rates that fall by 2% a year.

    >>> import numpy as np
    >>> from mortality_rnn.death_rates import DeathRates
    >>> from mortality_rnn.recipe import POOLED
    >>> from mortality_rnn.training import train
    >>> noise = np.random.default_rng(0).normal(0, 0.01, (30, 2, 5))  # year, sex, age
    >>> log_rates = -4 - 0.02 * np.arange(30)[:, None, None] + noise
    >>> rates = DeathRates(log_rates, last_year=2019, first_age=65)
    >>> recipe = POOLED.changed(members=2, width=8, horizon=5, steps=60, learning_rate=0.02)
    >>> forecast = train(recipe, [rates]).forecast(rates, years=5)
    >>> round(float(np.mean(forecast[-1] - log_rates[-1])) / 5, 2)
    -0.02
    """
    if not populations:
        raise NetError("there is nothing to train on. Give at least one population.")
    for rates in populations:
        rates.require(recipe.shortest_example, "training")
    for rates in unseen:
        rates.require(recipe.window + SHORTEST_TEST, "measuring the forecast error")
        if any(np.array_equal(rates.log_rates, one.log_rates) for one in populations):
            raise NetError(f"{rates.name} is trained on, so it is not unseen. Leave it out.")
    cutoffs = [] if unseen else earlier_cutoffs(recipe, populations)

    def learn(name: str, recipe: Recipe, sources: Sequence[DeathRates]) -> Descent:
        ages = ALL_AGES - TEST_AGES if recipe.hold_out_test_ages else ALL_AGES
        held_out = examples(recipe, sources, TEST_AGES) if recipe.hold_out_test_ages else None
        file = checkpoints / f"{name}.safetensors" if checkpoints else None
        return descend(recipe, examples(recipe, sources, ages), held_out, file, progress, device)

    final = learn("final", recipe, populations)
    trials = [*forecast_errors(recipe, final.parameters, unseen)]
    smaller = recipe.changed(members=min(recipe.members, MEMBERS_AT_A_CUTOFF))
    for cutoff, following in pairwise([*cutoffs, 9999]):
        earlier = [rates.until(cutoff) for rates in populations]
        usable = [rates for rates in earlier if len(rates) >= recipe.shortest_example]
        nets = learn(f"to-{cutoff}", smaller, usable).parameters
        trials += forecast_errors(smaller, nets, populations, range(cutoff, following))
    return NetEnsemble(
        recipe,
        final.parameters,
        calibrate(PastErrors.of(trials)),
        last_year=max(rates.last_year for rates in [*populations, *unseen]),
        trained_on=tuple(rates.name for rates in populations),
        scores=_scores(recipe, final, populations),
    )


def earlier_cutoffs(recipe: Recipe, populations: Sequence[DeathRates]) -> list[int]:
    """Evenly spaced, leaving a third of the years beyond one example to the earliest nets."""
    longest = max(populations, key=len, default=None)
    if longest is None:
        raise NetError("there is nothing to train on. Give at least one population.")
    spare = len(longest) - recipe.shortest_example
    if spare < 2 * SHORTEST_TEST:
        raise NetError(
            f"{longest.name}: training and then measuring the forecast error needs "
            f"{recipe.shortest_example + 2 * SHORTEST_TEST} years, and there are {len(longest)}. "
            "Give a longer history, a shorter window, or unseen populations to measure it on."
        )
    tested = 2 * spare // 3
    count = min(MOST_CUTOFFS, tested // SHORTEST_TEST)
    return [longest.last_year - tested * left // count for left in range(count, 0, -1)]


def forecast_errors(
    recipe: Recipe,
    parameters: Sequence[Floats],
    populations: Sequence[DeathRates],
    origins: range = range(9999),
) -> Iterator[tuple[DeathRates, Floats]]:
    """Histories, each with the errors of the forecast from it.

    A forecast starts in every second of the `origins` that has a window before it and a year after.
    """
    for rates in populations:
        earliest = rates.last_year - len(rates) + recipe.window
        for origin in range(max(earliest, origins.start), min(rates.last_year, origins.stop), 2):
            past = rates.until(origin)
            future = rates.log_rates[len(past) :][:LONGEST_TEST]
            forecasts = member_forecasts(recipe, parameters, past, len(future))
            yield past, future - centre(recipe, forecasts)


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
