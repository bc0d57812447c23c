"""One series of rates from first year to last, on its central forecast or on sampled paths."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import xarray as xr

from microsim.demography.axes import AGES, OLDEST_AGE, SEXES, Floats, ReferenceDate
from microsim.demography.lexis import at_all_ages, cohort_probabilities, death_rates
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

    @cached_property
    def uncertain(self) -> bool:
        in_time = self.first_forecast_year <= self.calendar.last_sampled
        return in_time and self.fit is not None and not isinstance(self.fit, DeterministicFit)

    @cached_property
    def on_central_forecast(self) -> "RatePaths":
        return RatePaths(self)

    @cached_property
    def sampled_years(self) -> range:
        last = min(self.years[-1], self.calendar.last_sampled)
        return range(max(self.first_forecast_year, self.years.start), last + 1)

    def sample(self, paths: Sequence[int], seed: int) -> Floats:
        """By (path, one of `sampled_years`, sex, age), before adjustment."""
        assert self.fit is not None
        years = self.sampled_years
        # Names keep series independent, but all flows draw the same empirical errors.
        name = self.component if isinstance(self.fit, FitWithErrors) else self.name
        sampled = self.fit.sample(years.stop - 1, paths, int(digest(seed, name)) >> 1)
        future = standard_form(sampled, self.component, self.basis, self.calendar.reference)
        values = future.sel(year=slice(years.start, None)).to_numpy()
        if values.shape[-3] != len(years):
            raise MicrosimError(
                f"{self.name}: the provider's paths must cover {years.start} to {years.stop - 1}."
            )
        if not np.isfinite(values).all():
            raise MicrosimError(f"{self.name}: the provider's paths are not finite. Try another.")
        return np.broadcast_to(values, (len(paths), len(years), *self.central.shape[1:]))


@dataclass(frozen=True)
class RatePaths:
    """A timeline on a batch of paths, or on its one central forecast."""

    timeline: Timeline
    sampled: Floats | None = field(default=None, repr=False)
    """The years before these are the same on every path, and are worked out only once."""

    @property
    def _own(self) -> range:
        return self.timeline.years if self.sampled is None else self.timeline.sampled_years

    @cached_property
    def _adjusted(self) -> Floats:
        line = self.timeline
        values = line.central[None] if self.sampled is None else self.sampled
        if line.factors is not None and line.shifts is not None:
            rows = _rows(self._own, line.years)
            values = values * line.factors[rows] + line.shifts[rows]
        low, high = line.limits
        is_within = low <= values.min() and values.max() <= high
        return values if is_within else values.clip(low, high)  # a copy of the paths is large

    @cached_property
    def _central(self) -> Floats:
        if self.timeline.component != "mortality" or self.timeline.basis == "central":
            return self._adjusted
        return death_rates(self._as_rates(self._adjusted, self._own)).to_numpy()

    def central_rates(self, years: range) -> list[Floats]:
        """By (path or 1, calendar year, sex, age), whatever the basis of the death rates.

        The parts are those of its years before and after the paths part.
        """
        return self._parts(self.timeline.on_central_forecast._central, self._central, years)

    def _parts(self, shared: Floats, own: Floats, years: range) -> list[Floats]:
        before = range(years.start, min(years.stop, self._own.start))
        return [shared[:, _rows(before, self.timeline.years)], own[:, _rows(years, self._own)]]

    def _as_rates(self, values: Floats, years: range) -> Rates:
        table = labelled(values, years, AGES, SEXES[: values.shape[2]], range(len(values)))
        return Rates(table, self.timeline.basis)

    @cached_property
    def _by_cohort(self) -> Floats:
        line, followed = self.timeline, self.timeline.calendar.followed
        years = range(followed.start, min(followed.stop + 1, self._own.stop))
        values = end_to_end(self._parts(line.on_central_forecast._adjusted, self._adjusted, years))
        rates = self._as_rates(values, years)
        table = cohort_probabilities(rates, line.component, line.calendar.reference).to_numpy()
        if line.component != "mortality":
            table[..., OLDEST_AGE] = 0
        return table

    def in_year(self, year: int) -> Floats:
        """By (path, sex, closing age), with one row for all paths while they agree."""
        table = self._by_cohort[:, year - self.timeline.calendar.years.start]
        return table[:1] if year + 1 < self.timeline.first_forecast_year else table


def _rows(wanted: range, held: range) -> slice:
    return slice(max(wanted.start - held.start, 0), max(wanted.stop - held.start, 0))


def end_to_end(parts: Sequence[Floats]) -> Floats:
    """Join tables by (path or 1, year, ...) into a new one."""
    paths = max(map(len, parts))
    return np.concatenate([np.broadcast_to(one, (paths, *one.shape[1:])) for one in parts], axis=1)


def standard_form(
    rates: Rates, component: Component, basis: Basis, reference: ReferenceDate
) -> xr.DataArray:
    if basis == "cohort":
        return cohort_probabilities(rates, component, reference)
    if component == "mortality":
        return death_rates(rates).transpose(..., "year", "sex", "age")
    return at_all_ages(rates.values.transpose(..., "year", "sex", "age"), 0.0)
