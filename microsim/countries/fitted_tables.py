"""A history or a population as a few fitted parameters."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr

from microsim.countries.splines import Curves, SplineSurface
from microsim.demography.axes import SEXES, Floats
from microsim.demography.rates import Component, History, Leftover, labelled
from microsim.settings import Settings

EXPOSURE_RANK = 2
COARSE_SPAN = 14
"""Years of age between the knots of what need only be roughly right."""


@dataclass(frozen=True)
class Detail:
    """How closely a history is followed. Its first and last ages lie outside the knots."""

    knots: Sequence[float]
    rank: int


def _coarse_knots(first: int, last: int) -> list[float]:
    return list(np.linspace(first, last, 1 + round((last - first) / COARSE_SPAN)).round())


def _lag_correlation(standardised: Floats, axis: int) -> float:
    series = np.moveaxis(standardised, axis, 0)
    return round(float((series[1:] * series[:-1]).mean() / (series**2).mean()), 3)


class FittedLeftover(Settings):
    log_sd: Curves
    age_correlation: float
    year_correlation: float

    @classmethod
    def fit(cls, residuals: Floats, ages: range) -> Self:
        """From residuals by (year, sex, age)."""
        sd = np.sqrt((residuals**2).mean(axis=0)).clip(min=1e-9)
        knots = _coarse_knots(ages[1], ages[-2])
        # A curve through logs runs below the root mean square, so lift it.
        shape = Curves.fit(np.log(sd), knots, ends_apart=True).values()
        shortfall = np.sqrt(((sd / np.exp(shape)) ** 2).mean())
        return cls(
            log_sd=Curves.fit(shape + np.log(shortfall), knots, ends_apart=True),
            age_correlation=_lag_correlation(residuals / sd, axis=2),
            year_correlation=_lag_correlation(residuals / sd, axis=0),
        )

    def leftover(self) -> Leftover:
        sd = np.exp(self.log_sd.values())
        axes = {"sex": list(SEXES[: len(sd)]), "age": np.array(self.log_sd.ages)}
        return Leftover(xr.DataArray(sd, axes), self.age_correlation, self.year_correlation)


class FittedHistory(Settings):
    """Rates and exposures are fitted in logs, and migration in persons."""

    first_year: int
    values: SplineSurface
    exposure: SplineSurface | None = None
    leftover: FittedLeftover

    @classmethod
    def fit(cls, history: History, detail: Detail) -> Self:
        observed = history.values.to_numpy()
        ages = range(int(history.values["age"][0]), int(history.values["age"][-1]) + 1)
        exposure, weights = None, np.ones(observed.shape[1:])
        if history.exposure is not None:
            person_years = history.exposure.to_numpy()
            knots = _coarse_knots(ages[1], ages[-2])
            exposure = SplineSurface.fit(np.log(person_years), knots, EXPOSURE_RANK, weights)
            # Between equal weights, as most forecasts use, and the Poisson ones that totals need.
            weights = np.sqrt((observed * person_years).mean(axis=0))
            observed = np.log(np.maximum(observed, 0.5 / person_years))
        values = SplineSurface.fit(observed, detail.knots, detail.rank, weights)
        leftover = FittedLeftover.fit(observed - values.values(), ages)
        return cls(first_year=history.years[0], values=values, exposure=exposure, leftover=leftover)

    def history(self, component: Component, name: str) -> History:
        values, leftover = self._labelled(self.values), self.leftover.leftover()
        if self.exposure is None:
            return History(component, values, basis="cohort", leftover=leftover, name=name)
        exposure = self._labelled(self.exposure)
        rates, person_years = (logs.copy(data=np.exp(logs.data)) for logs in (values, exposure))
        return History(component, rates, person_years, leftover=leftover, name=name)

    def _labelled(self, surface: SplineSurface) -> xr.DataArray:
        values = surface.values()
        years = range(self.first_year, self.first_year + len(values))
        return labelled(values, years, surface.components.ages, SEXES[: values.shape[1]])


class FittedPopulation(Settings):
    """The sexes share their booms and busts, so only their sum needs many knots."""

    log_persons: Curves
    log_men_per_woman: Curves

    @classmethod
    def fit(cls, counts: Floats, knots: Sequence[float]) -> Self:
        """From counts by (sex, age)."""
        women, men = counts
        persons = Curves.fit_logs(women + men, knots)
        sex_knots = np.linspace(knots[0], knots[-1], 5).round().tolist()
        return cls(log_persons=persons, log_men_per_woman=Curves.fit_logs(men, sex_knots, women))

    def counts(self) -> Floats:
        men = np.exp(self.log_men_per_woman.values())
        return np.asarray(np.exp(self.log_persons.values()) / (1 + men) * [np.ones_like(men), men])
