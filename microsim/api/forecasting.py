"""One component's forecast, with limits, without a population."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from microsim.api.result_files import ResultFiles
from microsim.demography.conventions import LEVEL, tails
from microsim.demography.life_table import life_expectancy
from microsim.demography.rates import Component, History, Rates
from microsim.errors import MicrosimError, collected_notes, notify
from microsim.providers.empirical.with_errors import build_provider
from microsim.providers.factors.factor_model import at_ages
from microsim.providers.factors.surface import spans
from microsim.providers.hindsight import fit_as_of
from microsim.providers.interface import Fit, Provider
from microsim.readers.series.histories import component_of, read_history
from microsim.readers.source import SourcesLike, as_sources

ModelChoice = str | Mapping[str, Any] | Provider
Years = tuple[int | None, int | None]

FILES = ResultFiles("forecast.json", ("rates.csv", "summary.csv"))
HEADLINES: dict[Component, str] = {"mortality": "e0", "fertility": "tfr", "migration": "total"}
MOST_SAMPLED_YEARS = 500_000
"""Of all paths together. Their quantiles need them in memory at once, about 1 GB."""
PATHS_AT_ONCE = 250


@dataclass(frozen=True)
class Forecast:
    """A forecast of mortality, fertility or migration, with limits.

    Attributes
    ----------
    rates
        The `rate`, `lower` and `upper` by `year`, `sex` and `age`.
    summary
        By `year` and `sex`: `e0`, `tfr` or `total`, its limits, and for mortality `e65`.
    settings
        How it was made.

    Examples
    --------
    These made-up death rates fall by 2% a year.

    >>> import microsim
    >>> import numpy as np
    >>> years, ages = np.arange(1980, 2020), np.arange(101)
    >>> rates = np.exp(0.09 * ages - 10 - 0.02 * (years[:, None, None] - 1980)).repeat(2, axis=1)
    >>> history = microsim.History("mortality", microsim.labelled(rates, years, ages), name="town")
    >>> forecast = microsim.forecast(history, "lee-carter", 2030, paths=20)
    >>> list(forecast.summary)
    ['year', 'sex', 'e0', 'e0_lower', 'e0_upper', 'e65']
    """

    rates: pd.DataFrame
    summary: pd.DataFrame
    settings: Mapping[str, object]

    def write(self, folder: str | Path) -> None:
        """Write rates.csv, summary.csv and forecast.json. Only an earlier forecast is replaced.

        Parameters
        ----------
        folder
            It is made if it does not exist.

        Examples
        --------
        >>> forecast.write("forecast")
        >>> import os
        >>> sorted(os.listdir("forecast"))
        ['forecast.json', 'rates.csv', 'summary.csv']
        """
        FILES.write(Path(folder), (self.rates, self.summary), self.settings)


def forecast(
    data: History | SourcesLike,
    model: ModelChoice,
    to: int,
    *,
    years: Years = (None, None),
    skip_years: Iterable[int] = (),
    level: float = LEVEL,
    paths: int = 1000,
    seed: int = 0,
) -> Forecast:
    """Fit a provider to mortality, fertility or migration, and forecast it.

    Parameters
    ----------
    data
        A `History`, or the files to read one from.
    model
        A provider, its name, or a table of its `name` and settings. With `"errors": "empirical"`
        in the table, the limits come from past forecasts' errors in many countries.
    to
        The last year to forecast.
    years
        The first and last year to fit. None leaves that end open.
    skip_years
        Years to leave out of the fit.
    level
        The percentage of paths that the limits hold.
    paths, seed
        How many futures to sample for the limits, and their seed.

    Returns
    -------
    The `Forecast`.

    Examples
    --------
    These made-up death rates fall by 2% a year.

    >>> import microsim
    >>> import numpy as np
    >>> years, ages = np.arange(1980, 2020), np.arange(101)
    >>> rates = np.exp(0.09 * ages - 10 - 0.02 * (years[:, None, None] - 1980)).repeat(2, axis=1)
    >>> history = microsim.History("mortality", microsim.labelled(rates, years, ages), name="town")
    >>> rates = microsim.forecast(history, "lee-carter", 2021, paths=20).rates
    >>> at_80 = rates.query("sex == 'female' and age == 80")["rate"]
    >>> round(float(at_80.iloc[1] / at_80.iloc[0]), 3)
    0.98
    """
    provider, skip_years = build_provider(model), sorted(skip_years)
    if not isinstance(data, History):
        sources = as_sources(data)
        with collected_notes():
            component = component_of(sources)  # the reading that follows has the same notes
        data = read_history(sources, component)
    history = fitting_period(data, years, skip_years)
    found = predict(provider, history, to, level, paths, seed, last_known=years[1])
    rates = found[["rate", "lower", "upper"]].to_dataframe(["year", "sex", "age"])
    summary = found.drop_dims("age").to_dataframe(["year", "sex"])
    settings = {
        "data": history.name,
        "model": repr(provider),
        "years": [history.years[0], history.years[-1]],
        "skip_years": skip_years,
        "basis": found.attrs["basis"],
        "level": level,
        "paths": paths,
        "seed": seed,
    }
    return Forecast(rates.reset_index(), summary.reset_index(), settings)


def fitting_period(history: History, years: Years, skip_years: Iterable[int]) -> History:
    chosen, (first, last), known = history.between(*years), years, history.years
    covered = f"{known[0]} to {known[-1]}" if known else "no year"
    if not chosen.years:
        raise MicrosimError(
            f"{history.name}: none of the years to be fitted has data. It covers {covered}."
        )
    if first not in (None, chosen.years[0]) or last not in (None, chosen.years[-1]):
        notify(f"{history.name}: it covers only {covered}, and the fit takes what there is.")
    return chosen.without(skip_years)


def predict(
    provider: Provider,
    history: History,
    to: int,
    level: float,
    paths: int,
    seed: int,
    last_known: int | None = None,
) -> xr.Dataset:
    """`rate`, `lower` and `upper` on the history's ages, and the headline with its limits."""
    _check(history, to, paths, seed)
    quantiles = tails(level)
    fit = fit_as_of(provider, history, last_known)
    central = fit.forecast(to)
    rates, name = _like(history, central), HEADLINES[history.component]
    if (blank := rates["age"][rates.isnull().any(["year", "sex"])].to_numpy()).size:
        notify(
            f"{history.name}: the model has no rate at ages {spans(blank)}, so figures that need "
            "them are blank. A statistical model, such as 'functional', fills such gaps."
        )
    sampled, headlines = _sample(fit, history, to, paths, seed, rates.shape)
    lower, upper = np.quantile(sampled, quantiles, axis=0, overwrite_input=True)
    lowest, highest = np.quantile(headlines, quantiles, axis=0)
    centre = headline(rates, history.component)
    found = {
        "rate": rates,
        "lower": rates.copy(data=lower),
        "upper": rates.copy(data=upper),
        name: centre,
        f"{name}_lower": centre.copy(data=lowest),
        f"{name}_upper": centre.copy(data=highest),
    }
    if history.component != "mortality":
        return xr.Dataset(found, attrs={"basis": central.basis})
    return xr.Dataset({**found, "e65": expectancy_at(rates, 65)}, attrs={"basis": "central"})


def headline(rates: xr.DataArray, component: Component) -> xr.DataArray:
    return expectancy_at(rates, 0) if component == "mortality" else rates.sum("age", skipna=False)


def expectancy_at(rates: xr.DataArray, age: int) -> xr.DataArray:
    """NaN where the rates do not have that age."""
    return life_expectancy(rates, age) if age in rates["age"] else rates.sum("age") * np.nan


def _sample(
    fit: Fit, history: History, to: int, paths: int, seed: int, shape: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray]:
    rates, headlines = np.empty((paths, *shape)), np.empty((paths, *shape[:-1]))
    for start in range(0, paths, PATHS_AT_ONCE):
        batch = slice(start, start + PATHS_AT_ONCE)
        sampled = _like(history, fit.sample(to, range(paths)[batch], seed))
        rates[batch], headlines[batch] = sampled, headline(sampled, history.component)
    return rates, headlines


def _like(history: History, rates: Rates) -> xr.DataArray:
    """On the history's sexes and ages, and for mortality as central rates."""
    ages, values = history.values["age"].to_numpy().tolist(), rates.values
    if history.component != "mortality":
        values = values.reindex(age=ages, fill_value=0.0)
    elif rates.basis != "central" or values["age"].to_numpy().tolist() != ages:
        values = at_ages(rates, ages)
    future = {"year": slice(history.years.stop, None), "sex": history.values["sex"].to_numpy()}
    return values.sel(future).transpose(..., "year", "sex", "age")


def _check(history: History, to: int, paths: int, seed: int) -> None:
    steps = to - history.years[-1]
    if steps < 1:
        raise MicrosimError(
            f"{history.name}: the years to be fitted run to {history.years[-1]}, so a forecast "
            f"cannot end in {to}. Ask for a later year, or fit fewer years."
        )
    if paths < 1 or seed < 0:
        raise MicrosimError("paths must be at least 1, and the seed at least 0.")
    if paths * steps > MOST_SAMPLED_YEARS:
        raise MicrosimError(
            f"{paths:,} paths of {steps:,} years are too many to hold. Ask for fewer paths or an "
            f"earlier year, so that their product is at most {MOST_SAMPLED_YEARS:,}."
        )
