"""What follows from a person's day of birth, as tables by age at a census and by that day."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from microsim.demography.axes import AGES, SEXES, Floats, Ints, ReferenceDate
from microsim.pensions.benefits.policy import EarlyAccess, early_days
from microsim.pensions.dates import DAY, Days, add_months, census_days
from microsim.pensions.schedule import Schedule

DAYS = 366


@dataclass(frozen=True, eq=False)
class PensionAges:
    first_day: np.datetime64
    days: Days
    ages: Floats
    """Both are by (path or 1, sex, day of birth)."""
    early: "EarlyAges | None" = None

    def of(self, born: Days) -> Floats:
        return self.ages.take((born - self.first_day).view(np.int64), axis=-1)


@dataclass(frozen=True, eq=False)
class EarlyAges:
    """From a year on, they are the ages of those for whom a variable is true."""

    variable: str
    first_year: int
    ages: PensionAges


def with_early_access(usual: PensionAges, early: EarlyAccess, variable: str) -> PensionAges:
    born = usual.first_day + np.arange(usual.days.shape[-1]) * DAY
    by_rule = np.array([early.schedule.pension_days(sex, born) for sex in SEXES])
    days = early_days(usual.days, by_rule, early.first)
    ages = PensionAges(usual.first_day, days, exact_age(born, days))
    return replace(usual, early=EarlyAges(variable, early.first, ages))


def pension_ages(
    schedule: Schedule, paths: Sequence[int], censuses: range, reference: ReferenceDate
) -> PensionAges:
    first, last = census_days(np.array([censuses[0] - len(AGES), censuses[-1]]), reference)
    born = np.arange(first, last + DAY)
    distinct = [schedule.on_path(path) for path in paths] if schedule.varies_by_path else [schedule]
    days = np.array([[one.pension_days(sex, born) for sex in SEXES] for one in distinct])
    return PensionAges(first, days, exact_age(born, days))


@lru_cache(maxsize=4)
def birthdays(census: int, reference: ReferenceDate) -> tuple[Days, Ints]:
    """By (age, days before the latest), and how many each age has. `results/ids.py` draws one."""
    last, before = (census_days(census - AGES - back, reference) for back in (0, 1))
    days = (last - before).astype(int)
    return last[:, None] - np.minimum(np.arange(DAYS), days[:, None] - 1) * DAY, days


@lru_cache(maxsize=256)
def exact_ages(census: int, reference: ReferenceDate) -> Floats:
    born, _ = birthdays(census, reference)
    return exact_age(born, census_days(np.array([census]), reference))


def exact_age(born: Days, on: Days) -> Floats:
    """Whole on each birthday, so that it can be compared with an age in years."""
    born, on = np.broadcast_arrays(born, on)
    years = (on.astype("M8[Y]") - born.astype("M8[Y]")).astype(int)
    years -= add_months(born, 12 * years) > on
    last, following = (add_months(born, 12 * (years + more)) for more in (0, 1))
    return np.asarray(years + (on - last) / (following - last))
