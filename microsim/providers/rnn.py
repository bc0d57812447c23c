"""Death rates from the recurrent nets of `mortality_rnn`."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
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
from microsim.providers.factors.factor_model import Decomposition, FactorFit, at_ages
from microsim.providers.factors.surface import Surface, prepare, spans
from microsim.providers.hindsight import HindsightError
from microsim.providers.timeseries.shocks import Generators, normal_draws
from microsim.settings import Settings
from mortality_rnn.death_rates import OLDEST_AGE, DeathRates
from mortality_rnn.errors.past_errors import yearly_noise
from mortality_rnn.exceptions import NetError
from mortality_rnn.net_ensemble import NetEnsemble, shipped, shipped_by_year
from mortality_rnn.pooling import present_gap, smallest_gap
from mortality_rnn.recipe import Preset, Recipe


class Rnn(Settings):
    """The provider `rnn`, which forecasts death rates with an ensemble of recurrent nets.

    It applies trained weights to the end of a history, and trains nothing.

    Parameters
    ----------
    preset
        Which shipped weights to use: "pooled" or "paper". The default is "pooled".
    weights
        In place of `preset`, a file that `microsim train` wrote.

    Examples
    --------
    The made-up death rates below fall by 2% a year. The nets expect the fall to go on.

    >>> import numpy as np
    >>> import microsim
    >>> from microsim.providers.rnn import Rnn
    >>> log_rates = -10 + 0.09 * np.arange(101) - 0.02 * np.arange(20)[:, None, None]
    >>> rates = microsim.labelled(np.exp(log_rates + [[0], [0.4]]), range(2000, 2020), range(101))
    >>> history = microsim.History("mortality", rates, exposure=rates * 0 + 100_000)
    >>> summary = microsim.forecast(history, Rnn(), to=2040, paths=10).summary
    >>> summary.query("sex == 'female' and year in (2020, 2040)")["e0"].round(1).tolist()
    [83.0, 87.0]
    """

    forecasts: ClassVar[tuple[Component, ...]] = ("mortality",)
    has_empirical_errors: ClassVar[bool] = True

    preset: Preset | None = None
    weights: Path | None = None

    @model_validator(mode="after")
    def _check_choice(self) -> Self:
        if self.preset and self.weights:
            raise ValueError("give `preset` or `weights`, not both: a file knows its own preset.")
        return self

    def ensemble(self) -> NetEnsemble:
        """Load the trained nets.

        Returns
        -------
        ensemble
            The nets, with their recipe, their error model and the last year that they saw.

        Examples
        --------
        >>> nets = Rnn(preset="paper").ensemble()
        >>> nets.recipe.window, nets.last_year
        (40, 2014)
        """
        with plain_errors():
            return NetEnsemble.load(self.weights or shipped(self.preset or "pooled"))

    def blind_to(self, first_test_year: int) -> "Rnn":
        """Choose weights that have learnt nothing from a year on, as a back-test needs.

        Parameters
        ----------
        first_test_year
            The first year that the weights must not have seen.

        Returns
        -------
        provider
            One with the newest shipped weights that qualify, or this one if its own file does.

        Raises
        ------
        MicrosimError
            If no such weights are shipped, or if the file in `weights` has seen that year.

        Examples
        --------
        >>> Rnn().blind_to(2010).ensemble().last_year
        2009
        """
        if self.weights is None:
            preset = self.preset or "pooled"
            try:
                return self._with_weights(shipped(preset, before=first_test_year))
            except NetError as error:
                _, earliest = min(shipped_by_year(preset).items())
                raise HindsightError(str(error), self._with_weights(earliest)) from None
        if (seen := self.ensemble().last_year) >= first_test_year:
            raise HindsightError(
                f"{self.weights} has seen the years to {seen}, so it cannot be tested from "
                f"{first_test_year}. Test later years, or train again on earlier ones."
            )
        return self

    def _with_weights(self, weights: Path) -> Self:
        return self.model_copy(update={"preset": None, "weights": weights})

    def fit(self, history: History) -> FactorFit:
        """Apply the nets to the last years of a history.

        Parameters
        ----------
        history
            Death rates for at least as many years as the nets read: 15, or 40 for "paper".

        Returns
        -------
        fit
            A `microsim.Fit`, which gives the central forecast and samples paths around it.

        Examples
        --------
        In ten years, the death rate of men aged 70 falls to this share of its last value.

        >>> future = Rnn().fit(history).forecast(2029).values
        >>> round(float((future[-1] / rates[-1]).sel(sex="male", age=70)), 2)
        0.82
        """
        ensemble, surface = self.ensemble(), _surface(history)
        is_open = _ends_open(history, surface)
        past = _net_input(surface, ensemble.recipe, is_open)
        with plain_errors():
            past.require(ensemble.recipe.window, f"the {ensemble.recipe.preset} net")
        sexes = [MALE if sex == "male" else FEMALE for sex in surface.sexes]
        noise = ensemble.errors.noise_factor * yearly_noise(_net_input(surface))[:, sexes]
        trend = NetTrend(ensemble, past, sexes, is_open)
        level = np.zeros(surface.values.shape[1:])  # the nets give whole log rates
        model = Decomposition(level, (trend,), fitted=np.log(surface.values))
        return FactorFit.of(history, surface, model, np.asarray(noise, float))


@dataclass(frozen=True)
class NetTrend:
    """Log central rates from the nets, and the errors that their trend made out of sample."""

    ensemble: NetEnsemble
    past: DeathRates
    sexes: list[int]
    ends_open: bool
    _forecasts: dict[int, Floats] = field(default_factory=dict, repr=False, compare=False)

    def central(self, steps: int) -> Floats:
        return self._both_sexes(steps)[:, self.sexes]

    def deviations(self, steps: int, generators: Generators) -> Floats:
        model, central = self.ensemble.errors, self._both_sexes(steps)
        shocks = normal_draws(generators, 1 + steps, model.shocks_a_year)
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
        """Remembered, since every batch of paths starts from it. A longer one begins alike."""
        if steps > max(self._forecasts, default=0):
            log_rates = self.ensemble.forecast(self.past, steps)
            if not self.ensemble.recipe.pooled:
                q = labelled(np.exp(log_rates), range(steps), self.past.ages)
                log_rates = np.log((_closed(q) if self.ends_open else central_from_q(q)).to_numpy())
            self._forecasts[steps] = np.asarray(log_rates, float)
        return self._forecasts[max(self._forecasts)][:steps]


def as_population(history: History, recipe: Recipe) -> DeathRates:
    """Turn a history into the plain array that nets read, to train or to forecast.

    Missing years are interpolated, and ages from 100 on become one group.

    Parameters
    ----------
    history
        The death rates of one population.
    recipe
        The nets' recipe. Pooled nets read log central rates, and the paper's read log q.

    Returns
    -------
    rates
        `log_rates` by (year, sex, age), with their `last_year` and `first_age`.

    Examples
    --------
    A made-up central death rate of 0.1 is a probability q of 0.095.

    >>> import numpy as np
    >>> import microsim
    >>> from microsim.providers.rnn import as_population
    >>> from mortality_rnn.recipe import PAPER, POOLED
    >>> rates = microsim.labelled(np.full((20, 2, 111), 0.1), range(2000, 2020), range(111))
    >>> history = microsim.History("mortality", rates, exposure=rates * 0 + 1000)
    >>> pooled, paper = as_population(history, POOLED), as_population(history, PAPER)
    >>> pooled.log_rates.shape, pooled.last_year
    ((20, 2, 101), 2019)
    >>> [round(float(np.exp(one.log_rates[-1, 0, 80])), 3) for one in (pooled, paper)]
    [0.1, 0.095]
    """
    surface = _surface(history)
    return _net_input(surface, recipe, _ends_open(history, surface))


def _surface(history: History) -> Surface:
    if history.component != "mortality":
        raise MicrosimError(
            f"{history.name}: the net forecasts mortality, not {history.component}. "
            "Use the provider 'reverting' or 'constant'."
        )
    surface = prepare(history, OLDEST_AGE)
    if len(missing := np.setdiff1d(np.arange(surface.years[0], surface.years[-1]), surface.years)):
        notify(f"{history.name}: the neural net allows no gap, and interpolates {spans(missing)}.")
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


def _net_input(surface: Surface, recipe: Recipe | None = None, is_open: bool = True) -> DeathRates:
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
