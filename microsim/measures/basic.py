"""The measures that every run has."""

from numpy.typing import ArrayLike

from microsim.demography.life_table import life_expectancies
from microsim.demography.projection import Projection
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
        people = projection.census.transpose("path", "year", "origin", ...).to_numpy()
        totals = people.sum(axis=tuple(range(3, people.ndim)))
        values: dict[str, ArrayLike] = {"population": totals.sum(axis=-1)}
        if totals.shape[-1] > 1:
            for n, origin in enumerate(projection.census["origin"].values):
                values[f"population:{origin}"] = totals[..., n]
        return series(projection, values)


class LifeExpectancy(Measure):
    """Period life expectancy at birth and at 65, in the calendar year of each census."""

    def compute(self, projection: Projection, schedule: Schedule | None = None) -> MeasureValues:
        values: dict[str, ArrayLike] = {}
        for age, left in life_expectancies(yearly_death_rates(projection), (0, 65)).items():
            values |= by_sex(f"e{age}", left)
        return series(projection, dict(sorted(values.items())))
