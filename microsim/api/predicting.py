"""A fit's forecast on the ages of its history, with limits from sampled paths."""

from collections.abc import Iterable, Sequence

import numpy as np
import xarray as xr

from microsim.demography.conventions import tails
from microsim.demography.headlines import HEADLINES, headline
from microsim.demography.rates import History, Rates
from microsim.errors import MicrosimError, notify
from microsim.providers.factors.factor_model import at_ages
from microsim.providers.factors.surface import spans
from microsim.providers.interface import Fit

MOST_SAMPLED_YEARS = 500_000
"""Of all paths together. Their quantiles need them in memory at once, about 1 GB."""
PATHS_AT_ONCE = 250


def first_and_last(years: Sequence[int | None]) -> tuple[int | None, int | None]:
    if isinstance(years, range) and years and years.step == 1:
        return years[0], years[-1]
    if not isinstance(years, tuple | list) or len(years) != 2:
        raise MicrosimError("years: give the first and the last, as in (1970, 2019).")
    return years[0], years[1]


def fitting_period(
    history: History, years: tuple[int | None, int | None], skip_years: Iterable[int]
) -> History:
    chosen, (first, last), known = history.between(*years), years, history.years
    covered = f"{known[0]} to {known[-1]}" if known else "no year"
    if not chosen.years:
        raise MicrosimError(
            f"{history.name}: none of the years to be fitted has data. It covers {covered}."
        )
    if first not in (None, chosen.years[0]) or last not in (None, chosen.years[-1]):
        notify(f"{history.name}: it covers only {covered}, and the fit takes what there is.")
    return chosen.without(skip_years)


def predict(fit: Fit, history: History, to: int, level: float, paths: int, seed: int) -> xr.Dataset:
    """`rate`, `lower` and `upper` on the history's ages, and the headline with its limits."""
    check_span(history, to, paths, seed)
    quantiles, central = tails(level), on_ages_of(history, fit.forecast(to))
    rates = central.values
    if (blank := rates["age"][rates.isnull().any(["year", "sex"])].to_numpy()).size:
        notify(
            f"{history.name}: the model has no rate at ages {spans(blank)}, so figures that need "
            "them are blank. A statistical model, such as 'functional', fills such gaps."
        )
    ages = {HEADLINES[history.component][0]: 0} | (
        {"e65": 65} if history.component == "mortality" else {}
    )
    sampled = np.empty((paths, *rates.shape))
    headlines = {name: np.empty(sampled.shape[:-1]) for name in ages}
    for start in range(0, paths, PATHS_AT_ONCE):
        batch = slice(start, start + PATHS_AT_ONCE)
        drawn = on_ages_of(history, fit.sample(to, range(paths)[batch], seed))
        sampled[batch] = drawn.values
        for name, age in ages.items():
            headlines[name][batch] = headline(drawn, history.component, age)
    lower, upper = np.quantile(sampled, quantiles, axis=0, overwrite_input=True)
    found = {"rate": rates, "lower": rates.copy(data=lower), "upper": rates.copy(data=upper)}
    for name, age in ages.items():
        found[name] = centre = headline(central, history.component, age)
        for side, limit in zip(
            ("lower", "upper"), np.quantile(headlines[name], quantiles, axis=0), strict=True
        ):
            found[f"{name}_{side}"] = centre.copy(data=limit)
    return xr.Dataset(found, attrs={"basis": central.basis})


def on_ages_of(history: History, rates: Rates) -> Rates:
    """On the history's sexes and ages, and for mortality as central rates."""
    ages, values = history.values["age"].to_numpy().tolist(), rates.values
    basis, is_open = rates.basis, history.as_rates().open_age
    if history.component != "mortality":
        values = values.reindex(age=ages, fill_value=0.0)
    elif (basis, values["age"].to_numpy().tolist(), rates.open_age) != ("central", ages, is_open):
        values, basis = at_ages(rates, ages, is_open), "central"
    future = {"year": slice(history.years.stop, None), "sex": history.values["sex"].to_numpy()}
    return Rates(values.sel(future).transpose(..., "year", "sex", "age"), basis, is_open)


def check_span(history: History, to: int, paths: int, seed: int) -> None:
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
