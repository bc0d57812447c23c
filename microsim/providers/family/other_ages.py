"""Carrying a model of some ages on to all ages, with no step at its edges."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from microsim.demography.axes import Floats, Ints
from microsim.providers.timeseries.arima import Arimas
from microsim.providers.timeseries.shocks import Generators

BLENDED_AGES = 15
"""Below the model's first age, it gives way to Lee-Carter over so many ages."""
UNCHANGING_AGE = 120
"""Above its last age, its changes fade until they are none here."""
RECENT_YEARS = 10


@dataclass(frozen=True)
class Edges:
    ages: Ints
    modelled: slice

    @property
    def nearest(self) -> Ints:
        """For every age, the position among the model's ages of the one that is nearest."""
        first, last = self.modelled.start, self.modelled.stop - 1
        return np.asarray(np.arange(len(self.ages)).clip(first, last) - first)

    @property
    def blend(self) -> Floats:
        """From 1 at the model's ages to 0 at a distance from them."""
        distance = np.abs(self.ages - self.ages[self.modelled][self.nearest])
        return np.asarray((1 - distance / BLENDED_AGES).clip(min=0))

    @property
    def lee_carter_share(self) -> Floats:
        return np.asarray((1 - self.blend) * (self.ages < self.ages[self.modelled.start]))

    def carried(self, pattern: Floats) -> Floats:
        """A pattern of the model's ages, at all ages."""
        last = self.ages[self.modelled][-1]
        fading = np.interp(self.ages, [last, max(UNCHANGING_AGE, last + 1)], [1, 0])
        return np.asarray(pattern[..., self.nearest] * fading * (1 - self.lee_carter_share))

    def level(self, unexplained: Floats, own: Floats) -> Floats:
        """By (sex, age): the recent curve, drawn towards the model's own level near its edges."""
        recent = unexplained[-RECENT_YEARS:].mean(axis=0)
        return np.asarray(recent + self.blend * (own - recent[:, self.modelled])[:, self.nearest])


@dataclass(frozen=True)
class CohortEffects:
    """Cohort effects by (year of birth, sex): the known ones, then a forecast of later ones."""

    known: Floats
    later: Arimas
    rows: Ints
    """For each age, its cohort's row in the last year with data."""
    pattern: Floats
    """By age."""

    @classmethod
    def of(cls, known: Floats, later: Arimas, rows: Ints, pattern: Floats) -> Self:
        # The young, on whom it does not act, would need cohorts far ahead.
        return cls(known, later, rows.clip(max=rows[pattern != 0].max()), pattern)

    def at(self, steps: Ints) -> Floats:
        return self._by_age(np.vstack([self.known, self.later.central(self._new(steps))]), steps)

    def central(self, steps: int) -> Floats:
        return self.at(np.arange(steps) + 1)

    def deviations(self, steps: int, generators: Generators) -> Floats:
        ahead = np.arange(steps) + 1
        later = self.later.deviations(self._new(ahead), generators)
        effects = np.pad(later, [(0, 0), (len(self.known), 0), (0, 0)])
        return self._by_age(effects, ahead)

    def _new(self, steps: Ints) -> int:
        return max(int(self.rows.max() + steps.max()) + 1 - len(self.known), 1)

    def _by_age(self, effects: Floats, steps: Ints) -> Floats:
        met = effects[..., np.add.outer(steps, self.rows).clip(min=0), :].swapaxes(-1, -2)
        return np.asarray(met * self.pattern)
