"""From rates by calendar year and age to what a cohort meets between two censuses."""

from functools import lru_cache

import numpy as np
import pandas as pd
import xarray as xr

from microsim.demography.axes import AGES, OLDEST_AGE, Floats, ReferenceDate
from microsim.demography.life_table import central_from_q, infant_mortality, survivors
from microsim.demography.rates import Component, Rates, holding
from microsim.errors import MicrosimError

OLD_AGE_SLOPE = 0.11
"""Yearly rise of the logit of the death rate past the last age with data."""


def cohort_probabilities(
    rates: Rates, component: Component, reference: ReferenceDate
) -> xr.DataArray:
    """Turn rates by calendar year and age into what each cohort meets between two censuses.

    Between mid-year censuses a cohort meets half of each of two calendar years. The last year
    of the table stands in for the one after it.

    Parameters
    ----------
    rates
        The rates, on any basis. Death rates must start at age 0.
    component
        `mortality`, `fertility` or `migration`.
    reference
        The day of the year on which people are counted.

    Returns
    -------
    Values by the year of the opening census, sex, and the age, 0 to 120, at the closing one.
    For mortality they are probabilities of dying.

    Examples
    --------
    Women aged 30 or 31 at the closing census spent half the year at 30, the only age at which
    these made-up women give birth.

    >>> import microsim
    >>> from microsim.demography.lexis import cohort_probabilities
    >>> rates = microsim.Rates(microsim.labelled([[[0.1]]], [2025], [30], ["female"]))
    >>> chances = cohort_probabilities(rates, "fertility", microsim.ReferenceDate())
    >>> chances.sel(age=[29, 30, 31, 32]).values.ravel().tolist()
    [0.0, 0.05, 0.05, 0.0]
    """
    values = rates.values.transpose(..., "year", "sex", "age")
    if component != "mortality":
        table = at_all_ages(values, 0.0)
        if rates.basis == "cohort":
            return table
        central = _between_censuses(table.to_numpy(), reference)
        mean = central / 2
        mean[..., 1:] += central[..., :-1] / 2
        return holding(table, mean)
    if first_age := int(values["age"].to_numpy()[0]):
        raise MicrosimError(f"death rates start at age {first_age}. Give them from 0.")
    if rates.basis == "cohort":
        table = at_all_ages(values)
        chance = table.to_numpy()
    else:
        table = death_rates(rates).transpose(*values.dims)
        central = _between_censuses(table.to_numpy(), reference)
        chance = _death_chance(central, list(values["sex"].to_numpy()))
    chance[..., OLDEST_AGE] = 1
    return holding(table, chance)


def death_rates(rates: Rates) -> xr.DataArray:
    """Central death rates at ages 0 to 120. From cohort probabilities they are approximate."""
    values = rates.values.transpose(..., "sex", "age")
    if rates.basis == "cohort":
        chances = at_all_ages(values)
        hazard = -np.log1p(-chances.to_numpy().clip(max=0.999))
        hazard[..., OLDEST_AGE] = hazard[..., OLDEST_AGE - 1]
        central = (hazard + np.concatenate([hazard[..., 1:], hazard[..., -1:]], axis=-1)) / 2
        central[..., 0] = hazard[..., 0] + hazard[..., 1] - hazard[..., 2] / 2
        central[..., 1] = hazard[..., 2]
        return holding(chances, central.clip(min=0))
    if rates.basis == "q":
        return _extend(central_from_q(values), last_is_open=False)
    return _extend(values, rates.open_age)


def at_all_ages(values: xr.DataArray, fill: float | None = None) -> xr.DataArray:
    """A copy at ages 0 to 120, which are its last axis. With no `fill`, the last age's value holds.

    On many paths, `reindex` takes several times as long.
    """
    if np.array_equal(ages := values.get_index("age"), AGES):
        return holding(values, values.to_numpy().astype(float, order="C"))
    places = ages.get_indexer(pd.Index(AGES), "ffill" if fill is None else None)
    table = np.empty((*values.shape[:-1], len(AGES)))
    if values.size:
        np.asarray(values, float).take(places, axis=-1, out=table, mode="clip")
    table[..., places < 0] = np.nan if fill is None else fill
    others = {name: axis.variable for name, axis in values.coords.items() if "age" not in axis.dims}
    return xr.DataArray(table, {**others, "age": AGES}, values.dims, values.name, values.attrs)


def _extend(rates: xr.DataArray, last_is_open: bool) -> xr.DataArray:
    """Carry rates to age 120 on a logistic curve of fixed slope, so nothing is fitted to noise.

    The curve keeps an open group's life expectancy, or else starts from the last single age.
    A last rate of 0.95 or more is held.
    """
    last_age, extended = int(rates["age"].to_numpy()[-1]), at_all_ages(rates, np.nan)
    if last_age >= OLDEST_AGE:
        return extended
    last = rates.to_numpy()[..., -1:]
    rise = np.exp(OLD_AGE_SLOPE * np.arange(OLDEST_AGE - last_age + 1))
    if last_is_open:
        odds = np.interp(last, *_odds_by_open_rate(tuple(rise)))
    else:
        odds = last / (1 - last.clip(max=0.95))
    curve = odds * rise
    extended.data[..., last_age:] = np.where(last < 0.95, curve / (1 + curve), last)
    return extended


@lru_cache(maxsize=16)
def _odds_by_open_rate(rise: tuple[float, ...]) -> tuple[Floats, Floats]:
    """Death rates of an open group, and the odds at its first age that give them."""
    trial_odds = np.geomspace(1e-7, 1e3, 4000)
    curve = np.outer(trial_odds, rise) / (1 + np.outer(trial_odds, rise))
    q = curve / (1 + curve / 2)
    q[:, -1] = 1
    life_left = (survivors(1 - q[:, :-1]) * q / curve).sum(axis=1)
    return np.r_[0, 1 / life_left], np.r_[0, trial_odds]


def _between_censuses(rates: Floats, reference: ReferenceDate) -> Floats:
    """Of rates by (..., year, sex, age)."""
    late = reference.year_fraction
    if not late:
        return rates
    mixed = rates * (1 - late)
    mixed[..., :-1, :, :] += rates[..., 1:, :, :] * late
    mixed[..., -1:, :, :] += rates[..., -1:, :, :] * late
    return mixed


def _death_chance(rates: Floats, sexes: list[str]) -> Floats:
    """Half a year at each of two ages; infants die mostly in their first weeks."""
    chance = np.empty_like(rates)
    chance[..., 2:] = -np.expm1(-(rates[..., 1:-1] + rates[..., 2:]) / 2)
    infant_q, lost = infant_mortality(rates[..., 0], sexes)
    chance[..., 0] = lost * infant_q
    chance[..., 1] = 1 - (1 - infant_q) * np.exp(-rates[..., 1] / 2) / (1 - chance[..., 0])
    return chance
