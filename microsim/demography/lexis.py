"""From rates by calendar year and age to what a cohort meets between two censuses."""

import numpy as np
import xarray as xr

from microsim.demography.axes import AGES, OLDEST_AGE, Floats, ReferenceDate
from microsim.demography.life_table import central_from_q, infant_mortality, survivors
from microsim.demography.rates import Component, Rates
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
    if component == "mortality" and values["age"][0] != 0:
        raise MicrosimError(f"death rates start at age {int(values['age'][0])}. Give them from 0.")
    if rates.basis == "cohort":
        if component != "mortality":
            return values.reindex(age=AGES, fill_value=0.0)
        chance = values.reindex(age=AGES, method="ffill").copy()
    elif component == "mortality":
        central = _between_censuses(death_rates(rates), reference)
        chance = central.copy(data=_death_chance(central.to_numpy(), list(values["sex"].values)))
    else:
        central = _between_censuses(values.reindex(age=AGES, fill_value=0.0), reference)
        return (central + central.shift(age=1, fill_value=0.0)) / 2
    chance[..., OLDEST_AGE] = 1
    return chance


def death_rates(rates: Rates) -> xr.DataArray:
    """Central death rates at ages 0 to 120. From cohort probabilities they are approximate."""
    values = rates.values.transpose(..., "sex", "age")
    if rates.basis == "cohort":
        hazard = -np.log1p(-values.reindex(age=AGES, method="ffill").to_numpy().clip(max=0.999))
        hazard[..., OLDEST_AGE] = hazard[..., OLDEST_AGE - 1]
        central = (hazard + np.concatenate([hazard[..., 1:], hazard[..., -1:]], axis=-1)) / 2
        central[..., 0] = hazard[..., 0] + hazard[..., 1] - hazard[..., 2] / 2
        central[..., 1] = hazard[..., 2]
        return values.reindex(age=AGES).copy(data=central.clip(min=0))
    if rates.basis == "q":
        return _extend(central_from_q(values), last_is_open=False)
    return _extend(values, rates.open_age)


def _extend(rates: xr.DataArray, last_is_open: bool) -> xr.DataArray:
    """Carry rates to age 120 on a logistic curve of fixed slope, so nothing is fitted to noise.

    The curve keeps an open group's life expectancy, or else starts from the last single age.
    A last rate of 0.95 or more is held.
    """
    last_age = int(rates["age"][-1])
    extended = rates.reindex(age=AGES).copy()
    if last_age >= OLDEST_AGE:
        return extended
    last = rates.to_numpy()[..., -1:]
    rise = np.exp(OLD_AGE_SLOPE * np.arange(OLDEST_AGE - last_age + 1))
    odds = _odds_for_open_rate(last, rise) if last_is_open else last / (1 - last.clip(max=0.95))
    extended[..., last_age:] = np.where(last < 0.95, odds * rise / (1 + odds * rise), last)
    return extended


def _odds_for_open_rate(open_rate: Floats, rise: Floats) -> Floats:
    trial_odds = np.geomspace(1e-7, 1e3, 4000)
    curve = np.outer(trial_odds, rise) / (1 + np.outer(trial_odds, rise))
    q = curve / (1 + curve / 2)
    q[:, -1] = 1
    life_left = (survivors(1 - q[:, :-1]) * q / curve).sum(axis=1)
    return np.interp(open_rate, np.r_[0, 1 / life_left], np.r_[0, trial_odds])


def _between_censuses(rates: xr.DataArray, reference: ReferenceDate) -> xr.DataArray:
    late = reference.year_fraction
    if not late:
        return rates
    following = np.minimum(np.arange(rates.sizes["year"]) + 1, rates.sizes["year"] - 1)
    return rates * (1 - late) + rates.copy(data=rates.isel(year=following).to_numpy() * late)


def _death_chance(rates: Floats, sexes: list[str]) -> Floats:
    """Half a year at each of two ages; infants die mostly in their first weeks."""
    chance = np.empty_like(rates)
    chance[..., 2:] = -np.expm1(-(rates[..., 1:-1] + rates[..., 2:]) / 2)
    infant_q, lost = infant_mortality(rates[..., 0], sexes)
    chance[..., 0] = lost * infant_q
    chance[..., 1] = 1 - (1 - infant_q) * np.exp(-rates[..., 1] / 2) / (1 - chance[..., 0])
    return chance
