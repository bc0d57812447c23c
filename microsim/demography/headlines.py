"""The one figure that sums up a year's rates."""

import numpy as np
import xarray as xr

from microsim.demography.lexis import death_rates
from microsim.demography.life_table import life_expectancy
from microsim.demography.rates import Component, Rates

HEADLINES: dict[Component, tuple[str, str]] = {
    "mortality": ("e0", "Period life expectancy at birth"),
    "fertility": ("tfr", "Total fertility"),
    "migration": ("total", "Migrants a year"),
}
"""Each one's name in a table, and its title."""


def headline(rates: Rates, component: Component, age: int = 0) -> xr.DataArray:
    """For mortality it is the life expectancy at `age`, or NaN if the rates lack that age."""
    values = rates.values
    if component != "mortality":
        return values.sum("age", skipna=False)
    if age not in values["age"]:
        return values.sum("age") * np.nan
    is_closed = rates.basis == "central" and rates.open_age
    return life_expectancy(values if is_closed else death_rates(rates), age)
