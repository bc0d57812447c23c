"""One series of rates from first year to last, on its central forecast or on sampled paths."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import xarray as xr

from microsim.demography.axes import AGES, OLDEST_AGE, SEXES, Floats, ReferenceDate
from microsim.demography.lexis import cohort_probabilities, death_rates
from microsim.demography.rates import Basis, Component, Rates, labelled
from microsim.engine.keys import digest
from microsim.engine.layout import Mask
from microsim.errors import MicrosimError
from microsim.pensions import who_pays
from microsim.providers.constant import DeterministicFit
from microsim.providers.empirical.with_errors import FitWithErrors
from microsim.providers.interface import Fit
from microsim.scenario.components import Adjustment

Limits = tuple[float, float]
ANY: Limits = (-np.inf, np.inf)
POSITIVE: Limits = (0.0, np.inf)
PROBABILITY: Limits = (0.0, 1.0)


@dataclass(frozen=True)
class Calendar:
    reference: ReferenceDate
    years: range
    """The years of flows: from the first census to the one before the last."""
    observed_until: int | None = None
    years_ahead: int = 0
    """How far past the last census the rules and measures want death rates."""
    follows_on: bool = False
    """Whether the rates that people meet depend on who they are, so that the population must be
    followed past the last census to find them."""

    @property
    def last_sampled(self) -> int:
        return self.years.stop + self.years_ahead + self.follows_on

    @property
    def followed(self) -> range:
        """The years of flows that are planned."""
        return (
            range(self.years.start, self.last_year("mortality")) if self.follows_on else self.years
        )

    def last_year(self, component: Component) -> int:
        """How far the central forecast of a series goes."""
        if component != "mortality" and not self.follows_on:
            return self.years.stop
        return self.years.stop + max(self.years_ahead, who_pays.YEARS_AHEAD) + self.follows_on

    def census_reached(self, basis: Basis, last_observed: int) -> int:
        """The inverse of `last_observed`."""
        return last_observed + (basis == "cohort" or not self.reference.year_fraction)

    def last_observed(self, basis: Basis) -> int | None:
        """Flows up to a mid-year census take in half of that calendar year."""
        if self.observed_until is None:
            return None
        return self.observed_until - (basis == "cohort" or not self.reference.year_fraction)


@dataclass(frozen=True)
class Timeline:
    """A series at ages 0 to 120, as central rates or by cohort."""

    name: str
    component: Component
    calendar: Calendar
    basis: Basis
    years: range
    central: Floats
    """By (year, sex, age), before adjustment."""
    limits: Limits
    fit: Fit | None = None
    first_forecast_year: int = 9999
    last_observed_census: int = 0
    factors: Floats | None = None
    shifts: Floats | None = None
    """Adjustments multiply every path by the factors, and then add the shifts."""
    acting: tuple[Adjustment, ...] = ()
    """The adjustments that change something in the run's years."""
    stated: Floats | None = None
    """How far each value is a number that an adjustment has stated, from 0 to 1."""

    @property
    def in_run(self) -> Mask:
        """Which of its years the run's own flows or measures use."""
        run, years = self.calendar.years, np.array(self.years)
        return (years >= run.start) & (years < run.stop + (self.component != "migration"))

    @property
    def uncertain(self) -> bool:
        in_time = self.first_forecast_year <= self.calendar.last_sampled
        return in_time and self.fit is not None and not isinstance(self.fit, DeterministicFit)

    @cached_property
    def on_central_forecast(self) -> "RatePaths":
        return RatePaths(self)

    def sample(self, paths: Sequence[int], seed: int) -> Floats:
        """By (path, year, sex, age), before adjustment."""
        assert self.fit is not None
        years = range(self.years.start, min(self.years[-1], self.calendar.last_sampled) + 1)
        # Names keep series independent, but all flows draw the same empirical errors.
        name = self.component if isinstance(self.fit, FitWithErrors) else self.name
        sampled = self.fit.sample(years[-1], paths, int(digest(seed, name)) >> 1)
        future = standard_form(sampled, self.component, self.basis, self.calendar.reference)
        future = future.sel(year=slice(max(self.first_forecast_year, self.years.start), None))
        values = np.repeat(self.central[None, : len(years)], len(paths), axis=0)
        values[:, len(years) - future.sizes["year"] :] = future.to_numpy()
        if not np.isfinite(values).all():
            raise MicrosimError(f"{self.name}: the provider's paths are not finite. Try another.")
        return values


@dataclass(frozen=True)
class RatePaths:
    """A timeline on a batch of paths, or on its one central forecast."""

    timeline: Timeline
    sampled: Floats | None = field(default=None, repr=False)

    @cached_property
    def rates(self) -> Rates:
        line = self.timeline
        values = line.central[None] if self.sampled is None else self.sampled
        if line.factors is not None and line.shifts is not None:
            values = values * line.factors[: values.shape[1]] + line.shifts[: values.shape[1]]
        values = values.clip(*line.limits)
        sexes = SEXES[: values.shape[2]]
        return Rates(
            labelled(values, line.years[: values.shape[1]], AGES, sexes, range(len(values))),
            line.basis,
        )

    @cached_property
    def central_rates(self) -> Floats:
        """By (path, calendar year, sex, age), whatever the basis of the death rates."""
        is_mortality = self.timeline.component == "mortality"
        return (death_rates(self.rates) if is_mortality else self.rates.values).to_numpy()

    @cached_property
    def _by_cohort(self) -> Floats:
        line = self.timeline
        needed = self.rates.values.sel(
            year=slice(line.calendar.years.start, line.calendar.followed.stop)
        )
        rates = Rates(needed, line.basis)
        table = cohort_probabilities(rates, line.component, line.calendar.reference).to_numpy()
        return table if line.component == "mortality" else table * (AGES < OLDEST_AGE)

    def in_year(self, year: int) -> Floats:
        """By (path, sex, closing age), with one row for all paths while they agree."""
        table = self._by_cohort[:, year - self.timeline.calendar.years.start]
        return table[:1] if year + 1 < self.timeline.first_forecast_year else table


def standard_form(
    rates: Rates, component: Component, basis: Basis, reference: ReferenceDate
) -> xr.DataArray:
    if basis == "cohort":
        return cohort_probabilities(rates, component, reference)
    if component == "mortality":
        return death_rates(rates).transpose(..., "year", "sex", "age")
    return rates.values.reindex(age=AGES, fill_value=0.0).transpose(..., "year", "sex", "age")
