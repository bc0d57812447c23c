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


def three_groups(
    people: Floats, first: Floats | float, last: Floats | float
) -> tuple[Floats, Floats, Floats]:
    """Those under `first`, between the ages, and from `last` on, by (path, year).

    The ages may be fractional, and broadcast against `people`, by (path, year, sex, age).
    """
    adult, old = ((AGES + 1 - np.asarray(age)).clip(0, 1) for age in (first, last))
    weights = (1 - adult, adult - np.minimum(old, adult), np.minimum(old, adult))
    young, middle, elderly = (weighted_total(people, weight) for weight in weights)
    return young, middle, elderly


def expanding_growth(values: Floats, first: int = 0) -> Floats:
    """Mean yearly growth of the log, from position `first` of the last axis to each later one."""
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
    """The age at which period life expectancy first falls to `years_left`. Rates start at age 0."""
    ages = AGES[first_age : rates.shape[-1] - 1].astype(float)
    spare = LifeTable(rates[..., first_age:], first_age).years_left(ages) - years_left
    crossed = spare <= 0
    first = crossed.argmax(axis=-1)[..., None]
    above, below = (np.take_along_axis(spare, n, -1) for n in ((first - 1).clip(0), first))
    age = first_age + first + np.where(first > 0, ratio(below, above - below), 0)
    return np.where(crossed.any(axis=-1), age[..., 0], np.nan)
