"""Life tables from central death rates, on the conventions of R's demography package."""

import numpy as np
import xarray as xr

from microsim.demography.axes import Floats
from microsim.errors import MicrosimError

# Coale and Demeny: intercept, slope, and the value from an infant death rate of 0.107 on.
_INFANT_RULE = {"female": (0.053, 2.8, 0.35), "male": (0.045, 2.684, 0.33)}
_BOTH_SEXES = (0.049, 2.742, 0.34)


def infant_fraction(infant_rate: Floats, sexes: list[str]) -> Floats:
    """The part of their first year that infants who die have lived. Sex is the last axis."""
    intercept, slope, high = np.array([_INFANT_RULE.get(sex, _BOTH_SEXES) for sex in sexes]).T
    return np.asarray(np.where(infant_rate < 0.107, intercept + slope * infant_rate, high))


def _fraction_lived(rates: xr.DataArray) -> Floats:
    lived = np.full(rates.shape, 0.5)
    if rates["age"][0] == 0:
        lived[..., 0] = infant_fraction(rates.to_numpy()[..., 0], list(rates["sex"].to_numpy()))
    return lived


def q_from_central(rates: xr.DataArray) -> xr.DataArray:
    rates = rates.transpose(..., "sex", "age")
    return (rates / (1 + (1 - _fraction_lived(rates)) * rates)).clip(max=1)


def central_from_q(q: xr.DataArray) -> xr.DataArray:
    rates = q = q.transpose(..., "sex", "age")
    for _ in range(6):  # the infant fraction depends, weakly, on the rate that is sought
        rates = q / (1 - (1 - _fraction_lived(rates)) * q)
    return rates


def life_table(rates: xr.DataArray) -> xr.Dataset:
    """The table (mx, qx, lx, dx, Lx, Tx, ex) of radix 1 for each schedule. The last age is open."""
    if (np.diff(rates["age"]) != 1).any():
        raise MicrosimError("a life table needs single years of age. Graduate the age groups.")
    rates = rates.transpose(..., "sex", "age")
    mx, lived = rates.to_numpy(), _fraction_lived(rates)
    qx = np.minimum(mx / (1 + (1 - lived) * mx), 1)
    qx[..., -1] = 1
    lx = np.ones_like(qx)
    np.cumprod(1 - qx[..., :-1], axis=-1, out=lx[..., 1:])
    dx = lx * qx
    person_years = lx - (1 - lived) * dx
    with np.errstate(divide="ignore", invalid="ignore"):
        person_years[..., -1] = np.where(lx[..., -1] == 0, 0, lx[..., -1] / mx[..., -1])
        remaining = np.cumsum(person_years[..., ::-1], axis=-1)[..., ::-1]
        ex = np.where(lx == 0, 0, remaining / lx)
    columns = {"mx": mx, "qx": qx, "lx": lx, "dx": dx, "Lx": person_years, "Tx": remaining}
    return xr.Dataset(
        {name: (rates.dims, column) for name, column in {**columns, "ex": ex}.items()},
        coords=rates.coords,
    )


def life_expectancy(rates: xr.DataArray, age: int = 0) -> xr.DataArray:
    """Period life expectancy at an exact age."""
    return life_table(rates.sel(age=slice(age, None)))["ex"].sel(age=age, drop=True)
