"""Trained nets with what is known about them, and their file. Needs numpy alone."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Self

import numpy as np

from mortality_rnn.cell import parameter_shapes
from mortality_rnn.exceptions import NetError
from mortality_rnn.forecasting import centre, member_forecasts
from mortality_rnn.population import DeathRates, Floats
from mortality_rnn.recipe import Recipe
from mortality_rnn.storage import read_arrays, write_arrays
from mortality_rnn.uncertainty import ErrorModel

WEIGHTS = Path(__file__).parent / "weights"


@dataclass(frozen=True)
class Ensemble:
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
            errors = ErrorModel(arrays.pop("error_patterns"), **facts["errors"])
            parameters = tuple(arrays[name] for name in sorted(arrays))
            if [one.shape for one in parameters] != parameter_shapes(recipe):
                raise ValueError
            trained_on = tuple(facts["trained_on"])
            return cls(recipe, parameters, errors, facts["last_year"], trained_on, facts["scores"])
        except (ValueError, KeyError, TypeError):
            raise NetError(f"{path}: the weights do not fit their recipe. Train again.") from None


def shipped_by_year(preset: str) -> dict[int, Path]:
    """A preset's shipped weights, under the last year that each saw."""
    files = {int(path.stem[-4:]): path for path in WEIGHTS.glob("*") if path.stem[:-5] == preset}
    if not files:
        raise NetError(f"no weights are shipped for '{preset}'. Choose 'paper' or 'pooled'.")
    return files


def shipped(preset: str, before: int | None = None) -> Path:
    """The newest shipped weights of a preset, among those that saw nothing from `before` on."""
    files = shipped_by_year(preset)
    blind = [year for year in files if before is None or year < before]
    if not blind:
        raise NetError(
            f"the shipped {preset} weights have seen the years to {min(files)}, so they cannot be "
            f"tested from {before}. Test later years, or train weights that end before {before}."
        )
    return files[max(blind)]
