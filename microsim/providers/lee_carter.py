"""Lee and Carter (1992): for each sex, log m(x, t) = a(x) + b(x) k(t), and k walks with drift."""

from typing import Literal

import numpy as np

from microsim.demography.axes import Floats
from microsim.demography.life_table import life_expectancy
from microsim.errors import notify
from microsim.providers.factors.factor_model import Decomposition, FactorModel
from microsim.providers.factors.likelihood import least_squares_bilinear, poisson_bilinear
from microsim.providers.factors.surface import Surface, spans
from microsim.providers.factors.terms import Factors, own_sex_only
from microsim.providers.timeseries.random_walk import RandomWalk


class LeeCarter(FactorModel):
    method: Literal["svd", "poisson"] = "svd"
    adjust: Literal["none", "deaths", "e0"] | None = None
    """What each year's index is solved again to match. Unset: deaths after an SVD, else none."""

    def decompose(self, surface: Surface) -> Decomposition:
        by_sex = [
            poisson_bilinear(surface.events[:, [sex]], surface.exposure[:, [sex]])
            if self.method == "poisson"
            else least_squares_bilinear(np.log(surface.values[:, [sex]]))
            for sex in range(len(surface.sexes))
        ]
        level = np.concatenate([one.level for one in by_sex])
        patterns = np.stack([one.pattern for one in by_sex])
        index = np.stack([one.index for one in by_sex], axis=1)
        adjust = self.adjust or ("deaths" if self.method == "svd" else "none")
        if adjust != "none":
            index = _adjusted(surface, level, patterns, index, adjust)
        loadings = own_sex_only([pattern[None] for pattern in patterns])
        trend = Factors(RandomWalk.fit(surface.years, index), loadings)
        return Decomposition(level, (trend,), level + trend.at(index))


def _adjusted(
    surface: Surface, level: Floats, patterns: Floats, index: Floats, adjust: str
) -> Floats:
    """Newton's method for every year and sex at once. SciPy's cannot limit a step's length."""

    def summary(rates: Floats) -> Floats:
        if adjust == "deaths":
            return np.asarray(np.log((rates * surface.exposure).sum(axis=-1)))
        return np.asarray(np.log(life_expectancy(surface.label(rates), surface.ages[0])))

    def miss(index: Floats) -> Floats:
        return summary(np.exp(level + index[..., None] * patterns)) - observed

    observed, solved, longest = summary(surface.values), index, 1 / np.abs(patterns).max(axis=1)
    for _ in range(30):
        error = miss(solved)
        unsolved = ~(np.abs(error) < 1e-10)
        if not unsolved.any():
            return solved
        slope = (miss(solved + 1e-4) - error) / 1e-4
        solved = solved - np.clip(error / np.where(slope == 0, np.inf, slope), -longest, longest)
    notify(
        f"{surface.name}: no index matches the {adjust} of "
        f"{spans(surface.years[unsolved.any(axis=1)])}, so the index of that sex is not adjusted."
    )
    return np.where(unsolved.any(axis=0), index, solved)
