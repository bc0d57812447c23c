"""A pension age tied to life expectancy."""

from typing import Annotated, Literal, Self

import numpy as np
import xarray as xr
from pydantic import Field, model_validator

from microsim.demography.axes import OLDEST_AGE, Floats
from microsim.demography.projection import Projection
from microsim.errors import MicrosimError
from microsim.pensions.reform import Reform
from microsim.pensions.rule import HIGHEST_AGE, LOWEST_AGE, RuleYear, census_axes, required
from microsim.pensions.schedule import Schedule, YearlyAges
from microsim.pensions.survival import LifeTableBasis, years_left
from microsim.settings import note_idle


class LifeExpectancyLink(Reform):
    """From `start` on, the age follows the mean life expectancy of the two sexes.

    It moves in whole months, never falls, and rises at most a year a year.
    """

    start: RuleYear
    share_of_gain: float | None = Field(None, gt=0, le=2)
    """The part of each gain at `at_age`, since the year before `start`, that is added."""
    share_of_adult_life: Annotated[float, Field(gt=0, lt=1)] | Literal["hold"] | None = None
    """The part of life from `adult_from` that a new pensioner can expect to spend retired."""
    basis: LifeTableBasis = "period"
    at_age: int = Field(65, ge=1, le=HIGHEST_AGE)
    adult_from: int = Field(20, ge=0, le=20)

    @model_validator(mode="after")
    def _has_one_link(self) -> Self:
        if (self.share_of_gain is None) == (self.share_of_adult_life is None):
            raise ValueError("give either share_of_gain or share_of_adult_life.")
        return self

    @property
    def years_ahead(self) -> int:
        youngest = LOWEST_AGE if self.share_of_gain is None else min(self.at_age, 61)
        own = OLDEST_AGE + 1 - youngest if self.basis == "cohort" else 0
        return max(own, super().years_ahead)

    def schedule(self, projection: Projection | None = None) -> Schedule:
        projection = required(projection, "life-expectancy")
        census_years, reference, paths = census_axes(projection)
        rates = projection.death_rates.transpose("path", "year", "sex", "age")
        first = int(rates["year"][0]) + 1
        if not first <= self.start <= census_years[-1]:
            raise MicrosimError(
                f"pension rule 'life-expectancy': start is {self.start}. "
                f"Set it from {first} to {census_years[-1]}, the years with death rates."
            )
        base = self.base_rule.schedule(projection)
        years = range(self.start - 1, census_years[-1] + 1)
        ages = np.empty((len(paths), len(years), 2))
        ages[:, :1] = base.census_ages(years[:1], reference, paths)
        place = "pension rule 'life-expectancy'"
        if self.share_of_gain is None:
            note_idle(self, ["at_age"], place, "with share_of_adult_life")
            self._keep_share_of_life(ages, rates, years)
        else:
            note_idle(self, ["adult_from"], place, "with share_of_gain")
            left = years_left(rates, years, np.array([self.at_age], float), self.basis).mean((2, 3))
            months = np.rint(12 * self.share_of_gain * (_known(left) - left[:, :1]))
            for n in range(1, len(years)):
                ages[:, n] = _step(ages[:, n - 1], ages[:, 0] + months[:, n, None] / 12)
        return YearlyAges(base, reference, years[0], ages, tuple(paths), open_ended=True)

    def _keep_share_of_life(self, ages: Floats, rates: xr.DataArray, years: range) -> None:
        """Fill in the ages: each year, the fewest months that keep within the share."""
        share = self.share_of_adult_life
        most = self._retired(rates, years[0], ages[:, 0, :, None]) if share == "hold" else share
        for n in range(1, len(years)):
            trials = (np.rint(ages[:, n - 1, :, None] * 12) + np.arange(13)) / 12
            too_long = self._retired(rates, years[n], trials) > np.asarray(most) + 1e-12
            months = np.minimum(too_long.sum(axis=-1), 12)
            ages[:, n] = _step(ages[:, n - 1], trials[..., 0] + months[:, None] / 12)

    def _retired(self, rates: xr.DataArray, year: int, ages: Floats) -> Floats:
        """Both sexes' share of adult life after `ages`, which are by (path, sex, trial)."""
        left = years_left(rates, [year], ages[:, None], self.basis)[:, 0]
        return np.asarray(_known(left).sum(axis=1) / (ages - self.adult_from + left).sum(axis=1))


def _step(last: Floats, wanted: Floats) -> Floats:
    return wanted.clip(last, last + 1).clip(max=HIGHEST_AGE)


def _known(left: Floats) -> Floats:
    if not np.isfinite(left).all():
        raise MicrosimError(
            "pension rule 'life-expectancy': the death rates are missing or zero in some years. "
            "Give the scenario mortality for every year from the one before start."
        )
    return left
