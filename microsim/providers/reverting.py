"""Fertility and migration that return gradually toward a long-run level."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
import xarray as xr
from pydantic import Field

from microsim.demography.migrant_ages import faded
from microsim.demography.rates import Component, History, Rates, labelled
from microsim.errors import MicrosimError, notify
from microsim.providers.constant import DeterministicFit
from microsim.providers.empirical import fertility_trend, migration_trend
from microsim.providers.empirical.learnt import Learnt, hindsight, last_year_seen, learnt
from microsim.providers.empirical.with_errors import (
    FertilityErrors,
    FitWithErrors,
    known_population,
    migration_errors,
)
from microsim.providers.factors.surface import spans
from microsim.providers.hindsight import HindsightError
from microsim.settings import Settings

SETTLED_AFTER = 300
"""So many years are worked out, and the last of them holds from then on."""
LONG_RUN_FERTILITY = (0.5, 8)
RARE_RATE, LARGEST_RATE = 20, 200
FEWEST_FOR_A_USUAL_LEVEL = 5
UNUSUAL_DEVIATIONS = 3
"""Median absolute deviations, so about two standard deviations."""


@dataclass(frozen=True)
class PerHeadFit(DeterministicFit):
    """Migrants for a population of this size. In a scenario they grow and shrink with it."""

    population: float


class Reverting(Settings):
    """The provider `reverting`, whose speeds and errors were learnt from many countries.

    Parameters
    ----------
    long_run
        The level that it returns to: children a woman, or migrants a year per 1,000 people. By
        default it is estimated.
    half_life
        The years in which half of the gap to that level closes. By default it is estimated.
    learnt_until
        Take parameters that were learnt from no later year than this.

    Examples
    --------
    This made-up country has had 1.2 children a woman. The gap to 1.8 halves, in logs, in ten years.

    >>> import numpy as np
    >>> import microsim
    >>> from microsim.providers.reverting import Reverting
    >>> axes = range(2015, 2020), range(20, 40), ["female"]
    >>> rates = microsim.labelled(np.full((5, 1, 20), 0.06), *axes)
    >>> fit = Reverting(long_run=1.8, half_life=10).fit(microsim.History("fertility", rates))
    >>> round(float(fit.forecast(2029).values[-1].sum()), 2)
    1.47
    """

    forecasts: ClassVar[tuple[Component, ...]] = ("fertility", "migration")
    has_empirical_errors: ClassVar[bool] = True

    long_run: float | None = None
    half_life: float | None = Field(default=None, gt=0, le=50)
    learnt_until: int | None = None

    def blind_to(self, year: int) -> Self:
        until = min(year - 1, self.learnt_until or year)
        nearest = self.model_copy(update={"learnt_until": last_year_seen(until)})
        if shortfall := hindsight(year):
            raise HindsightError(shortfall, nearest)
        return nearest

    def fit(self, history: History) -> FitWithErrors:
        if history.component not in self.forecasts:
            raise MicrosimError(
                f"{history.name}: 'reverting' forecasts fertility and migration, not "
                f"{history.component}. Use another provider, such as 'rnn'."
            )
        if self.learnt_until is not None and (shortfall := hindsight(self.learnt_until + 1)):
            raise MicrosimError(f"learnt_until: {shortfall}")
        fit = self._fertility if history.component == "fertility" else self._migration
        return fit(history, _whole_years(history), learnt(self.learnt_until))

    def _fertility(self, history: History, past: xr.DataArray, parameters: Learnt) -> FitWithErrors:
        trend, (lowest, highest) = parameters.fertility, LONG_RUN_FERTILITY
        if self.long_run is not None:
            if not lowest <= self.long_run <= highest:
                raise MicrosimError(
                    f"long_run: give children a woman, from {lowest} to {highest}, not "
                    f"{self.long_run:g}."
                )
            trend = replace(trend, long_run=self.long_run)
        if self.half_life:
            trend = replace(trend, speed=1 - 0.5 ** (1 / self.half_life))
        years, rates = past["year"].to_numpy(), past.to_numpy()[:, 0]
        totals = rates.sum(axis=1)
        if (rates < 0).any() or not totals.all():
            raise MicrosimError(
                f"{history.name}: a rate is negative, or a year has no births. Correct it, or "
                "leave it out."
            )
        shares = rates / totals[:, None]
        logs = np.log(totals)
        change = fertility_trend.recent_pace(years, logs, 1)
        pace = fertility_trend.recent_pace(years, logs, fertility_trend.PACE_YEARS)
        levels = np.exp(trend.log_totals(logs[-1], change, pace, SETTLED_AFTER))
        pattern = trend.shares(
            shares[-1], fertility_trend.pattern_shift(years, shares), len(levels)
        )
        future = _following(past, (levels[:, None] * pattern)[:, None], history)
        central = DeterministicFit(future, history.years.stop)
        return FitWithErrors.of(central, FertilityErrors(parameters), history)

    def _migration(self, history: History, past: xr.DataArray, parameters: Learnt) -> FitWithErrors:
        trend, population = parameters.migration, known_population(history)
        net, ages = migration_trend.is_net(history), past["age"].to_numpy()
        if self.half_life:
            trend = replace(trend, persistence=0.5 ** (1 / self.half_life))
        past = past * faded(ages) if net else past
        rates = migration_trend.per_thousand(past, population)
        totals = rates.sum(["sex", "age"])
        if history.unit != "probability":
            _note_unusual_start(history.name, totals, past.sum(["sex", "age"]))
        if self.long_run is None:
            mean = float(migration_trend.recent(totals, migration_trend.LEVEL_YEARS).mean())
            long_run = float(trend.long_run(np.array(mean))) if net else mean
        else:
            long_run = _checked_rate(self.long_run, history, population is not None)
        levels = trend.levels(totals.to_numpy()[-1], np.array(long_run), SETTLED_AFTER)
        usual = migration_trend.recent(rates, migration_trend.AGE_PATTERN_YEARS).mean("year")
        pattern = migration_trend.smoothed(usual.to_numpy(), ages)
        values = migration_trend.spread(levels, pattern, ages, net)
        if population is None:
            central = DeterministicFit(_following(past, values, history), history.years.stop)
        else:
            people = float(population[-1])
            future = _following(past, values * people / 1000, history)
            central = PerHeadFit(future, history.years.stop, people)
        errors = migration_errors(parameters, history, past.sum(["sex", "age"]))
        return FitWithErrors.of(central, errors, history)


def _note_unusual_start(name: str, rates: xr.DataArray, persons: xr.DataArray) -> None:
    *earlier, last = migration_trend.recent(rates, migration_trend.LEVEL_YEARS).to_numpy()
    usual = np.median(earlier) if len(earlier) >= FEWEST_FOR_A_USUAL_LEVEL else last
    deviation = np.median(np.abs(np.array(earlier) - usual)) if earlier else 0
    if abs(last - usual) > max(UNUSUAL_DEVIATIONS * deviation, abs(usual) / 2):
        notify(
            f"{name}: the forecast starts from {float(persons[-1]):,.0f} migrants in "
            f"{int(persons['year'][-1])}, which is far from the usual level. If that is over, put "
            "such years in `skip_years`."
        )


def _checked_rate(long_run: float, history: History, has_population: bool) -> float:
    cure = "For a number of migrants, use migration.all.adjust with `net` and `phase_in`."
    if history.unit == "probability":
        raise MicrosimError(
            f"long_run: is for a flow of persons, and this is a probability. {cure}"
        )
    if not has_population:
        raise MicrosimError("long_run: is per 1,000 people. Add a file of the population.")
    if abs(long_run) > LARGEST_RATE:
        raise MicrosimError(f"long_run: is per 1,000 people, so {long_run:,g} is too many. {cure}")
    if abs(long_run) > RARE_RATE:
        notify(f"long_run: {long_run:g} migrants a year per 1,000 people is very rare. {cure}")
    if long_run < 0 and not migration_trend.is_net(history):
        raise MicrosimError("long_run: only a net flow can be negative.")
    return long_run


def _whole_years(history: History) -> xr.DataArray:
    """The years that have a value at every age that any year has. The other ages are zero."""
    values = history.values.transpose("year", "sex", "age").dropna("year", how="all")
    known = values.notnull()
    whole = (known | ~known.any("year")).all(["sex", "age"]).to_numpy()
    if np.isinf(values).any():
        raise MicrosimError(f"{history.name}: a value is infinite. Correct it.")
    if not whole.any():
        raise MicrosimError(f"{history.name}: no year has a value at every age. Fill the gaps.")
    if not whole.all():
        years = spans(values["year"].to_numpy()[~whole])
        notify(f"{history.name}: the fit leaves out {years}, where some ages are missing.")
    return values.isel(year=whole).fillna(0)


def _following(past: xr.DataArray, values: np.ndarray, history: History) -> Rates:
    first = int(past["year"][-1]) + 1
    axes = range(first, first + len(values)), past["age"].to_numpy(), past["sex"].to_numpy()
    return Rates(labelled(values, *axes), history.basis)
