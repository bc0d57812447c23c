"""Life tables from central death rates, on the conventions of R's demography package."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from microsim.demography.axes import SEXES, Floats
from microsim.demography.rates import holding
from microsim.errors import MicrosimError

# Coale and Demeny: intercept, slope, and the value from an infant death rate of 0.107 on.
_INFANT_RULE = {"female": (0.053, 2.8, 0.35), "male": (0.045, 2.684, 0.33)}
_BOTH_SEXES = (0.049, 2.742, 0.34)


def infant_fraction(infant_rate: Floats, sexes: Sequence[str]) -> Floats:
    """The part of their first year that infants who die have lived. Sex is the last axis."""
    intercept, slope, high = np.array([_INFANT_RULE.get(sex, _BOTH_SEXES) for sex in sexes]).T
    return np.asarray(np.where(infant_rate < 0.107, intercept + slope * infant_rate, high))


def _fraction_lived(rates: Floats, axes: xr.DataArray) -> Floats:
    lived = np.full(rates.shape, 0.5)
    if axes["age"].to_numpy()[0] == 0:
        lived[..., 0] = infant_fraction(rates[..., 0], list(axes["sex"].to_numpy()))
    return lived


def probability_of_dying(rate: Floats, lost: Floats | float = 0.5) -> Floats:
    """From a central rate, and the part of the year that is `lost` by those who die in it."""
    return np.minimum(rate / (1 + lost * rate), 1)


def infant_mortality(rate: Floats, sexes: Sequence[str]) -> tuple[Floats, Floats]:
    """The probability of dying before the first birthday, and the part of the year then lost."""
    lost = 1 - infant_fraction(rate, sexes)
    return probability_of_dying(rate, lost), lost


def q_from_central(rates: xr.DataArray) -> xr.DataArray:
    rates = rates.transpose(..., "sex", "age")
    mx = rates.to_numpy()
    with np.errstate(all="ignore"):
        return holding(rates, probability_of_dying(mx, 1 - _fraction_lived(mx, rates)))


def central_from_q(q: xr.DataArray) -> xr.DataArray:
    q = q.transpose(..., "sex", "age")
    mx = qx = q.to_numpy()
    with np.errstate(all="ignore"):
        for _ in range(6):  # the infant fraction depends, weakly, on the rate that is sought
            mx = qx / (1 - (1 - _fraction_lived(mx, q)) * qx)
    return holding(q, mx)


def survivors(surviving: Floats) -> Floats:
    """lx from px: of one person, those who start each age, and those who outlive the last."""
    alive = np.ones((*surviving.shape[:-1], surviving.shape[-1] + 1))
    np.cumprod(surviving, axis=-1, out=alive[..., 1:])
    return alive


def from_each_age_on(person_years: Floats) -> Floats:
    """Tx from Lx."""
    return np.cumsum(person_years[..., ::-1], axis=-1)[..., ::-1]


class LifeTable:
    """Life tables of radix 1 from `first_age` on. Age is the rates' last axis; its end is open.

    Deaths are spread evenly over each year of age, unless `lost` gives the part of it that those
    who die do not live. Ages asked for may be fractional, along a last axis of their own.
    """

    def __init__(self, rates: Floats, first_age: int, lost: Floats | None = None) -> None:
        self.first_age, self._open_rate = first_age, rates[..., -1:]
        if lost is None:  # the case of a half, in its closed form
            surviving = ((2 - rates) / (2 + rates)).clip(min=0)
            self.lx = survivors(surviving[..., :-1])
            self.Lx = self.lx * (1 + surviving) / 2
        else:
            self.qx = probability_of_dying(rates, lost)
            self.lx = survivors(1 - self.qx[..., :-1])
            self.Lx = self.lx - lost * (self.lx * self.qx)
        with np.errstate(divide="ignore", invalid="ignore"):
            self.Lx[..., -1] = np.where(self.lx[..., -1] == 0, 0, self.lx[..., -1] / rates[..., -1])
        self.Tx = from_each_age_on(self.Lx)

    def at(self, ages: Floats) -> tuple[Floats, Floats]:
        """lx and Tx at exact ages. Tx is missing where nobody dies at the open age."""
        offset = np.broadcast_to(ages, (*self.lx.shape[:-1], ages.shape[-1])) - self.first_age
        whole = offset.astype(int).clip(0, self.lx.shape[-1] - 2)
        part = offset - whole
        before, after = (np.take_along_axis(self.lx, whole + n, -1) for n in (0, 1))
        alive = before + part * (after - before)
        to_come = np.take_along_axis(self.Tx, whole, -1) - part * (before + alive) / 2
        return alive, np.where(self._open_rate > 0, to_come, np.nan)

    def years_left(self, ages: Floats) -> Floats:
        alive, to_come = self.at(ages)
        return to_come / np.where(alive > 0, alive, np.inf)


def life_table(rates: xr.DataArray) -> xr.Dataset:
    """The table (mx, qx, lx, dx, Lx, Tx, ex) of radix 1 for each schedule. The last age is open."""
    if (np.diff(rates["age"]) != 1).any():
        raise MicrosimError("a life table needs single years of age. Graduate the age groups.")
    rates = rates.transpose(..., "sex", "age")
    mx = rates.to_numpy()
    table = LifeTable(mx, int(rates["age"][0]), 1 - _fraction_lived(mx, rates))
    qx, lx = table.qx, table.lx
    qx[..., -1] = 1
    ex = np.divide(table.Tx, lx, out=np.zeros_like(lx), where=lx != 0)
    columns = {"mx": mx, "qx": qx, "lx": lx, "dx": lx * qx, "Lx": table.Lx, "Tx": table.Tx}
    return xr.Dataset(
        {name: (rates.dims, column) for name, column in {**columns, "ex": ex}.items()},
        coords=rates.coords,
    )


def life_expectancy(rates: xr.DataArray, age: int = 0) -> xr.DataArray:
    """Period life expectancy at an exact age."""
    return life_table(rates.sel(age=slice(age, None)))["ex"].sel(age=age, drop=True)


def life_expectancies(rates: xr.DataArray, ages: Sequence[int]) -> dict[int, Floats]:
    """The table's ex at a few ages, by (..., sex), from rates of both sexes at all ages.

    One pass down the ages, which keeps no column, is several times quicker than the whole table.
    """
    by_age, found = rates.transpose("age", ..., "sex").to_numpy(), {}
    left = 1 / np.where(by_age[-1] > 0, by_age[-1], np.nan)
    for age in range(len(by_age) - 2, -1, -1):
        rate = np.ascontiguousarray(by_age[age])
        dying, lost = (probability_of_dying(rate), 0.5) if age else infant_mortality(rate, SEXES)
        left = 1 + left - dying * (lost + left)
        if age in ages:
            found[age] = left
    return found
