"""The average State Pension, under the basic and the new system."""

from datetime import date
from functools import lru_cache

import numpy as np
from pydantic import Field

from microsim.demography.axes import AGES, SEXES, Floats
from microsim.demography.projection import Projection
from microsim.errors import MicrosimError
from microsim.pensions.dates import DAY, DAYS_A_YEAR, census_time
from microsim.pensions.headcount import by_sex_and_age, weighted_total
from microsim.pensions.rule import HIGHEST_AGE, RuleYear, census_axes
from microsim.pensions.schedule import Schedule, Timetable
from microsim.settings import Settings

WEEKS_A_YEAR = DAYS_A_YEAR / 7


class Awards(Settings):
    """The full weekly rates are the Department for Work and Pensions' for 2024/25."""

    base_year: RuleYear = 2024
    basic_weekly: float = Field(169.50, gt=0)
    new_weekly: float = Field(221.20, ge=0)
    new_from: date = Field(date(2016, 4, 6), ge=date(1800, 1, 1), le=date(3000, 1, 1))
    """Those who reach pension age on or after this day draw the new pension."""
    share_of_full_rate: float = Field(0.95, gt=0, le=2)
    additional: float = Field(0.2135, ge=0)
    """What the basic system pays on top, as a share of the base year's full basic rate.

    It rises with prices only. The default comes from `calibrate` on 2024/25.
    """

    def recipients(self, projection: Projection, schedule: Schedule) -> tuple[Floats, Floats]:
        """Pensioners under the basic system and under the new, by (path, year)."""
        years, reference, paths = axes = census_axes(projection)
        people, shares = by_sex_and_age(projection), schedule.shares(*axes)
        differ = np.ptp(schedule.census_ages([self.new_from.year + 1], reference, paths), axis=0)
        # A law is the same in every variant and batch of paths.
        find = _last_born_by_law if isinstance(schedule, Timetable) else _last_born
        distinct = paths[: None if differ.any() else 1]
        last_born = np.array([find(schedule.on_path(path), self.new_from) for path in distinct])
        least_age = np.array(years)[:, None] - census_time(last_born, reference)[:, None]
        basic = weighted_total(
            people, np.minimum((AGES + 1 - least_age[..., None]).clip(0), shares)
        )
        return basic, weighted_total(people, shares) - basic

    def yearly_cost(self, basic: Floats, new: Floats, real_rise: Floats | float = 1) -> Floats:
        """At the base year's prices."""
        flat = (basic * self.basic_weekly + new * self.new_weekly) * self.share_of_full_rate
        return WEEKS_A_YEAR * (flat * real_rise + basic * self.additional * self.basic_weekly)

    def calibrate(self, projection: Projection, schedule: Schedule, mean_award: float) -> float:
        """The `additional` with which the base year's pensioners draw this much a year each."""
        years = census_axes(projection)[0]
        if self.base_year not in years:
            raise MicrosimError(f"base_year {self.base_year} has no census. Choose one that has.")
        counts = self.recipients(projection, schedule)
        basic, new = (count[:, years.index(self.base_year)].mean() for count in counts)
        if not basic:
            raise MicrosimError("nobody draws the basic pension. Set share_of_full_rate instead.")
        shortfall = mean_award * (basic + new) - self.yearly_cost(basic, new)
        return float(self.additional + shortfall / (WEEKS_A_YEAR * basic * self.basic_weekly))


def _last_born(schedule: Schedule, new_from: date) -> tuple[np.datetime64, ...]:
    """The birthday of the youngest woman and man under the basic system."""
    change = np.datetime64(new_from)
    born = change - np.arange(int((HIGHEST_AGE + 1) * DAYS_A_YEAR)) * DAY
    return tuple(born[(schedule.pension_days(sex, born) >= change).sum()] for sex in SEXES)


_last_born_by_law = lru_cache(maxsize=64)(_last_born)
