"""Trained nets: their forecasts, their file and the shipped weights. Needs no PyTorch."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from mortality_rnn.array_files import read_arrays, write_arrays
from mortality_rnn.cell import Array, parameter_shapes, unroll
from mortality_rnn.death_rates import DeathRates, Floats, Ints
from mortality_rnn.errors.error_model import ErrorModel
from mortality_rnn.errors.shared_trend import SharedTrend
from mortality_rnn.exceptions import NetError
from mortality_rnn.pooling import cohere, pooled_inputs, present_gap
from mortality_rnn.recipe import Recipe

WEIGHTS = Path(__file__).parent / "weights"
# Nothing bounds a net that is fed its own output for centuries.
LOWEST_LOG_RATE, HIGHEST_LOG_RATE = float(np.log(1e-9)), float(np.log(0.95))


@dataclass(frozen=True)
class NetEnsemble:
    recipe: Recipe
    parameters: tuple[Floats, ...]
    errors: ErrorModel
    last_year: int
    """The last year that the nets or their error model saw."""
    trained_on: tuple[str, ...]
    scores: Mapping[str, float]

    def members(self, population: DeathRates, years: int) -> Floats:
        """Each member's log rates for the next years, by (member, year, sex, age)."""
        if years < 1:
            raise NetError(f"a forecast has at least one year, not {years}.")
        return member_forecasts(self.recipe, self.parameters, population, years)

    def forecast(self, population: DeathRates, years: int) -> Floats:
        """The central log rates, by (year, sex, age)."""
        return centre(self.recipe, self.members(population, years))

    def band(self, population: DeathRates, years: int) -> Floats:
        """The members' 2.5th, 50th and 97.5th percentiles. This is not forecast uncertainty."""
        return np.quantile(self.members(population, years), [0.025, 0.5, 0.975], axis=0)

    def save(self, path: str | Path) -> None:
        errors = asdict(self.errors)
        arrays = {f"parameter{number:02}": one for number, one in enumerate(self.parameters)}
        arrays["error_patterns"] = errors.pop("patterns")
        if shared := errors["shared"]:
            arrays["shared_error_by_age"] = shared.pop("by_age")
        facts = {
            "recipe": self.recipe.model_dump(),
            "errors": errors,
            "last_year": self.last_year,
            "trained_on": self.trained_on,
            "scores": dict(self.scores),
        }
        write_arrays(Path(path), "weights", arrays, json.dumps(facts))

    @classmethod
    def load(cls, path: str | Path) -> Self:
        arrays, text = read_arrays(Path(path), "weights")
        try:
            facts = json.loads(text)
            recipe = Recipe.model_validate(facts["recipe"])
            shared = facts["errors"].pop("shared", None)
            shared = shared and SharedTrend(arrays.pop("shared_error_by_age"), **shared)
            errors = ErrorModel(arrays.pop("error_patterns"), **facts["errors"], shared=shared)
            parameters = tuple(arrays[name] for name in sorted(arrays))
            if [one.shape for one in parameters] != parameter_shapes(recipe):
                raise ValueError
            trained_on = tuple(facts["trained_on"])
            return cls(recipe, parameters, errors, facts["last_year"], trained_on, facts["scores"])
        except (ValueError, KeyError, TypeError, AttributeError):
            raise NetError(f"{path}: the weights do not fit their recipe. Train again.") from None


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


def last_windows(recipe: Recipe, rates: DeathRates) -> Floats:
    rates.require(recipe.window, f"the {recipe.preset} net")
    return rates.series[..., -recipe.window :]


def member_forecasts(
    recipe: Recipe, parameters: Sequence[Floats], rates: DeathRates, steps: int
) -> Floats:
    windows = last_windows(recipe, rates).astype(np.float32)
    forecasts = extrapolate(np, recipe, parameters, windows, rates.ages, steps)
    return np.asarray(forecasts, float).clip(LOWEST_LOG_RATE, HIGHEST_LOG_RATE)


def centre(recipe: Recipe, members: Floats) -> Floats:
    """The paper takes the median. The mean of pooled members keeps the sexes coherent."""
    return np.asarray(members.mean(axis=0) if recipe.pooled else np.median(members, axis=0))


def shipped_by_year(preset: str) -> dict[int, Path]:
    """A preset's shipped weights, under the last year that each saw."""
    files = {int(path.stem[-4:]): path for path in WEIGHTS.glob("*") if path.stem[:-5] == preset}
    if not files:
        raise NetError(f"no weights are shipped for '{preset}'. Choose 'paper' or 'pooled'.")
    return files


def shipped(preset: str, before: int | None = None) -> Path:
    """The newest shipped weights of a preset, among those that saw nothing from `before` on."""
    files = shipped_by_year(preset)
    earlier = [year for year in files if before is None or year < before]
    if not earlier:
        raise NetError(
            f"the shipped {preset} weights have seen the years to {min(files)}, so they cannot be "
            f"tested from {before}. Test later years, or train weights that end before {before}."
        )
    return files[max(earlier)]
