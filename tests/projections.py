"""Small made-up projections for the tests of pension rules and measures."""

import numpy as np
import xarray as xr

from microsim.demography.axes import AGES, SEXES, ReferenceDate
from microsim.demography.projection import Projection
from microsim.demography.rates import labelled

MID_YEAR = ReferenceDate(6, 30)
FLAT = np.where(AGES < 90, 1000.0, 0.0)


def gompertz(years, improvement=0.01, paths=(0,)):
    """Rates that fall each year, and faster on later paths. Men's are half as high again."""
    pace = improvement * (1 + 0.2 * np.array(paths))[:, None, None, None]
    time = (np.array(years) - 2020)[:, None, None]
    rates = 2e-5 * np.exp(0.095 * AGES - pace * time) * np.array([[1], [1.5]])
    return labelled(rates.clip(max=1.5), years, AGES, paths=list(paths))


def projection(
    people=FLAT,
    years=range(2020, 2061),
    paths=(0,),
    origins=("native",),
    reference=MID_YEAR,
    rates=None,
    seed=0,
):
    """`people` broadcasts to (path, year, origin, sex, age)."""
    axes = {"path": paths, "year": years, "origin": origins, "sex": SEXES, "age": AGES}
    axes = {name: list(values) for name, values in axes.items()}
    values = np.broadcast_to(people, [len(axis) for axis in axes.values()]).copy()
    if rates is None:
        rates = gompertz(range(years[0] - 10, years[-1] + 61), paths=paths)
    return Projection(xr.DataArray(values, axes, list(axes)), rates, reference, seed)
