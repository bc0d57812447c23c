"""A variant's assumptions as a demographer states them, on the central forecast."""

from dataclasses import dataclass

import numpy as np

from microsim.demography.axes import Floats
from microsim.demography.life_table import life_expectancy
from microsim.planning.effective_rates import EffectiveRates
from microsim.planning.expected import Expected
from microsim.planning.plan import Plan


@dataclass(frozen=True)
class Indicators:
    """By census year, then by sex and age where they apply. NaN is undefined."""

    death_rates: Floats
    life_expectancy: Floats
    birth_rates: Floats

    @property
    def total_fertility(self) -> Floats:
        return np.asarray(self.birth_rates.sum(axis=-1))


def indicators(plan: Plan, variant: str, expected: Expected) -> Indicators:
    met = EffectiveRates.central(plan, variant)
    rates = met.death_rates().sel(path=0, year=list(plan.census_years))
    years_of_life = life_expectancy(rates).to_numpy()
    return Indicators(
        rates.to_numpy(),
        np.where(np.isfinite(years_of_life), years_of_life, np.nan),
        met.birth_rates(expected.census)[0],
    )
