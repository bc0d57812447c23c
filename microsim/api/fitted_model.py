"""A fitted model that can be inspected, forecast and kept."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from microsim.api.predicting import (
    MOST_SAMPLED_YEARS,
    check_span,
    first_and_last,
    fitting_period,
    predict,
)
from microsim.countries.registry import COUNTRIES, load_country
from microsim.demography.conventions import LEVEL
from microsim.demography.country import yearly_population
from microsim.demography.rates import History, Rates
from microsim.errors import MicrosimError, collected_notes, notify, suggest
from microsim.providers.empirical.with_errors import build_provider
from microsim.providers.ensemble import Ensemble
from microsim.providers.factors.estimate import PastFit, as_dataset
from microsim.providers.factors.factor_model import FactorFit
from microsim.providers.hindsight import fit_as_of
from microsim.providers.interface import Provider
from microsim.providers.registry import PROVIDERS
from microsim.providers.saved_fit import OPENING, KeptFit, SavedFit, fit_text, read_fit
from microsim.readers.series.histories import component_of, read_history
from microsim.readers.source import Source, SourcesLike, as_sources
from microsim.results.text.fit_text import fit_summary

ModelChoice = str | Path | Mapping[str, Any] | Provider
Years = tuple[int | None, int | None]
CHARTS = ("parameters", "residuals", "fan")
FAN_YEARS, FAN_PATHS = 30, 500


class FittedModel(KeptFit):
    """A provider fitted to a history. Print it for a summary.

    What a provider does not have, such as the residuals of `constant`, is empty or None.
    So are the residuals and diagnostics of a fit to a built-in country, whose rates are smoothed.

    Attributes
    ----------
    history
        The data that it was fitted to.
    provider
        The provider, with its settings.
    last_known
        If `years` had an end, that year. A provider that learns from other countries saw no later.
    model
        What the provider's own `fit` gave.

    Examples
    --------
    These made-up deaths are drawn from rates that fall by 2% a year.

    >>> import microsim
    >>> import numpy as np
    >>> years, ages = np.arange(1990, 2020), np.arange(60, 90)
    >>> true = np.exp(0.1 * ages - 10.5 - 0.02 * (years[:, None, None] - 1990))
    >>> deaths = np.random.default_rng(0).poisson(true * 1e5)
    >>> rates = microsim.labelled(deaths / 1e5, years, ages, ["male"])
    >>> history = microsim.History("mortality", rates, exposure=rates * 0 + 1e5)
    >>> fit = microsim.fit(history, {"name": "lee-carter", "method": "poisson"})
    >>> list(fit.parameters)
    ['a(x)', 'b(x)', 'k(t)']
    """

    @classmethod
    def _of(cls, kept: KeptFit) -> Self:
        return cls(*(getattr(kept, part.name) for part in fields(kept)))

    @property
    def _factor_fit(self) -> FactorFit | None:
        model: Any = self.model
        while hasattr(model, "central"):
            model = model.central
        return model if isinstance(model, FactorFit) else None

    @property
    def _past(self) -> PastFit | None:
        return self._factor_fit.past if self._factor_fit else None

    @property
    def _past_with_counts(self) -> PastFit | None:
        observed = self._past and self._past.has_counts and not is_smoothed(self.history)
        return self._past if observed else None

    @property
    def name(self) -> str:
        """The provider's name."""
        provider = getattr(self.provider, "provider", self.provider)
        return PROVIDERS.name_of(provider) or type(provider).__name__

    @cached_property
    def parameters(self) -> xr.Dataset:
        """Each parameter under its usual name, by sex and by age, year or cohort."""
        if not self._past:
            return xr.Dataset()
        return as_dataset(self._past.estimate.parameters, self._past.surface.sexes)

    @cached_property
    def standard_errors(self) -> xr.Dataset | None:
        """The parameters' standard deviations over the refits of the setting `bootstrap`."""
        refits = self._factor_fit.refits if self._factor_fit else ()
        if not self._past or len(refits) < 2:
            return None
        errors = {}
        for name, (axis, labels, values) in self._past.estimate.parameters.items():
            drawn = [one.parameters[name][2] for one in refits if name in one.parameters]
            if [one.shape for one in drawn] == [values.shape] * len(refits):
                errors[name] = axis, labels, np.std(drawn, axis=0, ddof=1)
        return as_dataset(errors, self._past.surface.sexes)

    @property
    def fitted(self) -> xr.DataArray | None:
        """The fitted central rates, or migrants, by year, sex and age."""
        return self._past.fitted_rates() if self._past else None

    @cached_property
    def residuals(self) -> xr.DataArray | None:
        """Scaled deviance residuals by year, sex and age. They need observed events."""
        return self._past_with_counts.residuals() if self._past_with_counts else None

    @cached_property
    def diagnostics(self) -> pd.DataFrame:
        """By sex, and for both: the deviance, log-likelihood, AIC, BIC and what they count."""
        return self._past_with_counts.diagnostics() if self._past_with_counts else pd.DataFrame()

    def _total(self, column: str) -> float | None:
        value = self.diagnostics[column].iloc[-1] if len(self.diagnostics) else None
        return None if value is None or pd.isna(value) else float(value)

    @property
    def deviance(self) -> float | None:
        """Over all the sexes and cells that were fitted."""
        return self._total("deviance")

    @property
    def log_likelihood(self) -> float | None:
        """Over the same."""
        return self._total("log_likelihood")

    @property
    def aic(self) -> float | None:
        """Akaike's criterion, for a fit by maximum likelihood."""
        return self._total("aic")

    @property
    def bic(self) -> float | None:
        """The Bayesian criterion, for a fit by maximum likelihood."""
        return self._total("bic")

    @property
    def converged(self) -> bool:
        """Whether the search for the best parameters came to an end."""
        return not self._past or all(self._past.estimate.converged)

    def forecast(self, to: int) -> Rates:
        """Give the central forecast.

        Parameters
        ----------
        to
            The last year.

        Returns
        -------
        Its `values` are by year, sex and age.

        Examples
        --------
        >>> fit.forecast(2030).values.shape
        (11, 1, 30)
        """
        check_span(self.history, to, 1, 0)
        return self.model.forecast(to)

    def sample(self, to: int, paths: int | Sequence[int] = 1000, seed: int = 0) -> Rates:
        """Draw possible futures.

        Parameters
        ----------
        to
            The last year.
        paths
            How many, or else their numbers. A path is the same whichever others are drawn.
        seed
            The seed of the random draws.

        Returns
        -------
        Its `values` are by path, year, sex and age.

        Examples
        --------
        >>> fit.sample(2030, 5).values.shape
        (5, 11, 1, 30)
        """
        numbers = range(paths) if isinstance(paths, int | np.integer) else list(paths)
        check_span(self.history, to, len(numbers), seed)
        return self.model.sample(to, numbers, seed)

    @property
    def charts(self) -> list[str]:
        """The names that `chart` takes."""
        has = bool(self.parameters), self.residuals is not None, True
        return [name for name, is_there in zip(CHARTS, has, strict=True) if is_there]

    def chart(self, name: str | None = None, to: int | None = None, level: float = LEVEL) -> Any:
        """Draw the parameters, the residuals or a fan.

        Parameters
        ----------
        name
            One of `charts`. By default it is the first.
        to, level
            For the fan: its last year, by default 30 years on, and the percentage that it holds.

        Returns
        -------
        An altair chart.

        Examples
        --------
        >>> fit.chart("residuals").save("residuals.json")
        """
        from microsim.report.charts import fit_charts
        from microsim.report.figure import as_altair

        if (name := name or self.charts[0]) not in self.charts:
            raise MicrosimError(f"this fit has no chart '{name}'. {suggest(name, self.charts)}")
        if name != "fan" and (to, level) != (None, LEVEL):
            raise MicrosimError("`to` and `level` are for the chart 'fan'. Leave them out.")
        if name == "parameters":
            return as_altair(fit_charts.parameter_lines(self.parameters, self.standard_errors))
        if name == "residuals" and self.residuals is not None:
            return as_altair(fit_charts.residual_map(self.residuals))
        last = to or self.history.years[-1] + FAN_YEARS
        paths = min(FAN_PATHS, MOST_SAMPLED_YEARS // max(last - self.history.years[-1], 1))
        found = predict(self.model, self.history, last, level, paths, 0)
        of_the_old = self.fitted is not None and self.fitted["age"][0] > 0
        age = fit_charts.fan_ages(self.history)[-1 if of_the_old else 0]
        return as_altair(fit_charts.forecast_fan(found, self.history, level, age))

    def save(self, path: str | Path) -> None:
        """Write it to a JSON file, which `microsim.open_fit` and a scenario can read.

        Parameters
        ----------
        path
            Only an earlier fit is replaced.

        Examples
        --------
        >>> fit.save("men.json")
        """
        from microsim.report.saving import write_own

        write_own(
            Path(path),
            lambda: fit_text(self, self.parameters).encode(),
            lambda old: old.startswith(OPENING.encode()),
        )

    def __repr__(self) -> str:
        return fit_summary(self.name, self.history, self.parameters, self.diagnostics)

    def _repr_html_(self) -> str:
        from microsim.report.notebook import text_with_charts

        return text_with_charts(repr(self), [self.chart()])


def fit(
    data: History | SourcesLike,
    model: ModelChoice,
    years: Years = (None, None),
    skip_years: Iterable[int] = (),
) -> FittedModel:
    """Fit a provider to mortality, fertility or migration.

    Parameters
    ----------
    data
        A `History`, the files to read one from, or a built-in country's name. The name alone gives
        mortality; "england-wales:fertility" and "england-wales:eu-immigration" give other series.
        A built-in history is smoothed, so its fit has no deviance, residuals or bootstrap.
    model
        A provider, its name, or a table of its `name` and settings.
    years
        The first and last year to fit. None leaves that end open.
    skip_years
        Years to leave out of the fit.

    Returns
    -------
    The `FittedModel`.

    Examples
    --------
    These made-up death rates fall by 2% a year, which Lee-Carter's index shows.

    >>> import microsim
    >>> import numpy as np
    >>> years, ages = np.arange(1980, 2020), np.arange(101)
    >>> rates = np.exp(0.09 * ages - 10 - 0.02 * (years[:, None, None] - 1980)).repeat(2, axis=1)
    >>> history = microsim.History("mortality", microsim.labelled(rates, years, ages))
    >>> index = microsim.fit(history, "lee-carter").parameters["k(t)"]
    >>> round(float(index.diff("year").mean()) / len(ages), 3)
    -0.02
    """
    provider, years = build_provider(model), first_and_last(years)
    if not isinstance(data, History):
        data = _one_history(as_sources(data))
    history = fitting_period(data, years, sorted(skip_years))
    check_bootstrap(provider, history)
    note_smoothing(history)
    if isinstance(provider, SavedFit | KeptFit):
        kept = read_fit(provider.file) if isinstance(provider, SavedFit) else provider
        if skip_years or kept.history.years.stop != history.years.stop:
            raise MicrosimError(
                f"this model is fitted already, to {kept.history.name} up to "
                f"{kept.history.years[-1]}. Give those data and `years`, or give the fit alone."
            )
        kept.fit(history)
        return FittedModel._of(kept)
    return FittedModel(history, provider, years[1], fit_as_of(provider, history, years[1]))


def _one_history(sources: list[Source]) -> History:
    if built_in := built_in_histories(sources):
        if len(built_in) > 1:
            raise MicrosimError("a model is fitted to one history at a time. Name just one.")
        return built_in[0]
    with collected_notes():
        component = component_of(sources)  # the reading that follows has the same notes
    return read_history(sources, component)


def built_in_histories(sources: Sequence[Source]) -> list[History]:
    """Those named as COUNTRY or COUNTRY:SERIES. A file or folder of that name comes first."""
    named = [
        source
        for source in sources
        if str(source.file).partition(":")[0] in COUNTRIES and not os.path.lexists(source.file)
    ]
    for source in named:
        if len(named) < len(sources):
            raise MicrosimError(f"{source.file}: give built-in countries or files, but not both.")
        for option in source.model_dump(exclude_defaults=True, exclude={"file"}):
            raise MicrosimError(
                f"{source.file}: `{option}` is for reading files, and this is a built-in country. "
                "Remove it."
            )
    return [_built_in_history(str(source.file)) for source in named]


def _built_in_history(name: str) -> History:
    country_name, _, series = name.partition(":")
    country = load_country(country_name)
    population = yearly_population(country)
    known = {"mortality": country.mortality, "fertility": country.fertility} | {
        key: replace(flow.history, kind=flow.kind, unit=flow.unit, population=population)
        for key, flow in country.flows.items()
    }
    if series == "migration":
        if len(country.flows) > 1:
            raise MicrosimError(
                f"{name}: this country has several flows of migrants. After the colon, name one "
                f"of: {', '.join(sorted(country.flows))}."
            )
        series = next(iter(country.flows), series)
    if (history := known.get(series or "mortality")) is None:
        raise MicrosimError(f"{name}: there is no series '{series}'. {suggest(series, known)}")
    return replace(history, name=f"{history.name} (smoothed)")


def is_smoothed(history: History) -> bool:
    """Whether it is a fitted country's, and so holds no observed events."""
    return history.leftover is not None


def note_smoothing(history: History) -> None:
    if not is_smoothed(history):
        return
    notify(
        f"{history.name}: these figures are fitted, not observed, so the fit has no deviance, AIC, "
        "BIC or residuals. The built-in providers' paths allow for the yearly noise that was "
        "smoothed away. To test a model, give it files of observed data."
    )
    if history.unit == "probability":
        notify(
            f"{history.name}: this flow is a probability of moving, so its `total` is a sum of "
            "probabilities over ages and not a number of migrants."
        )


def check_bootstrap(provider: Provider, history: History) -> None:
    """Smoothed rates times rough exposures are not counts that can be resampled."""
    if not is_smoothed(history) or isinstance(provider, KeptFit):
        return
    provider = getattr(provider, "provider", provider)
    if getattr(provider, "bootstrap", 0):
        raise MicrosimError(
            f"{history.name}: `bootstrap` resamples observed events, and a built-in country has "
            "none. Leave it out, or give files of events and exposures."
        )
    if isinstance(provider, Ensemble):
        for member in provider.members:
            check_bootstrap(build_provider(member), history)


def open_fit(path: str | Path) -> FittedModel:
    """Open a fit that was saved, by this version or any earlier one.

    Parameters
    ----------
    path
        Its file.

    Returns
    -------
    The `FittedModel`.

    Examples
    --------
    >>> import microsim
    >>> rates = microsim.labelled([[[0.06] * 30]], [2020], range(15, 45), ["female"])
    >>> microsim.fit(microsim.History("fertility", rates), "constant").save("births.json")
    >>> round(microsim.open_fit("births.json").forecast(2021).values.sum().item(), 2)
    1.8
    """
    return FittedModel._of(read_fit(Path(path)))
