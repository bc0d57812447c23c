"""Making a timeline: what was observed, then the forecast."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from microsim.cache import remembered
from microsim.demography.axes import AGES, SEXES, Floats
from microsim.demography.rates import Basis, Component, History, labelled, labels_with_values
from microsim.engine.layout import Mask
from microsim.errors import MicrosimError, notify
from microsim.planning.timelines.timeline import (
    PROBABILITY,
    Calendar,
    Limits,
    Timeline,
    standard_form,
)
from microsim.providers.cached_fits import fit_and_forecast
from microsim.providers.constant import DeterministicFit
from microsim.providers.empirical.with_errors import build_provider, central_fit
from microsim.providers.registry import PROVIDERS
from microsim.readers.source import files_on_disk
from microsim.scenario.components import Mortality, Series
from microsim.settings import is_changed

CURES = {
    "migration": ", or say what it is with `kind` and `unit`",
    "fertility": ". Children per woman are a `total`, and rates per 1,000 need `per = 1000`",
}


def fit_timeline(
    name: str, series: Series, known: History, calendar: Calendar, limits: Limits
) -> Timeline:
    """Join history and forecast. The series' adjustments are left to `adjusted`."""
    component, history = known.component, _observed(name, series, known, calendar)
    provider = build_provider(series.provider, series.errors)
    last = calendar.last_year(component)
    if not history.values.size and _needs_history(series.provider):
        raise MicrosimError(
            "there is no history to fit. Give `files`, or use `constant` or `table`."
        )
    _check_range(history.values, component, limits, must_hold=True)
    parts, fit = [history.as_rates()] if history.values.size else [], None
    if history.years.stop <= last - (history.basis == "cohort"):
        period = _fitting_period(history, series)
        last_known = calendar.last_observed(history.basis)
        fit, forecast = fit_and_forecast(provider, period, last_known, last)
        _note_unfitted(name, series)
        future = forecast.values.sel(year=slice(history.years.stop, None))
        _require_sexes(future, component, "the provider's forecast")
        used = future.sel(year=slice(None if component == "mortality" else calendar.years.stop))
        _check_range(
            used, component, limits, must_hold=isinstance(central_fit(fit), DeterministicFit)
        )
        parts.append(replace(forecast, values=future))
    basis: Basis = "cohort" if any(part.basis == "cohort" for part in parts) else "central"
    standard = [standard_form(part, component, basis, calendar.reference) for part in parts]
    years, central = _complete_years(standard, calendar.years.start, last)
    if component == "mortality" and basis == "cohort":
        limits = PROBABILITY
    observed = history.years.stop, calendar.census_reached(history.basis, history.years.stop - 1)
    return Timeline(name, component, calendar, basis, years, central, limits, fit, *observed)


def _observed(name: str, series: Series, history: History, calendar: Calendar) -> History:
    component = history.component
    if series.files:
        history = replace(_from_files(series, history), population=history.population)
    if not history.values.size:
        if isinstance(series, Mortality) and is_changed(series, "oldest_age"):
            notify("mortality.oldest_age: has no effect, as there is no history to fit.")
        nothing = labelled(np.empty((1, 2, 0)), [calendar.years.start - 1], [])
        return replace(history, values=nothing, name=f"the history of {name}")
    _require_sexes(history.values, component, history.name)
    if isinstance(series, Mortality):
        history = _closed(history, series)
    if unknown := [year for year in series.skip_years if year not in history.years]:
        notify(f"{name}.skip_years: {history.name} has no year {unknown[0]} to leave out.")
    history = history.between(None, calendar.last_observed(history.basis))
    if not (seen := labels_with_values(history.values, "year")):
        raise MicrosimError(f"{history.name} has nothing before `observed_until`. Raise that.")
    return history.between(None, int(seen[-1]))


def _from_files(series: Series, usual: History) -> History:
    def read() -> History:
        from microsim.readers.series.histories import read_history

        return read_history(series.files, usual.component, kind=usual.kind, unit=usual.unit)

    inputs = series.files, usual.component, usual.kind, usual.unit
    return remembered("series", inputs, read, files_on_disk(series.files))


def _require_sexes(values: xr.DataArray, component: Component, source: str) -> None:
    given = labels_with_values(values, "sex") if values.size else SEXES
    for sex, people in zip(SEXES, ("women", "men"), strict=True):
        if sex not in given and (component, sex) != ("fertility", "male"):
            what = "values" if component == "migration" else "rates"
            raise MicrosimError(f"{source}: has no {what} for {people}. Add a file of them.")


def _needs_history(choice: object) -> bool:
    name = choice.get("name") if isinstance(choice, dict) else choice
    return str(name) in PROVIDERS.built_in.keys() - {"constant", "fit", "table"}


def _note_unfitted(name: str, series: Series) -> None:
    choice = series.provider if isinstance(series.provider, dict) else {}
    stated = choice.get("name") in ("fit", "table") or choice.get("value") is not None
    if stated and (series.fit_years or series.skip_years):
        what = "a saved fit" if choice.get("name") == "fit" else "rates that are stated"
        notify(f"{name}: `fit_years` and `skip_years` have no effect on {what}.")


def _closed(history: History, series: Mortality) -> History:
    oldest_age = series.oldest_age
    if history.basis != "central":
        if is_changed(series, "oldest_age"):
            notify(f"mortality.oldest_age: has no effect, as {history.name} holds probabilities.")
        return history
    if history.exposure is not None:
        return history.up_to_age(oldest_age)
    if history.values["age"][-1] > oldest_age:
        notify(f"{history.name}: with no exposures, the rate at {oldest_age} stands for all above.")
    return replace(history, values=history.values.sel(age=slice(None, oldest_age)))


def _fitting_period(history: History, series: Series) -> History:
    if not history.values.size:
        if series.fit_years or series.skip_years:
            raise MicrosimError("there is no history for fit_years or skip_years. Give `files`.")
        return history
    period = history.between(*series.fit_years or (None, None)).without(series.skip_years)
    if not labels_with_values(period.values, "year"):
        span = f"{history.years[0]} to {history.years[-1]}"
        raise MicrosimError(f"fit_years and skip_years leave none of the observed years, {span}.")
    return period


def _check_range(
    values: xr.DataArray, component: Component, limits: Limits, must_hold: bool
) -> None:
    numbers = values.to_numpy()
    outside = (numbers < limits[0]) | (numbers > limits[1])
    if not outside.any():
        return
    cause = "negative" if (numbers < limits[0]).any() else "above 1"
    fault = f"{_first_cell(values, outside)} is {cause}"
    if must_hold:
        cure = CURES.get(component, "")
        raise MicrosimError(f"{fault}. Correct it{cure}.")
    notify(f"In a forecast, {fault}; such values are held at the limit.")


def _complete_years(parts: list[xr.DataArray], start: int, last: int) -> tuple[range, Floats]:
    """The years to `last`, from the first after which nothing is missing, and their values."""
    given = pd.Index(np.concatenate([part.get_index("year") for part in parts]))
    if (first := int(given[0])) > start:
        raise MicrosimError(f"the rates begin in {first}, after `start` ({start}). Start later.")
    sexes, years = parts[0].get_index("sex"), range(first, last + 1)
    if not all(sexes.equals(part.get_index("sex")) for part in parts):
        raise MicrosimError(f"the provider's forecast must have the sexes {', '.join(sexes)}.")
    rows = given.get_indexer(pd.Index(years), "ffill")
    values = np.concatenate([part.to_numpy() for part in parts])[rows]
    missing = ~np.isfinite(values)
    if missing[start - first :].any():
        needed = labelled(values, years, AGES, sexes)[start - first :]
        cell = _first_cell(needed, missing[start - first :])
        raise MicrosimError(f"{cell} is missing. Fill it in, or start after that year.")
    whole = np.flatnonzero(missing.any(axis=(1, 2))).max(initial=-1) + 1
    return years[whole:], values[whole:]


def _first_cell(values: xr.DataArray, marked: Mask) -> str:
    cell = values[np.unravel_index(marked.argmax(), values.shape)]
    where = f"{cell['year'].item()}, {cell['sex'].item()}, age {cell['age'].item()}"
    return f"the value for {where} ({cell.item():.4g})"
