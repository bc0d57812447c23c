"""Any central forecast, with the errors that forecasts have made in many countries."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol, Self, get_args

import numpy as np
import xarray as xr

from microsim.demography.axes import Floats
from microsim.demography.migrant_ages import usual_shares
from microsim.demography.rates import Component, History, Rates
from microsim.errors import MicrosimError, notify, suggest
from microsim.providers.empirical import migration_trend
from microsim.providers.empirical.error_process import ErrorProcess
from microsim.providers.empirical.learnt import Learnt, hindsight, learnt
from microsim.providers.empirical.mortality_errors import MortalityErrors
from microsim.providers.hindsight import HindsightError, with_least_hindsight
from microsim.providers.interface import AlreadyFitted, Fit, Provider, path_generator
from microsim.providers.registry import PROVIDERS, Errors, spelt_out
from microsim.providers.timeseries.shocks import Generators, Streams, normal_draws

FIRST_STREAM = 2000


class ForecastErrors(Protocol):
    def around(self, central: Rates, years: int, streams: Streams) -> Floats:
        """By (path, year, sex, age). The last year is `years` after the last with data."""


@dataclass(frozen=True)
class FitWithErrors:
    """The median of its paths is the central forecast."""

    central: Fit
    errors: ForecastErrors
    component: Component
    origin: int
    """The last year with data."""

    @classmethod
    def of(cls, central: Fit, errors: ForecastErrors, history: History) -> Self:
        seen = history.values.dropna("year", how="all")["year"].to_numpy()
        origin = int(seen[-1]) if seen.size else history.years.stop - 1
        return cls(central, errors, history.component, origin)

    def forecast(self, to: int) -> Rates:
        return self.central.forecast(to)

    def sample(self, to: int, paths: Sequence[int], seed: int) -> Rates:
        def streams(stream: int) -> Generators:
            stream += FIRST_STREAM + 10 * get_args(Component).index(self.component)
            return [path_generator(seed, path, stream) for path in paths]

        central = self.forecast(to)
        future = central.values.sel(year=slice(self.origin + 1, to)).transpose("year", "sex", "age")
        values = self.errors.around(Rates(future, central.basis), to - self.origin, streams)
        return replace(central, values=future.expand_dims(path=list(paths)).copy(data=values))


def central_fit(fit: Fit | None) -> Fit | None:
    return fit.central if isinstance(fit, FitWithErrors) else fit


@dataclass(frozen=True)
class FertilityErrors:
    """All ages move in proportion."""

    parameters: Learnt

    def around(self, central: Rates, years: int, streams: Streams) -> Floats:
        values, known = central.values.to_numpy(), self.parameters
        falling = known.fertility.in_transition(np.log(max(values[0].sum(), 1e-9)))
        after, during = known.fertility_errors, known.transition_errors
        shocks = normal_draws(streams(0), 1 + years)
        errors = (1 - falling) * after.of(shocks) + falling * during.of(shocks)
        return np.asarray(values * np.exp(errors[:, -len(values) :, None, None]))


@dataclass(frozen=True)
class MigrationErrors:
    """A gross flow moves in proportion. A net flow's error has the usual ages of migrants."""

    parameters: Learnt
    process: ErrorProcess
    size: float
    """What a unit of the process adds to the flow's total."""
    is_net: bool

    @classmethod
    def of(
        cls, parameters: Learnt, totals: xr.DataArray, population: xr.DataArray | None, net: bool
    ) -> Self:
        """From the totals by year, which may be none."""
        rates = migration_trend.per_thousand(totals, population)
        enough = rates.size > 1
        own = (
            float(migration_trend.recent(rates, migration_trend.LEVEL_YEARS).std()) if enough else 0
        )
        if population is None:
            return cls(parameters, parameters.migration_errors_alone, own, net)
        process, thousands = parameters.migration_errors, float(population[-1]) / 1000
        return cls(parameters, process, thousands * (1 + process.slope * own), net)

    def around(self, central: Rates, years: int, streams: Streams) -> Floats:
        values, ages = central.values.to_numpy(), central.values["age"].to_numpy()
        errors = self.size * self.process.of(normal_draws(streams(0), 1 + years))
        errors = errors[:, -len(values) :, None, None]
        if self.is_net:
            return np.asarray(values + errors * usual_shares(values.shape[1], ages))
        totals = values.sum(axis=(1, 2), keepdims=True)
        return np.asarray(values * (1 + errors / np.where(totals > 0, totals, np.inf)).clip(min=0))


def migration_errors(parameters: Learnt, history: History, totals: xr.DataArray) -> MigrationErrors:
    population = known_population(history)
    if population is None and history.unit != "probability":
        notify(
            f"{history.name}: with no population, the limits of migration rest on its own past "
            "variation alone, and are less sure. Add a file of the population."
        )
    return MigrationErrors.of(parameters, totals, population, migration_trend.is_net(history))


def known_population(history: History) -> xr.DataArray | None:
    """Up to the history's last year. A chance of moving is a rate already, and needs none."""
    if history.population is None or history.unit == "probability":
        return None
    return migration_trend.population_until(history.population, history.years.stop - 1)


@dataclass(frozen=True)
class WithEmpiricalErrors:
    """A provider's central forecast, with empirical errors in place of its own."""

    provider: Provider
    name: str = ""
    """The provider's, if it is built in."""
    learnt_until: int | None = None

    def blind_to(self, year: int) -> Self:
        provider, shortfall = with_least_hindsight(self.provider, year)
        nearest = replace(self, provider=provider, learnt_until=year - 1)
        if shortfall := shortfall or hindsight(year):
            raise HindsightError(shortfall, nearest)
        return nearest

    def fit(self, history: History) -> FitWithErrors:
        central, parameters = self.provider.fit(history), learnt(self.learnt_until)
        errors: ForecastErrors = FertilityErrors(parameters)
        if history.component == "migration":
            totals = history.values.dropna("year", how="all").sum(["sex", "age"])
            errors = migration_errors(parameters, history, totals)
        elif history.component == "mortality":
            errors = MortalityErrors.of(history, self.name, self.learnt_until)
        return FitWithErrors.of(central, errors, history)


def build_provider(choice: Any, errors: Errors | None = None) -> Provider:
    """From a name, an object or a table. A table's own `errors` comes first."""
    if isinstance(choice, Mapping) and "errors" in choice:
        choice = dict(choice)
        if (errors := choice.pop("errors")) not in get_args(Errors):
            raise MicrosimError(
                f"unknown errors '{errors}'. {suggest(str(errors), get_args(Errors))}"
            )
    provider = PROVIDERS.build(spelt_out(choice))
    if not hasattr(provider, "fit") and hasattr(provider, "forecast"):
        provider = AlreadyFitted(provider)  # type: ignore[arg-type]
    if errors != "empirical" or getattr(provider, "has_empirical_errors", False):
        return provider
    if getattr(provider, "bootstrap", 0):
        notify("`bootstrap` does not reach the paths, as empirical errors replace the model's own.")
    return WithEmpiricalErrors(provider, PROVIDERS.name_of(provider))
