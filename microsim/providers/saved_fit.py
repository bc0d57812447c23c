"""A fitted model in a file: its data, its settings and the forecast that they gave."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any, Self

import numpy as np
import xarray as xr
from pydantic_core import PydanticSerializationError, to_jsonable_python

from microsim.demography.rates import History, Leftover, Rates
from microsim.distribution import DISTRIBUTION
from microsim.errors import MicrosimError, collected_notes, notify
from microsim.providers.empirical.with_errors import WithEmpiricalErrors, build_provider
from microsim.providers.hindsight import fit_as_of
from microsim.providers.interface import Fit, Provider
from microsim.providers.registry import PROVIDERS
from microsim.settings import Settings

FORMAT = 1
OPENING = '{"microsim_fit": '
SAVED_YEARS = 100
SAME_FORECAST = 1e-4
LARGEST_FILE = 100_000_000


@dataclass(frozen=True, eq=False, repr=False)
class KeptFit:
    """A fit with what it was made from. It can stand wherever a provider can."""

    history: History
    provider: Provider
    last_known: int | None
    """If it is given, the provider was made blind to later years."""
    model: Fit

    def fit(self, history: History) -> Fit:
        """Stand in for a provider. Nothing is fitted again.

        Parameters
        ----------
        history
            That which the forecast is to continue. It must not end before the fit's own.

        Returns
        -------
        The model as it was fitted.

        Examples
        --------
        >>> microsim.forecast(history, fit, 2030, paths=10).summary["year"].max().item()
        2030
        """
        own, component = self.history, history.component
        if own.component != component:
            raise MicrosimError(f"the fit to {own.name} is of {own.component}, not {component}.")
        if history.years.stop < own.years.stop:
            raise MicrosimError(
                f"the fit to {own.name} forecasts from {own.years.stop}, but is needed from "
                f"{history.years.stop}. Fit it to the years before that, or start later."
            )
        if history.values.size and not _is_continued(own, history):
            notify(
                f"the forecast for {history.name} is that of a fit to other data: {own.name}, in "
                f"{own.years[0]}-{own.years[-1]}."
            )
        return self.model

    def blind_to(self, year: int) -> Self:
        """Refuse a back-test on years that the fit has seen.

        Parameters
        ----------
        year
            The first year that is tested.

        Returns
        -------
        The fit itself.

        Examples
        --------
        >>> fit.blind_to(2020) is fit
        True
        """
        learnt = self.last_known is None and hasattr(self.provider, "blind_to")
        if learnt or (seen := max(self.history.years[-1], self.last_known or 0)) >= year:
            what = "later years" if learnt else f"the years to {seen}"
            raise MicrosimError(
                f"the fit to {self.history.name} has seen {what}, so it cannot be tested from "
                f"{year}. Fit it again, with `years` that end before then."
            )
        return self


def _is_continued(own: History, later: History) -> bool:
    """Whether the two agree where they meet. The oldest ages may have been grouped since."""
    first, second = xr.align(own.values[..., :-1], later.values[..., :-1])
    return bool(first.size) and np.allclose(
        first.fillna(second), second.fillna(first), 1e-3, 0, True
    )


class SavedFit(Settings):
    file: Path

    def fit(self, history: History) -> Fit:
        return read_fit(self.file).fit(history)

    def blind_to(self, year: int) -> KeptFit:
        return read_fit(self.file).blind_to(year)


def provider_settings(provider: Any) -> dict[str, Any]:
    """All of them, so that a later change of a default cannot reach a saved fit."""
    if isinstance(provider, WithEmpiricalErrors):
        return provider_settings(provider.provider) | {"errors": "empirical"}
    if not (name := PROVIDERS.name_of(provider)):
        raise MicrosimError(
            f"only a built-in provider can be saved, and {type(provider).__name__} is none."
        )
    stated = {key: value for key, value in provider if value is not None}
    if "members" in stated:
        stated["members"] = [provider_settings(build_provider(one)) for one in stated["members"]]
    try:
        return {"name": name, **to_jsonable_python(stated, exclude_none=True)}
    except PydanticSerializationError as error:
        raise MicrosimError(f"the settings of '{name}' cannot be saved: {error}") from None


def fit_text(kept: KeptFit, parameters: xr.Dataset) -> str:
    """The parameters are there for other programs to read."""
    history = kept.history
    saved = {
        "microsim_fit": FORMAT,
        "version": version(DISTRIBUTION),
        "model": provider_settings(kept.provider),
        "last_known": kept.last_known,
        "parameters": {str(name): _plain(values) for name, values in parameters.items()},
        "history": _plain(history),
        "forecast": _plain(kept.model.forecast(history.years[-1] + SAVED_YEARS).values),
    }
    return json.dumps(saved, allow_nan=False) + "\n"


def _plain(value: Any) -> Any:
    if isinstance(value, History | Leftover):
        return {part.name: _plain(getattr(value, part.name)) for part in fields(value)}
    if not isinstance(value, xr.DataArray):
        return value
    values = value.to_numpy().astype(object)
    values[~np.isfinite(value.to_numpy())] = None
    return {
        "axes": {a: value[a].to_numpy().tolist() for a in value.dims},
        "values": values.tolist(),
    }


def _restored(table: Any) -> Any:
    if not isinstance(table, Mapping):
        return table
    if "axes" in table:
        return xr.DataArray(np.array(table["values"], float), list(table["axes"].items()))
    parts = {name: _restored(value) for name, value in table.items()}
    return Leftover(**parts) if "sd" in parts else History(**parts)


def read_fit(path: Path) -> KeptFit:
    """The model is fitted to the saved data again, and held to the saved forecast."""
    try:
        if path.stat().st_size > LARGEST_FILE:
            raise ValueError
        saved = json.loads(path.read_bytes())
        if saved["microsim_fit"] > FORMAT:
            raise MicrosimError(f"{path}: it is in a newer format. Upgrade microsim to read it.")
        history, forecast = _restored(saved["history"]), _restored(saved["forecast"])
        provider, last_known = build_provider(dict(saved["model"])), saved["last_known"]
        with collected_notes():  # they were given when it was first fitted
            model = fit_as_of(provider, history, last_known)
        now = model.forecast(history.years[-1] + SAVED_YEARS).values
        xr.align(now, forecast, join="exact")
    except OSError as error:
        raise MicrosimError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    except (ValueError, KeyError, TypeError, AttributeError, IndexError, RecursionError):
        raise MicrosimError(f"{path}: it is damaged, or is no fit that microsim saved.") from None
    if not np.allclose(now, forecast, SAME_FORECAST, 1e-12, equal_nan=True):
        notify(
            f"{path}: this version fits its data differently. The forecast is the saved one, and "
            "paths are centred on it. The parameters and diagnostics are those of the new fit."
        )
        model = Anchored(model, forecast, now, history.component == "migration")
    return KeptFit(history, provider, last_known, model)


@dataclass(frozen=True)
class Anchored:
    """A model whose central forecast is moved onto a saved one."""

    central: Fit
    saved: xr.DataArray
    own: xr.DataArray
    by_difference: bool

    def forecast(self, to: int) -> Rates:
        return self._moved(self.central.forecast(to))

    def sample(self, to: int, paths: Sequence[int], seed: int) -> Rates:
        return self._moved(self.central.sample(to, paths, seed))

    def _moved(self, rates: Rates) -> Rates:
        years = {"year": rates.values["year"]}
        saved, own = (one.reindex(years, method="nearest") for one in (self.saved, self.own))
        if self.by_difference:
            return replace(rates, values=rates.values + saved - own)
        return replace(rates, values=rates.values * (saved / own.where(own > 0)).fillna(1))
