"""Fits and central forecasts of the built-in models, kept in the cache."""

from pathlib import Path
from typing import Any

from microsim.cache import file_digest, remembered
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
    if (files := _file_digests(provider)) is None:
        fit = fit_as_of(provider, history, last_known)
        return fit, fit.forecast(to)
    inputs = provider, files, history, last_known
    fit = remembered("fit", inputs, lambda: fit_as_of(provider, history, last_known))
    return fit, remembered("forecast", (inputs, to), lambda: fit.forecast(to))


def _file_digests(provider: Any) -> list[str] | None:
    """Of the files that it reads. None if it is not cached: others' code may read anything."""
    if type(provider) is WithEmpiricalErrors:
        return _file_digests(provider.provider)
    name = PROVIDERS.name_of(provider)
    if not name or name in NOT_FITTED:
        return None
    digests = [file_digest(value) for _, value in provider if isinstance(value, Path)]
    for member in provider.providers() if name == "ensemble" else ():
        if (own := _file_digests(member)) is None:
            return None
        digests += own
    return digests
