"""The Lexis surface that is fitted: no gaps, no zeros, and the oldest ages in one group."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import xarray as xr

from microsim.demography.axes import Floats, Ints
from microsim.demography.life_table import central_from_q, life_table
from microsim.demography.rates import Component, History, labelled
from microsim.errors import MicrosimError, notify

HALF_EVENT = 0.5
STAND_IN_BIRTHS = 100_000
FEWEST_YEARS = 5
ROUNDING = 1e-9
"""Events are a rate times an exposure, so a whole number of them may come out just short."""


@dataclass(frozen=True)
class Surface:
    """Finite values by (year, sex, age), for the years that have data, which may have gaps.

    Rates are positive. Migration has an exposure of 1.
    """

    component: Component
    name: str
    years: Ints
    sexes: tuple[str, ...]
    ages: Ints
    values: Floats
    exposure: Floats
    exposure_is_real: bool = True

    @property
    def events(self) -> Floats:
        return self.values * self.exposure

    def since(self, year: int) -> Self:
        kept = self.years >= year
        return replace(
            self, years=self.years[kept], values=self.values[kept], exposure=self.exposure[kept]
        )

    def resampled(self, rng: np.random.Generator) -> "Surface":
        """With Poisson draws around the observed events."""
        return _with_pseudo_counts(replace(self, values=rng.poisson(self.events) / self.exposure))

    def label(self, values: Floats) -> xr.DataArray:
        return labelled(values, self.years, self.ages, self.sexes)


def prepare(history: History, oldest_age: int) -> Surface:
    """Everything that is left out, filled in or assumed on the way is reported."""
    values = _usable_values(history)
    if history.component == "migration":
        return _surface(history, _filled(values, history.name), xr.ones_like(values))
    if history.exposure is None:
        exposure = _stand_in_exposure(values, history)
        values = values.where(values > 0)
    else:
        exposure = history.exposure.sel(year=values["year"]).transpose(*values.dims)
        if ((exposure < 0) | np.isinf(exposure)).any():
            raise MicrosimError(f"{history.name}: an exposure is negative or infinite. Correct it.")
    known = replace(history, values=values, exposure=exposure.where(values.notnull()).fillna(0))
    known = _ages_with_events(known, oldest_age)
    assert known.exposure is not None
    return _with_pseudo_counts(_surface(history, known.values.fillna(0), known.exposure))


def _surface(history: History, values: xr.DataArray, exposure: xr.DataArray) -> Surface:
    return Surface(
        history.component,
        history.name,
        values["year"].to_numpy(),
        tuple(map(str, values["sex"].to_numpy())),
        values["age"].to_numpy(),
        values.to_numpy().astype(float),
        exposure.to_numpy().astype(float),
        exposure_is_real=history.exposure is not None,
    )


def _usable_values(history: History) -> xr.DataArray:
    name, values = history.name, history.values.transpose("year", "sex", "age")
    if (np.diff(values["age"]) != 1).any() or (np.diff(values["year"]) < 1).any():
        raise MicrosimError(
            f"{name}: a fit needs single years of age, and ages and years in ascending order. "
            "Graduate age groups into single years first."
        )
    if np.isinf(values).any() or (history.component != "migration" and (values < 0).any()):
        raise MicrosimError(f"{name}: a rate is negative or infinite. Correct it or leave it out.")
    if history.component == "mortality" and history.basis == "cohort":
        raise MicrosimError(f"{name}: give death rates by calendar year and age, not by cohort.")
    ages_known = values.count("age").min("sex").to_numpy()
    usable = ages_known > ages_known.max(initial=0) / 2
    if usable.sum() < FEWEST_YEARS:
        raise MicrosimError(
            f"{name}: a fit needs at least {FEWEST_YEARS} years of {history.component}, and "
            f"{usable.sum()} have data. Widen the fitting period, or use the provider 'constant'."
        )
    if not usable.all():
        notify(f"{name}: the fit leaves out {spans(values['year'].to_numpy()[~usable])}.")
    values = values.isel(year=usable)
    return central_from_q(values) if history.basis == "q" else values


def spans(years: Ints) -> str:
    """Years as text, such as `1914-1918, 2020`."""
    runs = np.split(years, np.flatnonzero(np.diff(years) > 1) + 1)
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)


def _filled(migrants: xr.DataArray, name: str) -> xr.DataArray:
    if missing := int(migrants.isnull().sum()):
        notify(f"{name}: {missing} missing cells are fitted as the mean of their age and sex.")
    return migrants.fillna(migrants.fillna(0).sum("year") / migrants.count("year").clip(min=1))


def _stand_in_exposure(rates: xr.DataArray, history: History) -> xr.DataArray:
    notify(
        f"{history.name} has no exposures, so the fit weights ages as in a stationary population "
        f"of {STAND_IN_BIRTHS:,} births a year, and takes a rate of zero as missing."
    )
    if history.component == "fertility":
        return xr.full_like(rates, STAND_IN_BIRTHS)
    table = life_table(rates.fillna(0).clip(1e-9, 1))
    return STAND_IN_BIRTHS * (table["lx"] - table["dx"] / 2)


def _ages_with_events(history: History, oldest_age: int) -> History:
    """Deaths end in an open group that has at least one a year. Births end where they cease."""
    assert history.exposure is not None
    ages = history.values["age"].to_numpy()
    yearly = (history.values * history.exposure).fillna(0).mean("year").to_numpy()
    if history.component == "fertility":
        enough = ages[yearly.min(axis=0) > 0]
    else:
        enough = ages[yearly[:, ::-1].cumsum(axis=1)[:, ::-1].min(axis=0) >= 1 - ROUNDING]
    if len(enough) < 2:
        raise MicrosimError(f"{history.name}: there are too few events to fit. Check the counts.")
    if history.component == "fertility":
        fertile = {"age": slice(enough[0], enough[-1])}
        return replace(
            history, values=history.values.sel(fertile), exposure=history.exposure.sel(fertile)
        )
    if oldest_age <= ages[0]:
        raise MicrosimError(
            f"{history.name} starts at age {ages[0]}. Set oldest_age above that, not {oldest_age}."
        )
    if enough[-1] < min(oldest_age, ages[-1]):
        notify(f"{history.name}: deaths are so few that the fit merges the ages from {enough[-1]}.")
    return history.up_to_age(min(oldest_age, int(enough[-1])))


def _with_pseudo_counts(surface: Surface) -> Surface:
    """Add half an event at the local rate to unknown cells, and to ages that ever have none.

    A count of zero then lowers the rate without making it zero, and large counts hardly move.
    """
    events, exposure = surface.events, surface.exposure
    thin = (exposure == 0) | ((events == 0) & (exposure > 0)).any(axis=0)
    if not thin.any():
        return surface
    notify(
        f"{surface.name}: {(events == 0).sum():,} of {events.size:,} cells are zero or missing. "
        "The fit steadies them with half an event at the rate of their neighbours."
    )
    exposure = exposure + thin * HALF_EVENT / _local_rates(surface)
    return replace(surface, values=(events + thin * HALF_EVENT) / exposure, exposure=exposure)


def _local_rates(surface: Surface) -> Floats:
    """Each age's rate over all years, times the level of the ages and years around the cell."""

    def nearness(points: Ints, width: float) -> Floats:
        return np.asarray(np.exp(-0.5 * (np.subtract.outer(points, points) / width) ** 2) + 1e-30)

    def around(counts: Floats) -> Floats:
        return np.tensordot(nearness(surface.years, 2), counts @ nearness(surface.ages, 5), axes=1)

    events, exposure = surface.events.sum(axis=0), surface.exposure.sum(axis=0)
    neighbours = (events @ nearness(surface.ages, 2)) / (exposure @ nearness(surface.ages, 2))
    by_age = (events + 1) / (exposure + 1 / neighbours)
    level = (around(surface.events) + 1) / (around(by_age * surface.exposure) + 1)
    return np.asarray(by_age * level)
