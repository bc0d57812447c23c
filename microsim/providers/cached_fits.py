"""Fits and central forecasts of the built-in models, kept in the cache."""

from functools import partial
from pathlib import Path
from typing import Any

from microsim.cache import remembered
from microsim.demography.rates import History, Rates
from microsim.providers.empirical.with_errors import WithEmpiricalErrors
from microsim.providers.hindsight import fit_as_of
from microsim.providers.interface import Fit, Provider
from microsim.providers.registry import PROVIDERS

NOT_FITTED = ("constant", "fit", "table")
"""These state their rates or read them from files, so there is no fit to spare."""


def fit_and_forecast(
    provider: Provider, history: History, last_known: int | None, to: int
) -> tuple[Fit, Rates]:
    """The two are kept apart, so that a run with another end does not fit again."""
    fitted = partial(fit_as_of, provider, history, last_known)
    if (files := _files_read(provider)) is None:
        fit = fitted()
        return fit, fit.forecast(to)
    inputs = provider, history, last_known
    fit = remembered("fit", inputs, fitted, files)
    return fit, remembered("forecast", (inputs, to), lambda: fit.forecast(to), files)


def _files_read(provider: Any) -> list[Path] | None:
    """None for a provider that is not cached. Other people's code may read anything."""
    if type(provider) is WithEmpiricalErrors:
        return _files_read(provider.provider)
    name = PROVIDERS.name_of(provider)
    if not name or name in NOT_FITTED:
        return None
    files = [value for _, value in provider if isinstance(value, Path)]
    for member in provider.providers() if name == "ensemble" else ():
        if (own := _files_read(member)) is None:
            return None
        files += own
    return files
