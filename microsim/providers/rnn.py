"""Death rates from the recurrent nets of `mortality_rnn`."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import ClassVar, Self

import numpy as np
import xarray as xr
from pydantic import model_validator

from microsim.demography.axes import FEMALE, MALE, SEXES, Floats
from microsim.demography.lexis import death_rates
from microsim.demography.life_table import central_from_q, q_from_central
from microsim.demography.rates import Component, History, Rates, labelled
from microsim.errors import MicrosimError, notify
from microsim.providers.factors.factor_model import FactorFit, Noise, at_ages
from microsim.providers.factors.scales import Log
from microsim.providers.factors.surface import Surface, prepare, spans
from microsim.providers.hindsight import HindsightError
from microsim.providers.timeseries.terms import Generators, normal_draws
from microsim.settings import Settings
from mortality_rnn.ensemble import Ensemble, shipped, shipped_by_year
from mortality_rnn.exceptions import NetError
from mortality_rnn.pooling import present_gap, smallest_gap
from mortality_rnn.population import OLDEST_AGE, DeathRates
from mortality_rnn.recipe import Preset, Recipe
from mortality_rnn.uncertainty import yearly_noise


class Rnn(Settings):
    """`fit` applies trained weights to the end of a history. It trains nothing."""

    forecasts: ClassVar[tuple[Component, ...]] = ("mortality",)

    preset: Preset | None = None
    """Which shipped weights to use. Unset: pooled, unless `weights` is given."""
    weights: Path | None = None
    """A file that `microsim train` wrote."""

    @model_validator(mode="after")
    def _check_choice(self) -> Self:
        if self.preset and self.weights:
            raise ValueError("give `preset` or `weights`, not both: a file knows its own preset.")
        return self

    def ensemble(self) -> Ensemble:
        with plain_errors():
            return Ensemble.load(self.weights or shipped(self.preset or "pooled"))

    def blind_to(self, first_test_year: int) -> "Rnn":
        """With weights that have learnt nothing from this year on."""
        if self.weights is None:
            preset = self.preset or "pooled"
            try:
                return self._with(shipped(preset, before=first_test_year))
            except NetError as error:
                _, earliest = min(shipped_by_year(preset).items())
                raise HindsightError(str(error), self._with(earliest)) from None
        if (seen := self.ensemble().last_year) >= first_test_year:
            raise HindsightError(
                f"{self.weights} has seen the years to {seen}, so it cannot be tested from "
                f"{first_test_year}. Test later years, or train again on earlier ones."
            )
        return self

    def _with(self, weights: Path) -> Self:
        return self.model_copy(update={"preset": None, "weights": weights})

    def fit(self, history: History) -> FactorFit:
        ensemble, surface = self.ensemble(), _surface(history)
        is_open = _ends_open(history, surface)
        past = _population(surface, ensemble.recipe, is_open)
        with plain_errors():
            past.require(ensemble.recipe.window, f"the {ensemble.recipe.preset} net")
        sexes = [MALE if sex == "male" else FEMALE for sex in surface.sexes]
        noise = ensemble.errors.noise_factor * yearly_noise(_population(surface))[:, sexes]
        leftover = history.leftover
        if leftover:
            sd = leftover.sd.sel(sex=list(surface.sexes), age=surface.ages).transpose("sex", "age")
            leftover = replace(leftover, sd=sd.fillna(0))
        return FactorFit(
            component="mortality",
            basis=history.basis,
            ages=tuple(history.values["age"].to_numpy().tolist()),
            last_year=history.years[-1],
            origin=past.last_year,
            level=0 * surface.label(surface.values).isel(year=0, drop=True),
            terms=(NetTrend(ensemble, past, sexes, is_open),),
            scale=Log(),
            noise=Noise(np.asarray(noise, float), leftover),
            may_be_negative=False,
        )


@dataclass(frozen=True)
class NetTrend:
    """Log central rates from the nets, and the errors that their trend made out of sample."""

    ensemble: Ensemble
    past: DeathRates
    sexes: list[int]
    ends_open: bool
    _known: dict[int, Floats] = field(default_factory=dict, repr=False, compare=False)

    def central(self, steps: int) -> Floats:
        return self._both_sexes(steps)[:, self.sexes]

    def deviations(self, steps: int, generators: Generators) -> Floats:
        model, central = self.ensemble.errors, self._both_sexes(steps)
        shocks = normal_draws(generators, 1 + steps, len(model.patterns))
        errors = np.asarray(model.trend_errors(shocks, self.past.ages), float)
        if self.ensemble.recipe.pooled:
            room = np.diff(central, axis=1)[:, 0] - smallest_gap(np, present_gap(self.past.series))
            shortfall = (errors[:, :, FEMALE] - errors[:, :, MALE] - room).clip(min=0) / 2
            errors[:, :, FEMALE] -= shortfall
            errors[:, :, MALE] += shortfall
        else:
            errors *= 1 + np.exp(central) / 2  # from errors in log q
        return errors if self.sexes == [FEMALE, MALE] else errors[:, :, self.sexes]

    def _both_sexes(self, steps: int) -> Floats:
        """Remembered, since every batch of paths starts from it."""
        if steps not in self._known:
            log_rates = self.ensemble.forecast(self.past, steps)
            if not self.ensemble.recipe.pooled:
                q = labelled(np.exp(log_rates), range(steps), self.past.ages)
                log_rates = np.log((_closed(q) if self.ends_open else central_from_q(q)).to_numpy())
            self._known[steps] = np.asarray(log_rates, float)
        return self._known[steps]


def as_population(history: History, recipe: Recipe) -> DeathRates:
    """A history as the plain array that nets of this recipe read, to train or to forecast."""
    surface = _surface(history)
    return _population(surface, recipe, _ends_open(history, surface))


def _surface(history: History) -> Surface:
    if history.component != "mortality":
        raise MicrosimError(
            f"{history.name}: the net forecasts mortality, not {history.component}. "
            "Use the provider 'functional' or 'constant'."
        )
    surface = prepare(history, OLDEST_AGE)
    if len(missing := np.setdiff1d(np.arange(surface.years[0], surface.years[-1]), surface.years)):
        notify(f"{history.name}: the net needs every year, and interpolates {spans(missing)}.")
    if len(surface.sexes) == 1:
        notify(f"{history.name} has one sex, which the net also takes for the other.")
    return surface


def _ends_open(history: History, surface: Surface) -> bool:
    return history.basis == "central" or len(surface.ages) < history.values.sizes["age"]


def _closed(q: xr.DataArray) -> xr.DataArray:
    """Central rates that end in an open group."""
    return at_ages(Rates(q, "q"), q["age"].to_numpy().tolist())


def _single_ages(rates: xr.DataArray) -> xr.DataArray:
    """The q that `_closed` turns into these rates, so that a file's own q comes back exactly."""

    def roughly(closed: xr.DataArray) -> xr.DataArray:
        return q_from_central(death_rates(Rates(closed)).sel(age=closed["age"]))

    q = first = roughly(rates)
    for _ in range(3):
        q = q * first / roughly(_closed(q))
    return q


def _population(surface: Surface, recipe: Recipe | None = None, is_open: bool = True) -> DeathRates:
    """In log central rates, unless the recipe is the paper's."""
    rates = surface.label(surface.values)
    if recipe and not recipe.pooled:
        rates = _single_ages(rates) if is_open else q_from_central(rates)
    rates = rates.sel(sex=list(SEXES)) if len(surface.sexes) == 2 else rates.isel(sex=[0, 0])
    years = np.arange(surface.years[0], surface.years[-1] + 1)
    log_rates = np.apply_along_axis(
        lambda series: np.interp(years, surface.years, series), 0, np.log(rates.to_numpy())
    )
    with plain_errors():
        return DeathRates(log_rates, int(years[-1]), int(surface.ages[0]), surface.name)


@contextmanager
def plain_errors() -> Iterator[None]:
    """The net's package knows nothing of ours, and has an error of its own."""
    try:
        yield
    except NetError as error:
        raise MicrosimError(str(error)) from None
