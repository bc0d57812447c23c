"""Dependency ratios at fixed ages, and at the age with a given life expectancy."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from microsim.demography.axes import AGES, Floats
from microsim.demography.life_table import LifeTable
from microsim.demography.projection import Projection
from microsim.errors import notify
from microsim.measures.measure import Measure, MeasureValues, by_sex, series, yearly_death_rates
from microsim.pensions.headcount import by_sex_and_age, ratio, weighted_total
from microsim.pensions.schedule import Schedule


def three_groups(people: Floats, first: Floats | float, last: Floats | float) -> list[Floats]:
    """Those under `first`, between the ages, and from `last` on, by (path, year).

    The ages may be fractional, and broadcast against `people`, by (path, year, sex, age).
    """
    adult, old = ((AGES + 1 - np.asarray(age)).clip(0, 1) for age in (first, last))
    old = np.minimum(old, adult)
    return [weighted_total(people, weight) for weight in (1 - adult, adult - old, old)]


def expanding_growth(values: Floats, first: int = 0) -> Floats:
    """Find the mean yearly growth of the log, from one year to each later one.

    Parameters
    ----------
    values
        A series, with years along the last axis.
    first
        The position of the year from which growth is counted.

    Returns
    -------
    Growth rates in the same shape. They are NaN up to `first`, and where a value is not
    positive.

    Examples
    --------
    >>> import numpy as np
    >>> from microsim.measures.dependency import expanding_growth
    >>> expanding_growth(np.array([100.0, 110.0, 110.0])).round(4).tolist()
    [nan, 0.0953, 0.0477]
    """
    elapsed = np.arange(values.shape[-1], dtype=float) - first
    logs = np.log(np.where(values > 0, values, np.nan))
    return ratio(logs - logs[..., first, None], elapsed)


class Dependency(Measure):
    """The conventional ratios, to those aged from `working_from` up to `old_from`."""

    working_from: float = Field(20, ge=0, le=119)
    old_from: float = Field(65, ge=0, le=119)

    @model_validator(mode="after")
    def _ages_ascend(self) -> Self:
        if self.old_from <= self.working_from:
            raise ValueError("old_from must be above working_from.")
        return self

    def compute(self, projection: Projection, schedule: Schedule | None = None) -> MeasureValues:
        people = by_sex_and_age(projection)
        young, adults, old = three_groups(people, self.working_from, self.old_from)
        dependants = {"child": young, "old_age": old, "total": young + old}
        ages = f"{self.working_from:g}-{self.old_from:g}"
        return series(
            projection,
            {f"{who}_dependency_ratio:{ages}": ratio(n, adults) for who, n in dependants.items()},
        )


class Prospective(Measure):
    """Sanderson and Scherbov's ratio: the old are those with 15 years or less left to live."""

    years_left: float = Field(15, gt=0, le=50)
    working_from: int = Field(20, ge=0, le=60)

    def compute(self, projection: Projection, schedule: Schedule | None = None) -> MeasureValues:
        rates = yearly_death_rates(projection).to_numpy()
        threshold = old_age_threshold(rates, self.years_left, self.working_from)
        if (threshold <= self.working_from).any():
            notify(
                f"measure 'prospective': in some years people have under {self.years_left:g} "
                f"years left at {self.working_from}, which then stands as the threshold. "
                "Lower `years_left` or `working_from`."
            )
        people = by_sex_and_age(projection)
        _, adults, old = three_groups(people, self.working_from, threshold[..., None])
        return series(
            projection,
            {
                "prospective_old_age_dependency_ratio": ratio(old, adults),
                **by_sex("old_age_threshold", threshold),
            },
        )


def old_age_threshold(rates: Floats, years_left: float = 15, first_age: int = 20) -> Floats:
    """Find the age at which period life expectancy first falls to a number of years.

    Parameters
    ----------
    rates
        Central death rates, with age as the last axis. They start at age 0.
    years_left
        The life expectancy at which old age begins.
    first_age
        The lowest age that can be the threshold.

    Returns
    -------
    The fractional age for each schedule, or NaN if life expectancy never falls so far.

    Examples
    --------
    Halving a made-up Gompertz schedule puts old age off by its doubling time of seven years.

    >>> import numpy as np
    >>> from microsim.measures.dependency import old_age_threshold
    >>> rates = 2e-5 * 2 ** (np.arange(111) / 7)
    >>> old_age_threshold(np.array([rates, rates / 2])).round(1).tolist()
    [70.3, 77.3]
    """
    ages = AGES[first_age : rates.shape[-1] - 1].astype(float)
    spare = LifeTable(rates[..., first_age:], first_age).years_left(ages) - years_left
    crossed = spare <= 0
    first = crossed.argmax(axis=-1)[..., None]
    above, below = (np.take_along_axis(spare, n, -1) for n in ((first - 1).clip(0), first))
    age = first_age + first + np.where(first > 0, ratio(below, above - below), 0)
    return np.where(crossed.any(axis=-1), age[..., 0], np.nan)
