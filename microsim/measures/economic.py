"""Lau and Tsui's economic-demographic dependency ratio: each cohort has its own working ages."""

from collections.abc import Sequence

import numpy as np

from microsim.demography.axes import AGES, Floats, Ints
from microsim.demography.life_table import LifeTable
from microsim.demography.projection import Projection
from microsim.errors import MicrosimError, notify
from microsim.measures.dependency import expanding_growth, three_groups
from microsim.measures.life_cycle import LAST_AGE, Choices, LifeCycle
from microsim.measures.measure import Measure, MeasureValues, series
from microsim.pensions.headcount import by_sex_and_age, ratio
from microsim.pensions.rule import RuleYear, census_axes
from microsim.pensions.schedule import Schedule
from microsim.pensions.survival import rates_met
from microsim.settings import located, note_idle

RETIRED_BY = 90
"""Cohorts older than this at the first census take the choices of the one that is this old."""


def economic_dependency(
    people: Floats, born: Ints, choices: Choices, cohorts: Sequence[int]
) -> dict[str, Floats]:
    """Equations 12 to 17. `people` is by (path, year, sex, age), and `born` by (year, age)."""
    cohort = (born - cohorts[0]).clip(0, len(cohorts) - 1)[:, None]
    first, last = choices.work_from[..., cohort], choices.retire_at[..., cohort]
    young, working, retired = three_groups(people, first, last)
    return {
        "economic_dependency_ratio": ratio(young + retired, working),
        "pre_working_dependency_ratio": ratio(young, working),
        "post_retirement_dependency_ratio": ratio(retired, working),
        "pre_working_population": young,
        "working_population": working,
        "post_retirement_population": retired,
    }


class EconomicDependency(Measure, LifeCycle):
    growth_from: RuleYear | None = None
    """Also give each series' mean growth since this year."""

    @property
    def years_ahead(self) -> int:
        return LAST_AGE - self.decision_age

    def compute(self, projection: Projection, schedule: Schedule | None = None) -> MeasureValues:
        years, reference, _ = census_axes(projection)
        if self.growth_from not in (None, *years):
            raise MicrosimError(
                f"measure 'economic-dependency': growth_from is {self.growth_from}. "
                f"Choose a year from {years[0]} to {years[-1]}."
            )
        if self.growth_from == years[-1]:
            note_idle(self, ["growth_from"], "measure 'economic-dependency'", "in the last year")
        if self.anchor_cohort + LAST_AGE > (last := int(projection.death_rates["year"][-1])):
            notify(
                f"measure 'economic-dependency': the death rates of {last} stand in for later "
                "years of `anchor_cohort`, so every figure depends on the run's end. "
                "Choose an earlier cohort, or a later end."
            )
        cohorts = range(
            min(years[0] - RETIRED_BY, self.anchor_cohort),
            max(years[-1] - self.decision_age, self.anchor_cohort) + 1,
        )
        lives = LifeTable(rates_met(projection.death_rates, cohorts, 0, "cohort"), 0)
        with located("measure 'economic-dependency'"):
            choices = self.choose(lives.lx.mean(axis=-2), cohorts)
        born = np.array(years)[:, None] - AGES - (reference.year_fraction < 0.5)
        values = economic_dependency(by_sex_and_age(projection), born, choices, cohorts)
        if self.growth_from is not None:
            first = years.index(self.growth_from)
            values |= {
                f"growth_of_{name}": expanding_growth(v, first) for name, v in values.items()
            }
        return series(projection, values)
