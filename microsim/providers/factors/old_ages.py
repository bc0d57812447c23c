"""Models that are fitted to a range of old ages, and what they do at the other ages."""

import numpy as np

from microsim.demography.axes import Floats
from microsim.errors import MicrosimError, notify
from microsim.providers.factors.factor_model import Decomposition, FactorModel
from microsim.providers.factors.likelihood import least_squares_bilinear
from microsim.providers.factors.surface import Surface
from microsim.providers.factors.terms import Factors, own_sex_only
from microsim.providers.factors.transforms import Transform
from microsim.providers.timeseries.random_walk import RandomWalk

FEWEST_AGES = 5
USUAL_AGES = (55, 89)


class OldAgeModel(FactorModel):
    ages: tuple[int, int] = USUAL_AGES
    """The first and last ages of the model. The others follow Lee-Carter."""

    def modelled(self, surface: Surface) -> slice:
        first, last = np.searchsorted(surface.ages, [self.ages[0], self.ages[1] + 1])
        if last - first < FEWEST_AGES:
            raise MicrosimError(
                f"{surface.name}: ages = {list(self.ages)} must take in at least {FEWEST_AGES} of "
                f"the ages with data, which are {surface.ages[0]} to {surface.ages[-1]}."
            )
        return slice(first, last)

    def at_every_age(
        self,
        surface: Surface,
        transform: Transform,
        level: Floats,
        patterns: Floats,
        indices: Floats,
    ) -> Decomposition:
        """Add a Lee-Carter term for the other ages, whose index walks in step with the model's.

        `level` is by (sex, age), `patterns` by (index, age) and `indices` by (year, sex, index).
        """
        old, values = self.modelled(surface), transform.apply(surface.values)
        first, last = surface.ages[old][[0, -1]]
        if self.ages not in (USUAL_AGES, (first, last)):
            notify(
                f"{surface.name}: `ages` = {list(self.ages)} goes beyond the ages that are fitted, "
                f"so the model covers {first} to {last}."
            )
        others = [least_squares_bilinear(values[:, [sex]]) for sex in range(len(surface.sexes))]
        every_level = np.concatenate([one.level for one in others])
        every_level[:, old] = level
        loadings = np.zeros((len(others), len(patterns) + 1, len(surface.ages)))
        loadings[:, -1] = [one.pattern for one in others]
        loadings[:, -1, old], loadings[:, :-1, old] = 0, patterns
        indices = np.dstack([indices, np.stack([one.index for one in others], axis=1)])
        indices = indices.reshape(len(indices), -1)
        trend = Factors(RandomWalk.fit(surface.years, indices), own_sex_only(list(loadings)))
        return Decomposition(every_level, (trend,), every_level + trend.at(indices), transform)
