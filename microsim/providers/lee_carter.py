"""Lee and Carter (1992): for each sex, log m(x, t) = a(x) + b(x) k(t), and k walks with drift."""

from typing import Literal

import numpy as np

from microsim.demography.axes import Floats
from microsim.demography.life_table import life_expectancy
from microsim.errors import notify
from microsim.providers.factors.estimate import Estimate
from microsim.providers.factors.factor_model import Decomposition, FactorModel
from microsim.providers.factors.likelihood import least_squares_bilinear
from microsim.providers.factors.surface import Surface, spans
from microsim.providers.factors.terms import Factors, own_sex_only
from microsim.providers.factors.transforms import LOG
from microsim.providers.family.family_model import Structure, fit_structure
from microsim.providers.timeseries.random_walk import RandomWalk

STRUCTURE = Structure("log", static_age=True, period=("free",))


class LeeCarter(FactorModel):
    method: Literal["svd", "poisson"] = "svd"
    adjust: Literal["none", "deaths", "e0"] | None = None
    """What each year's index is solved again to match. Unset: deaths after an SVD, else none."""

    def decompose(self, surface: Surface) -> Decomposition:
        if self.method == "poisson":
            model = fit_structure(STRUCTURE, surface, slice(0, len(surface.ages)))
            if self.adjust in (None, "none"):
                return model
            level, patterns, by_sex = (values for *_, values in model.estimate.parameters.values())
        else:
            sexes = range(len(surface.sexes))
            fits = [least_squares_bilinear(np.log(surface.values[:, [sex]])) for sex in sexes]
            level = np.concatenate([one.level for one in fits])
            patterns = np.stack([one.pattern for one in fits])
            by_sex = np.stack([one.index for one in fits])
        index = by_sex.T.copy()
        if self.adjust != "none":
            index = _adjusted(surface, level, patterns, index, self.adjust or "deaths")
        loadings = own_sex_only([pattern[None] for pattern in patterns])
        trend = Factors(RandomWalk.fit(surface.years, index), loadings)
        parameters = {
            "a(x)": ("age", surface.ages, level),
            "b(x)": ("age", surface.ages, patterns),
            "k(t)": ("year", surface.years, index.T),
        }
        return Decomposition(level, (trend,), level + trend.at(index), LOG, Estimate(parameters))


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
