"""Models that are fitted to a range of old ages, and what they do at the other ages."""

import numpy as np

from microsim.demography.axes import Floats
from microsim.errors import MicrosimError
from microsim.providers.factor_model import FactorModel
from microsim.providers.surface import Surface

FEWEST_AGES = 5


class OldAgeModel(FactorModel):
    ages: tuple[int, int] = (55, 89)
    """The first and last ages of the model. Others follow its period index by regression."""

    def modelled(self, surface: Surface) -> slice:
        first, last = np.searchsorted(surface.ages, [self.ages[0], self.ages[1] + 1])
        if last - first < FEWEST_AGES:
            raise MicrosimError(
                f"{surface.name}: ages = {list(self.ages)} must take in at least {FEWEST_AGES} of "
                f"the ages with data, which are {surface.ages[0]} to {surface.ages[-1]}."
            )
        return slice(first, last)


def following(values: Floats, index: Floats) -> tuple[Floats, Floats]:
    """Intercepts and slopes by (sex, age) of (year, sex, age) values on a (year, sex) index."""
    centred = index - index.mean(axis=0)
    spread = (centred**2).sum(axis=0)[:, None] + 1e-12
    slopes = np.einsum("ys,ysa->sa", centred, values - values.mean(axis=0)) / spread
    return values.mean(axis=0) - slopes * index.mean(axis=0)[:, None], slopes
