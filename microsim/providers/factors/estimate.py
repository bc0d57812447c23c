"""What a statistical model found in the past: its parameters, and how well they fit."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from microsim.demography.axes import Floats, Ints
from microsim.providers.factors.surface import Surface

if TYPE_CHECKING:
    from microsim.providers.factors.likelihood import DeathCounts

Parameters = Mapping[str, tuple[str, Ints, Floats]]
"""By its usual name: a parameter's axis, that axis's labels, and values by ([sex,] label)."""
BOTH = "both"


@dataclass(frozen=True)
class Estimate:
    parameters: Parameters = field(default_factory=dict)
    used: NDArray[np.bool_] | None = None
    """By (year, age): the cells that were fitted, unless all were."""
    binomial: bool = False
    free_parameters: Callable[[], Sequence[int]] | None = None
    """For a fit by maximum likelihood: a count for each sex, or one for both together."""
    converged: tuple[bool, ...] = ()


@dataclass(frozen=True)
class PastFit:
    """An estimate beside the data. `fitted` has central rates, or migrants."""

    estimate: Estimate
    surface: Surface
    fitted: Floats

    @property
    def has_counts(self) -> bool:
        return self.surface.component != "migration" and self.surface.exposure_is_real

    def _in_cells(self, values: Floats) -> xr.DataArray:
        """Missing where nothing was fitted, and without the ages that never were."""
        if (used := self.estimate.used) is not None:
            values = np.where(used[:, None], values, np.nan)
        return self.surface.label(values).dropna("age", how="all")

    def fitted_rates(self) -> xr.DataArray:
        return self._in_cells(self.fitted)

    def _counts(self) -> tuple["DeathCounts", Floats]:
        from microsim.providers.factors.likelihood import DeathCounts  # SciPy is slow to import

        counts = DeathCounts(self.surface.events, self.surface.exposure, self.estimate.binomial)
        return counts, counts.predictor_of(self.fitted)

    def diagnostics(self) -> pd.DataFrame:
        """By sex, and for both. What does not apply is missing."""
        counts, predictor = self._counts()
        deviances = self._in_cells(counts.deviances(predictor))
        likelihoods = self._in_cells(counts.log_likelihoods(predictor))
        sums = {"deviance": deviances, "log_likelihood": likelihoods, "cells": deviances.notnull()}
        table = pd.DataFrame(
            {name: one.sum(["year", "age"]).to_series() for name, one in sums.items()}
        )
        free = self.estimate.free_parameters() if self.estimate.free_parameters else []
        table["parameters"] = free if len(free) == len(table) else np.nan
        table["converged"] = self.estimate.converged or True
        if len(table) > 1:
            totals: Any = [*table.iloc[:, :3].sum(), sum(free) or np.nan, table["converged"].all()]
            table.loc[BOTH] = totals
        table["aic"] = 2 * table["parameters"] - 2 * table["log_likelihood"]
        table["bic"] = np.log(table["cells"]) * table["parameters"] - 2 * table["log_likelihood"]
        return table.astype({"cells": int, "parameters": "Int64", "converged": bool})

    def residuals(self) -> xr.DataArray:
        """Deviance residuals, over the root of each sex's deviance for each degree of freedom."""
        counts, predictor = self._counts()
        signs = np.sign(self.surface.values - self.fitted)
        raw = self._in_cells(signs * np.sqrt(counts.deviances(predictor).clip(min=0)))
        table = self.diagnostics().loc[list(self.surface.sexes)]
        freedom = (table["cells"] - table["parameters"].fillna(0)).to_numpy(float).clip(min=1)
        dispersion = table["deviance"].to_numpy().clip(min=1e-300) / freedom
        return raw.copy(data=raw.to_numpy() / np.sqrt(dispersion)[:, None])


def as_dataset(parameters: Parameters, sexes: Sequence[str]) -> xr.Dataset:
    return xr.Dataset(
        {
            name: xr.DataArray(values, [("sex", list(sexes)), (axis, labels)][-values.ndim :])
            for name, (axis, labels, values) in parameters.items()
        }
    )
