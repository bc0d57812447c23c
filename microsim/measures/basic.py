"""The measures that every run has."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from microsim.demography.life_table import life_expectancies
from microsim.demography.projection import Projection
from microsim.errors import MicrosimError
from microsim.measures.measure import (
    Measure,
    MeasureValues,
    by_sex,
    required,
    series,
    yearly_death_rates,
)
from microsim.measures.titles import RATIO
from microsim.pensions.headcount import pensioners_and_workers, ratio
from microsim.pensions.rule import census_axes
from microsim.pensions.schedule import Schedule, YearlyAges


class PensionRatio(Measure):
    """People at or over pension age for each person from 15 up to it."""

    by_pension = True

    def compute(self, projection: Projection, schedule: Schedule | None = None) -> MeasureValues:
        schedule, axes = required(schedule, "pension-ratio"), census_axes(projection)
        pensioners, workers = pensioners_and_workers(projection, schedule)
        ages = schedule.census_ages(*axes)
        values: dict[str, ArrayLike] = {
            RATIO: ratio(pensioners, workers),
            "pension_age": ages.mean(axis=-1),
            **by_sex("pension_age", ages),
            "pensioners": pensioners,
            "working_age": workers,
        }
        if isinstance(schedule, YearlyAges) and schedule.limits:
            for side, limit in zip(("lower", "upper"), schedule.limits, strict=True):
                values[f"pension_age_{side}"] = limit.census_ages(*axes).mean(axis=-1)
        return series(projection, values)


class PopulationSize(Measure):
    """The total and, where there are several, each origin."""

    def compute(self, projection: Projection, schedule: Schedule | None = None) -> MeasureValues:
        people = projection.census.variable.transpose("path", "year", "origin", ...).values
        totals = people.sum(axis=tuple(range(3, people.ndim)))
        values: dict[str, ArrayLike] = {"population": totals.sum(axis=-1)}
        if totals.shape[-1] > 1:
            for n, origin in enumerate(projection.census["origin"].values):
                values[f"population:{origin}"] = totals[..., n]
        return series(projection, values)


class LifeExpectancy(Measure):
    """Period life expectancy at birth and at 65, in the calendar year of each census."""

    by: str | None = None
    """An attribute. It then gives the figures of each value, as if people kept it for life."""

    @property
    def death_rates_by(self) -> tuple[str, ...]:
        return () if self.by is None else (self.by,)

    def compute(self, projection: Projection, schedule: Schedule | None = None) -> MeasureValues:
        if self.by is None:
            return series(projection, _years_left(projection))
        if projection.group_death_rates is None:
            raise MicrosimError("measure 'life-expectancy': `by` needs `group_death_rates`.")
        people = projection.census.transpose("path", "year", "sex", self.by, ...).to_numpy()
        present = people.sum(axis=tuple(range(4, people.ndim))) > 0
        values: dict[str, ArrayLike] = {}
        for at, value in enumerate(projection.census[self.by].values.tolist()):
            group = replace(projection, death_rates=projection.group_death_rates(self.by, value))
            for name, left in _years_left(group, present[..., at]).items():
                values[f"{name}:{value}"] = left
        return series(projection, values)


def _years_left(projection: Projection, defined: ArrayLike = True) -> dict[str, ArrayLike]:
    values: dict[str, ArrayLike] = {}
    for age, left in life_expectancies(yearly_death_rates(projection), (0, 65)).items():
        values |= by_sex(f"e{age}", np.where(defined, left, np.nan))
    return dict(sorted(values.items()))
