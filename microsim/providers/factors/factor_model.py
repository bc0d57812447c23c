"""What the statistical providers share: rates are a level, plus terms that move, plus noise."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, Literal, Self, get_args

import numpy as np
import xarray as xr
from pydantic import Field

from microsim.demography.axes import OLDEST_AGE, Floats
from microsim.demography.lexis import death_rates
from microsim.demography.life_table import life_expectancy, q_from_central
from microsim.demography.rates import Basis, Component, History, Leftover, Rates, labelled
from microsim.errors import MicrosimError, collected_notes, notify
from microsim.providers.factors.estimate import Estimate, Parameters, PastFit
from microsim.providers.factors.surface import HALF_EVENT, Surface, prepare
from microsim.providers.factors.terms import TimeSeriesModel
from microsim.providers.factors.transforms import LOG, Transform
from microsim.providers.interface import path_generator
from microsim.providers.timeseries.shocks import Generators
from microsim.settings import Settings, note_idle

JumpOff = Literal["fitted", "observed"]
STREAMS_PER_COMPONENT = 100
LONGEST_FORECAST = 2000


@dataclass(frozen=True)
class Decomposition:
    """A model of transformed rates: `level` by (sex, age), `fitted` by (year, sex, age).

    `fitted` may cover only the latest years of the surface.
    """

    level: Floats
    terms: tuple[TimeSeriesModel, ...]
    fitted: Floats
    transform: Transform = LOG
    estimate: Estimate = field(default_factory=Estimate)


class FactorModel(Settings):
    forecasts: ClassVar[tuple[Component, ...]] = ("mortality",)

    jump_off: JumpOff = "fitted"
    """Whether forecasts move on from the last year's fitted or observed rates."""
    residuals: bool = True
    """Whether each sampled year adds the residuals of a past year, drawn at random."""
    oldest_age: int = Field(default=100, ge=1, le=OLDEST_AGE)
    """Death rates from this age on are fitted as one open group."""
    bootstrap: int = Field(default=0, ge=0, le=10_000)
    """How many refits to resampled events the paths take in turn, for the parameters' errors."""

    @abstractmethod
    def decompose(self, surface: Surface) -> Decomposition: ...

    def fit(self, history: History) -> "FactorFit":
        if history.component not in self.forecasts:
            raise MicrosimError(
                f"{history.name}: {type(self).__name__} forecasts {' and '.join(self.forecasts)}, "
                f"not {history.component}. Use the provider 'reverting' or 'constant'."
            )
        surface = prepare(history, self.oldest_age)
        if history.component == "mortality":
            _note_thin_evidence(surface)
            if (last_age := int(history.values["age"][-1])) < self.oldest_age:
                reason = f"above {last_age}, the last age of the data"
                note_idle(self, ["oldest_age"], history.name, reason)
        else:
            note_idle(self, ["oldest_age"], history.name, f"on {history.component}")
        model = self._from_jump_off(surface)
        surface = surface.since(surface.years[-len(model.fitted)])
        past = PastFit(model.estimate, surface, model.transform.invert(model.fitted))
        residuals = _centred_residuals(surface, past.fitted) if self.residuals else None
        fit = FactorFit.of(history, surface, model, residuals)
        return replace(fit, past=past, refits=self._refits(past))

    def _from_jump_off(self, surface: Surface) -> Decomposition:
        model = self.decompose(surface)
        if self.jump_off == "fitted":
            return model
        observed = model.transform.apply(surface.values[-1])
        return replace(model, level=model.level + observed - model.fitted[-1])

    def _refits(self, past: PastFit) -> tuple["Refit", ...]:
        if self.bootstrap and not past.has_counts:
            raise MicrosimError(
                f"{past.surface.name}: `bootstrap` needs deaths or births with their exposures."
            )
        refits, failed = [], 0
        with collected_notes():  # they would repeat those of the fit
            for number in range(self.bootstrap):
                model = self._from_jump_off(past.surface.resampled(path_generator(0, number)))
                refits.append(Refit(model.level, model.terms, model.estimate.parameters))
                failed += not all(model.estimate.converged)
        if failed:
            notify(f"{past.surface.name}: {failed} of {len(refits)} refits did not converge.")
        return tuple(refits)


@dataclass(frozen=True)
class Refit:
    level: Floats
    terms: tuple[TimeSeriesModel, ...]
    parameters: Parameters


def _note_thin_evidence(surface: Surface) -> None:
    years, deaths = len(surface.years), surface.events.sum(axis=-1).mean()
    if years < 15 or deaths < 500:
        evidence = f"{years} years" if years < 15 else f"{deaths:.0f} deaths a year of each sex"
        notify(
            f"{surface.name}: with only {evidence}, the trend of a single age is largely chance, "
            "and its forecast may run wild. Check the rates, or fit more data."
        )


def _centred_residuals(surface: Surface, fitted: Floats) -> Floats:
    if surface.component == "migration":
        residuals = surface.values - fitted
    else:
        residuals = np.log((surface.events + HALF_EVENT) / (fitted * surface.exposure + HALF_EVENT))
    return np.asarray(residuals - residuals.mean(axis=0))


@dataclass(frozen=True)
class FactorFit:
    component: Component
    basis: Basis
    ages: tuple[int, ...]
    """The history's. `level` has the ages that were fitted."""
    last_year: int
    origin: int
    """The last year with data, from which the terms take their steps."""
    level: xr.DataArray
    terms: tuple[TimeSeriesModel, ...]
    transform: Transform
    residuals: Floats | None
    """By (year, sex, age): in persons for migration, otherwise in logs."""
    leftover: Leftover | None
    may_be_negative: bool
    open_age: bool = True
    past: PastFit | None = None
    refits: tuple[Refit, ...] = ()
    _biases: dict[int, Floats] = field(default_factory=dict, init=False, repr=False, compare=False)

    @classmethod
    def of(
        cls, history: History, surface: Surface, model: Decomposition, residuals: Floats | None
    ) -> Self:
        """Without `residuals` to draw from, paths have no yearly noise."""
        if leftover := history.leftover:
            sd = leftover.sd.sel(sex=list(surface.sexes), age=surface.ages).transpose("sex", "age")
            leftover = replace(leftover, sd=sd.fillna(0))
        return cls(
            component=history.component,
            basis=history.basis,
            ages=tuple(history.values["age"].to_numpy().tolist()),
            last_year=history.years[-1],
            origin=int(surface.years[-1]),
            level=surface.label(surface.values).isel(year=0, drop=True).copy(data=model.level),
            terms=model.terms,
            transform=model.transform,
            residuals=residuals,
            leftover=leftover,
            may_be_negative=bool((surface.values < 0).any()),
            open_age=history.as_rates().open_age
            or surface.ages[-1] < history.values["age"][-1].item(),
        )

    def forecast(self, to: int) -> Rates:
        return self._as_rates(
            self.transform.invert(_central(self._as_refit(), self.steps_to(to))), None
        )

    def sample(self, to: int, paths: Sequence[int], seed: int) -> Rates:
        def generators(stream: int, of: Sequence[int] = paths) -> Generators:
            # Under one seed, a bad year for deaths must not also be a good one for births.
            stream += STREAMS_PER_COMPONENT * (1 + get_args(Component).index(self.component))
            return [path_generator(seed, path, stream) for path in of]

        steps, models = self.steps_to(to), self.refits or [self._as_refit()]
        values, chosen = (
            np.empty((len(paths), steps, *self.level.shape)),
            np.array(paths, int) % len(models),
        )
        bias = self._bias_of_refits(steps)
        for number in np.unique(chosen):
            model, own_paths = models[number], np.array(paths)[chosen == number].tolist()
            own = _central(model, steps) - bias
            for stream, term in enumerate(model.terms, start=1):
                own = own + term.deviations(steps, generators(stream, own_paths))
            values[chosen == number] = self.transform.invert(own)
        if self.residuals is not None:
            noise = draw_noise(self.residuals, self.leftover, steps, generators(0))
            if self.component == "migration":
                values += noise
            else:
                values *= np.exp(noise, out=noise)
        return self._as_rates(values, paths)

    def _bias_of_refits(self, steps: int) -> Floats | float:
        """Resampled events are noisier than real ones, which bends a time series fitted to them."""
        if not self.refits:
            return 0.0
        if steps not in self._biases:
            mean = sum(_central(one, steps) for one in self.refits) / len(self.refits)
            self._biases[steps] = mean - _central(self._as_refit(), steps)
        return self._biases[steps]

    def steps_to(self, to: int) -> int:
        if not self.last_year < to <= self.last_year + LONGEST_FORECAST:
            raise MicrosimError(
                f"the history runs to {self.last_year}, so a forecast cannot end in {to}. "
                f"Ask for one of the next {LONGEST_FORECAST:,} years."
            )
        return to - self.origin

    def _as_refit(self) -> Refit:
        return Refit(self.level.to_numpy(), self.terms, {})

    def _as_rates(self, values: Floats, paths: Sequence[int] | None) -> Rates:
        values = values[..., self.last_year - self.origin :, :, :]
        if self.component == "migration" and not self.may_be_negative:
            values = values.clip(min=0)
        years = range(self.last_year + 1, self.last_year + 1 + values.shape[-3])
        ages, sexes = self.level["age"].to_numpy(), self.level["sex"].to_numpy()
        rates = labelled(values, years, ages, sexes, paths)
        if len(ages) < len(self.ages):
            if self.component == "mortality":
                rates = at_ages(Rates(rates), self.ages, last_is_open=self.basis == "central")
            else:
                rates = rates.reindex(age=list(self.ages), fill_value=0.0)
        return Rates(
            q_from_central(rates) if self.basis == "q" else rates, self.basis, self.open_age
        )


def _central(model: Refit, steps: int) -> Floats:
    return np.asarray(model.level + sum(term.central(steps) for term in model.terms))


def draw_noise(
    residuals: Floats, leftover: Leftover | None, steps: int, generators: Generators
) -> Floats:
    """For each path and step, the residuals of a past year drawn at random."""
    draws = np.reshape([generator.random(steps) for generator in generators], (-1, steps))
    noise: Floats = residuals[(draws * len(residuals)).astype(int)]
    if leftover:
        noise += leftover.draw(steps, [generator.spawn(1)[0] for generator in generators])
    return noise


def at_ages(mortality: Rates, ages: Sequence[int], last_is_open: bool = True) -> xr.DataArray:
    """Central rates, with an open group spread or merged so that its life expectancy stays."""
    extended = death_rates(mortality)
    rates = extended.reindex(age=list(ages), method="ffill").copy()
    if last_is_open and ages[-1] < OLDEST_AGE:
        rates[..., -1] = 1 / life_expectancy(extended, ages[-1])
    return rates
