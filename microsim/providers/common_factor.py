"""Li's (2013) Poisson common factor model: one trend, and passing departures for each sex.

log m(x, t, sex) = a(x, sex) + B(x) K(t) + the sum over j of b(x, sex, j) k(t, sex, j)
"""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from microsim.demography.axes import Floats
from microsim.errors import MicrosimError, notify
from microsim.providers.factors.factor_model import Decomposition, FactorModel, JumpOff
from microsim.providers.factors.likelihood import Bilinear, poisson_bilinear, poisson_deviance
from microsim.providers.factors.surface import Surface
from microsim.providers.timeseries.arima import Arimas, yearly
from microsim.providers.timeseries.auto_arima import auto_ar
from microsim.providers.timeseries.terms import Factors, RandomWalk, own_sex_only

MOST_EXTRA_FACTORS = 6
SHORTEST_PERIOD = 20


@dataclass(frozen=True)
class _Stage:
    """The model with some number of extra factors, each of which has a part for each sex."""

    extra: tuple[list[Bilinear], ...]
    fitted: Floats


class CommonFactor(FactorModel):
    jump_off: JumpOff = "observed"
    extra_factors: int | None = Field(default=None, ge=0, le=MOST_EXTRA_FACTORS)
    """For each sex. Unset: they are added for as long as the BIC falls."""
    choose_period: bool = False
    """Whether to fit only the recent years in which the common trend is straightest."""

    def decompose(self, surface: Surface) -> Decomposition:
        if self.extra_factors is None and not surface.exposure_is_real:
            raise MicrosimError(
                f"{surface.name}: the BIC of 'common-factor' needs exposures. "
                "Add a file of them, or set extra_factors."
            )
        if self.choose_period:
            surface = surface.since(straightest_since(surface))
            notify(f"{surface.name}: the chosen fitting period starts in {surface.years[0]}.")
        common = poisson_bilinear(surface.events, surface.exposure)
        stage = self._with_extra_factors(surface, _Stage((), common.fitted))
        walk = RandomWalk.fit(surface.years, common.index[:, None])
        trend = Factors(walk, np.tile(common.pattern, (1, len(surface.sexes), 1)))
        level = stage.fitted.mean(axis=0)  # every index has a mean of zero
        if not stage.extra:
            return Decomposition(level, (trend,), stage.fitted)
        by_sex = list(zip(*stage.extra, strict=True))
        models = [auto_ar(yearly(surface.years, one.index)) for own in by_sex for one in own]
        loadings = own_sex_only([np.stack([one.pattern for one in own]) for own in by_sex])
        return Decomposition(level, (trend, Factors(Arimas.of(*models), loadings)), stage.fitted)

    def _with_extra_factors(self, surface: Surface, stage: _Stage) -> _Stage:
        wanted = MOST_EXTRA_FACTORS if self.extra_factors is None else self.extra_factors
        for _ in range(wanted):
            expected = surface.exposure * np.exp(stage.fitted)
            factor = [
                poisson_bilinear(surface.events[:, [sex]], expected[:, [sex]])
                for sex in range(len(surface.sexes))
            ]
            fitted = stage.fitted + np.concatenate([one.fitted for one in factor], axis=1)
            richer = _Stage((*stage.extra, factor), fitted)
            if self.extra_factors is None and _bic(surface, richer) >= _bic(surface, stage):
                break
            stage = richer
        return stage


def _bic(surface: Surface, stage: _Stage) -> float:
    """Less what every stage has in common."""
    years, sexes, ages = stage.fitted.shape
    parameters = len(stage.extra) * sexes * (years + ages - 2)
    deviance = poisson_deviance(surface.events, surface.exposure * np.exp(stage.fitted))
    return float(deviance + parameters * np.log(stage.fitted.size))


def straightest_since(surface: Surface) -> int:
    """The first year from which making K a straight line adds least to the mean deviance.

    This is the criterion of Booth, Maindonald and Smith (2002).
    """

    def lack_of_fit(first: int) -> float:
        recent = surface.since(first)
        common = poisson_bilinear(recent.events, recent.exposure)
        time = recent.years - recent.years.mean()
        line = time * (common.index[-1] - common.index[0]) / (time[-1] - time[0])
        free, straight = (
            poisson_deviance(recent.events, recent.exposure * np.exp(model.fitted))
            for model in (common, Bilinear(common.level, common.pattern, line))
        )
        return straight / max(free, 1e-6)

    starts = surface.years[: max(len(surface.years) - SHORTEST_PERIOD, 0) + 1]
    return int(min(starts, key=lack_of_fit))
