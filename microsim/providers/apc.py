"""The age-period-cohort model: log m(x, t) = a(x) + k(t) + g(t - x), for each sex."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from microsim.demography.axes import Floats, Ints
from microsim.errors import MicrosimError
from microsim.providers.factors.factor_model import Decomposition
from microsim.providers.factors.likelihood import fit_glm
from microsim.providers.factors.old_ages import OldAgeModel
from microsim.providers.factors.surface import FEWEST_YEARS, Surface
from microsim.providers.factors.transforms import LOG
from microsim.providers.timeseries.arima import Arimas, fit_arima, yearly
from microsim.providers.timeseries.shocks import Generators


@dataclass(frozen=True)
class CohortEffects:
    """Cohort effects by (year of birth, sex): the known ones, then a forecast of later ones."""

    known: Floats
    later: Arimas
    rows: Ints
    """For each modelled age, its cohort's row in the last year with data."""
    modelled: slice
    ages: int

    def at(self, steps: Ints) -> Floats:
        return self._by_age(np.vstack([self.known, self.later.central(self._new(steps))]), steps)

    def central(self, steps: int) -> Floats:
        return self.at(np.arange(steps) + 1)

    def deviations(self, steps: int, generators: Generators) -> Floats:
        ahead = np.arange(steps) + 1
        later = self.later.deviations(self._new(ahead), generators)
        return self._by_age(np.pad(later, [(0, 0), (len(self.known), 0), (0, 0)]), ahead)

    def _new(self, steps: Ints) -> int:
        return max(int(self.rows.max() + steps.max()) + 1 - len(self.known), 1)

    def _by_age(self, effects: Floats, steps: Ints) -> Floats:
        met = effects[..., np.add.outer(steps, self.rows).clip(min=0), :].swapaxes(-1, -2)
        every_age = np.zeros((*met.shape[:-1], self.ages))
        every_age[..., self.modelled] = met
        return every_age


class AgePeriodCohort(OldAgeModel):
    clip: int = Field(default=3, ge=0)
    """How many of the oldest and of the youngest cohorts, seen in few cells, are not fitted."""

    def decompose(self, surface: Surface) -> Decomposition:
        old = self.modelled(surface)
        born = np.subtract.outer(surface.years, surface.ages[old])
        cohorts = np.unique(born)[self.clip : -self.clip or None]
        used = np.isin(born, cohorts)
        if len(cohorts) < FEWEST_YEARS or not (used.any(axis=0).all() and used.any(axis=1).all()):
            raise MicrosimError(f"{surface.name}: clip = {self.clip} leaves too little. Lower it.")
        by_sex = [
            _effects(surface.events[:, sex, old], surface.exposure[:, sex, old], born, cohorts)
            for sex in range(len(surface.sexes))
        ]
        by_age, index, by_cohort = (np.stack(part, axis=1) for part in zip(*by_sex, strict=True))

        every_cohort = np.arange(cohorts[0], cohorts[-1] + 1)
        cohort_term = CohortEffects(
            np.stack([np.interp(every_cohort, cohorts, own) for own in by_cohort.T], axis=1),
            Arimas.of(*(fit_arima(yearly(cohorts, own), (1, 1, 0), True) for own in by_cohort.T)),
            born[-1] - cohorts[0],
            old,
            len(surface.ages),
        )
        period = self.at_every_age(
            surface, LOG, by_age.T, np.ones((1, len(by_age))), index[..., None]
        )
        fitted = period.fitted + cohort_term.at(surface.years - surface.years[-1])
        return Decomposition(period.level, (*period.terms, cohort_term), fitted)


def _effects(
    deaths: Floats, exposure: Floats, born: Ints, cohorts: Ints
) -> tuple[Floats, Floats, Floats]:
    """a, k and g. k has a mean of zero, and g has neither a mean nor a trend."""
    years, ages = born.shape
    year, age = cells = np.nonzero(np.isin(born, cohorts))
    design = np.hstack([np.eye(ages)[age], np.eye(years)[year], born[cells][:, None] == cohorts])
    a, k, g = np.split(fit_glm(design, deaths[cells], exposure[cells]), [ages, ages + years])
    slope, intercept = np.polyfit(cohorts - born[0, 0], g, 1)
    a = a + intercept + slope * (born[0] - born[0, 0])
    k = k + slope * (born[:, 0] - born[0, 0])
    return a + k.mean(), k - k.mean(), g - intercept - slope * (cohorts - born[0, 0])
