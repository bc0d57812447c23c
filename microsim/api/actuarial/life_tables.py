"""Period and cohort life tables, from a forecast or from each of its paths."""

from dataclasses import replace

import numpy as np
import pandas as pd

from microsim.api.fitted_model import FittedModel
from microsim.api.forecasting import Forecast
from microsim.demography import life_table as tables
from microsim.demography.axes import AGES, OLDEST_AGE, Floats
from microsim.demography.lexis import death_rates
from microsim.demography.rates import Rates, labelled
from microsim.errors import MicrosimError, suggest

DeathRateSource = Rates | Forecast | FittedModel
FOLLOWED_TO = 110
"""Rates must reach the year in which a cohort is this old. After that, the last year's serve."""
RADIX = 100_000
PATHS_AT_ONCE = 200


def rates_met(
    source: DeathRateSource,
    sex: str,
    age: int,
    year: int,
    period: bool,
    constant_force: bool,
    years_needed: int | None = None,
) -> tuple[Floats, list[int] | None]:
    """By (path, age from `age` to 120), and the paths' numbers if there are paths."""
    if not (isinstance(age, int | np.integer) and 0 <= age < OLDEST_AGE):
        raise MicrosimError(f"age: give a whole number from 0 to {OLDEST_AGE - 1}, not {age!r}.")
    ahead = np.arange(OLDEST_AGE + 1 - age) * (not period)
    rates = _as_rates(source, year + int(ahead[-1]))
    values = rates.values
    if sex not in (sexes := values["sex"].to_numpy().tolist()):
        raise MicrosimError(f"the rates have no sex '{sex}'. {suggest(str(sex), sexes)}")
    if age < (youngest := int(values["age"][0])):
        raise MicrosimError(f"the rates begin at age {youngest}, so they have no age {age}.")
    first, last = values["year"].to_numpy()[[0, -1]]
    needed = year + min(max(FOLLOWED_TO - age, 0), years_needed or OLDEST_AGE) * (not period)
    if year not in values["year"] or needed > last:
        cure = f"Choose {first} or later" if year < first else "Forecast or sample further ahead"
        raise MicrosimError(
            f"the rates cover {first} to {last}, and these need {year} to {needed}. {cure}."
        )
    paths = values["path"].to_numpy().tolist() if "path" in values.dims else None
    by_path = values if paths else values.expand_dims("path")
    own = by_path.sel(sex=[sex], year=slice(year, year + ahead[-1])).transpose("path", "year", ...)
    met = []
    for start in range(0, len(own), PATHS_AT_ONCE):
        table = death_rates(replace(rates, values=own[start : start + PATHS_AT_ONCE])).to_numpy()
        met.append(table[:, ahead.clip(max=table.shape[1] - 1), 0, AGES[age:]])
    found = np.concatenate(met)
    if not (np.isfinite(found) & (found >= 0)).all():
        raise MicrosimError("a death rate is missing or negative. Fit a model, which fills gaps.")
    # With this rate, deaths that are spread evenly give the chance of a constant force.
    return 2 * np.tanh(found / 2) if constant_force and rates.basis == "central" else found, paths


def _as_rates(source: DeathRateSource, last_year: int) -> Rates:
    if isinstance(source, FittedModel | Forecast):
        model = source if isinstance(source, FittedModel) else source.fit
        if model is None or model.history.component != "mortality":
            raise MicrosimError("life tables and annuities need a forecast of mortality.")
        return model.forecast(max(last_year, model.history.years.stop))
    if not isinstance(source, Rates):
        raise MicrosimError(
            "give a fitted model, a forecast, or the `Rates` that a model's `forecast` or `sample` "
            f"gives, and not {type(source).__name__}."
        )
    return source


def tables_of(met: Floats, sex: str, age: int) -> "dict[str, Floats]":
    """The columns of a table of radix 1, by (path, age)."""
    found = tables.life_table(labelled(met[:, None], range(len(met)), AGES[age:], [sex]))
    return {str(name): column.to_numpy()[:, 0] for name, column in found.items()}


def by_path(values: Floats, paths: list[int] | None, name: str) -> "float | pd.Series[float]":
    if paths is None:
        return float(values[0])
    return pd.Series(values, pd.Index(paths, name="path"), name=name, dtype=float)


def life_table(
    rates: DeathRateSource,
    sex: str,
    age: int,
    year: int,
    *,
    period: bool = False,
    constant_force: bool = False,
) -> pd.DataFrame:
    """Make the life table of those who are exactly `age` at the start of `year`.

    Parameters
    ----------
    rates
        A fitted model, a `Forecast`, or the `Rates` of a central forecast or of paths.
    sex, age, year
        Whose table it is. It starts at that age with 100,000 people, and 120 is an open group.
    period
        Whether that year's rates hold for life. By default the cohort meets each later year's.
    constant_force
        Whether a central rate m gives q = 1 - exp(-m), and not m / (1 + m / 2).

    Returns
    -------
    By `age`, and first by `path` if there are paths: `mx`, `qx`, `lx`, `dx`, `Lx`, `Tx` and `ex`.

    Examples
    --------
    >>> import microsim
    >>> dying = microsim.labelled([[[0.1] * 121]], [2030], range(121), ["male"])
    >>> rates = microsim.Rates(dying, "q")
    >>> microsim.life_table(rates, "male", 65, 2030, period=True)["lx"].head(3).round().tolist()
    [100000.0, 90000.0, 81000.0]
    """
    met, paths = rates_met(rates, sex, age, year, period, constant_force)
    columns = tables_of(met, sex, age)
    index = pd.MultiIndex.from_product([paths or [0], AGES[age:]], names=["path", "age"])
    table = pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index)
    table[["lx", "dx", "Lx", "Tx"]] *= RADIX
    return table if paths else table.droplevel("path")


def life_expectancy(
    rates: DeathRateSource,
    sex: str,
    age: int,
    year: int,
    *,
    period: bool = False,
    constant_force: bool = False,
) -> "float | pd.Series[float]":
    """Find the complete life expectancy of those who are exactly `age` at the start of `year`.

    Parameters
    ----------
    rates, sex, age, year, period, constant_force
        As for `life_table`.

    Returns
    -------
    Years. With paths there is a value for each, whose `quantile` gives limits.

    Examples
    --------
    >>> import microsim
    >>> rates = microsim.Rates(microsim.labelled([[[0.1] * 121]], [2030], range(121), ["male"]))
    >>> round(microsim.life_expectancy(rates, "male", 65, 2030, period=True), 2)
    10.0
    """
    met, paths = rates_met(rates, sex, age, year, period, constant_force)
    return by_path(tables_of(met, sex, age)["ex"][:, 0], paths, "life_expectancy")
