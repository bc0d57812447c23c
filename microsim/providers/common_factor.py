"""Li's (2013) Poisson common factor model: one trend, and passing departures for each sex.

log m(x, t, sex) = a(x, sex) + B(x) K(t) + the sum over j of b(x, sex, j) k(t, sex, j)
"""

from functools import partial

import numpy as np
from pydantic import Field

from microsim.demography.axes import Floats
from microsim.errors import MicrosimError, notify
from microsim.providers.factors.estimate import Estimate
from microsim.providers.factors.factor_model import Decomposition, FactorModel, JumpOff
from microsim.providers.factors.likelihood import Bilinear, poisson_bilinear, poisson_deviance
from microsim.providers.factors.surface import Surface
from microsim.providers.factors.terms import Factors, own_sex_only
from microsim.providers.timeseries.arima import Arimas, yearly
from microsim.providers.timeseries.auto_arima import auto_ar
from microsim.providers.timeseries.random_walk import RandomWalk

MOST_EXTRA_FACTORS = 6
SHORTEST_PERIOD = 20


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
        by_sex, fitted = _with_extra_factors(surface, common.fitted, self.extra_factors)
        walk = RandomWalk.fit(surface.years, common.index[:, None])
        trend = Factors(walk, np.tile(common.pattern, (1, len(surface.sexes), 1)))
        level = fitted.mean(axis=0)  # every index has a mean of zero
        estimate = _estimate(surface, level, common, by_sex)
        if not any(by_sex):
            return Decomposition(level, (trend,), fitted, estimate=estimate)
        models = [auto_ar(yearly(surface.years, one.index)) for own in by_sex for one in own]
        loadings = own_sex_only([np.stack([one.pattern for one in own]) for own in by_sex])
        terms = trend, Factors(Arimas.of(*models), loadings)
        return Decomposition(level, terms, fitted, estimate=estimate)


def _estimate(
    surface: Surface, level: Floats, common: Bilinear, by_sex: list[list[Bilinear]]
) -> Estimate:
    ages, years = surface.ages, surface.years
    parameters = {
        "a(x)": ("age", ages, level),
        "B(x)": ("age", ages, common.pattern),
        "K(t)": ("year", years, common.index),
    }
    for number, own in enumerate(zip(*by_sex, strict=True), 1):
        parameters[f"b{number}(x)"] = "age", ages, np.stack([one.pattern for one in own])
        parameters[f"k{number}(t)"] = "year", years, np.stack([one.index for one in own])
    free = level.size + (1 + sum(map(len, by_sex))) * (len(ages) + len(years) - 2)
    return Estimate(parameters, free_parameters=partial(list, [free]))


def _with_extra_factors(
    surface: Surface, fitted: Floats, wanted: int | None
) -> tuple[list[list[Bilinear]], Floats]:
    """Each sex's own factors, and the log rates that are fitted with them."""
    sexes, factors = range(len(surface.sexes)), []
    for count in range(MOST_EXTRA_FACTORS if wanted is None else wanted):
        expected = surface.exposure * np.exp(fitted)
        factor = [poisson_bilinear(surface.events[:, [sex]], expected[:, [sex]]) for sex in sexes]
        richer = fitted + np.concatenate([one.fitted for one in factor], axis=1)
        if wanted is None and _bic(surface, richer, count + 1) >= _bic(surface, fitted, count):
            break
        factors.append(factor)
        fitted = richer
    return [[factor[sex] for factor in factors] for sex in sexes], fitted


def _deviance(surface: Surface, fitted: Floats) -> float:
    return poisson_deviance(surface.events, surface.exposure * np.exp(fitted))


def _bic(surface: Surface, fitted: Floats, extra_factors: int) -> float:
    """Less what does not depend on the number of extra factors."""
    years, sexes, ages = fitted.shape
    parameters = extra_factors * sexes * (years + ages - 2)
    return float(_deviance(surface, fitted) + parameters * np.log(fitted.size))


def straightest_since(surface: Surface) -> int:
    """The first year from which making K a straight line adds least to the mean deviance.

    This is the criterion of Booth, Maindonald and Smith (2002).
    """

    def lack_of_fit(first: int) -> float:
        recent = surface.since(first)
        common = poisson_bilinear(recent.events, recent.exposure)
        time = recent.years - recent.years.mean()
        line = time * (common.index[-1] - common.index[0]) / (time[-1] - time[0])
        straight = _deviance(recent, Bilinear(common.level, common.pattern, line).fitted)
        return straight / max(_deviance(recent, common.fitted), 1e-6)

    starts = surface.years[: max(len(surface.years) - SHORTEST_PERIOD, 0) + 1]
    return int(min(starts, key=lack_of_fit))
