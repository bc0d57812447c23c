"""State Pension spending, and the earnings that pay for it."""

from dataclasses import astuple
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from microsim.demography.axes import AGES, Floats
from microsim.demography.projection import Projection
from microsim.errors import MicrosimError, notify
from microsim.measures.measure import Measure, MeasureValues, NationalDefaults, required, series
from microsim.pensions.awards import WEEKS_A_YEAR, Awards
from microsim.pensions.economy import Economy
from microsim.pensions.headcount import by_sex_and_age, ratio, weighted_total
from microsim.pensions.rule import census_axes
from microsim.pensions.schedule import Schedule

LATE_CAREER = 60


class Spending(Measure, Awards, Economy):
    """From the base year on. A reform's saving is the difference between two rules."""

    by_pension = True
    national_defaults = NationalDefaults(
        "the defaults of `spending` are those of the UK's State Pension, in pounds",
        r"\b(uk|gbr?|united kingdom|britain|england|(?<!south )wales|scotland|northern ireland)\b",
        (
            "currency",
            "base_year",
            "basic_weekly",
            "new_weekly",
            "additional",
            "uprating",
            "mean_earnings",
        ),
        ("basic_weekly", "new_weekly"),
    )

    currency: str = Field("£", min_length=1, max_length=10)
    """What the amounts are labelled with."""
    mean_earnings: float = Field(38_000, gt=0)
    """For each person in work, in the base year."""
    employment_rate: float = Field(0.75, gt=0, le=1)
    late_employment_rate: float = Field(0.5, ge=0, le=1)
    """From 60 to pension age."""
    contributory_share: float = Field(0.7, gt=0, le=1)
    """The part of the wage bill on which contributions are levied."""
    discount_rate: float = Field(0.035, ge=-0.1, le=0.5)
    """Real, by the year."""

    @model_validator(mode="after")
    def _note_amounts_in_other_units(self) -> Self:
        share = WEEKS_A_YEAR * max(self.basic_weekly, self.new_weekly) / self.mean_earnings
        if not 0.02 <= share <= 2:
            notify(
                f"measure 'spending': a full pension is {share:,.3g} times `mean_earnings`. Give "
                "the rates by the week and earnings by the year, all in one currency."
            )
        return self

    def compute(self, projection: Projection, schedule: Schedule | None = None) -> MeasureValues:
        schedule = required(schedule, "spending")
        years, _, paths = census_axes(projection)
        elapsed = np.array(years) - self.base_year
        if elapsed[-1] < 0:
            raise MicrosimError(
                f"measure 'spending': base_year {self.base_year} is after the run's last year. "
                "Run for longer, or set base_year and its weekly rates."
            )
        if projection.sampled:
            indices = self.sample(elapsed[-1], paths, projection.seed)
        else:
            indices = self.central(elapsed[-1])
        prices, earnings, pension = (
            np.where(elapsed < 0, np.nan, index[:, elapsed.clip(0)]) for index in astuple(indices)
        )
        basic, new = self.recipients(projection, schedule)
        spending = self.yearly_cost(basic, new, pension)
        wages = self._employed(projection, schedule) * self.mean_earnings * earnings
        discount = (1 + self.discount_rate) ** -elapsed.astype(float)

        def present_value(flow: Floats) -> Floats:
            return np.where(elapsed < 0, np.nan, np.nancumsum(flow * discount, axis=1))

        levied = wages * self.contributory_share
        return series(
            projection,
            {
                "spending_real": spending,
                "spending_nominal": spending * prices,
                "spending_per_pensioner": ratio(spending, basic + new),
                "spending_share_of_wages": ratio(spending, wages),
                "contribution_rate": ratio(spending, levied),
                "level_contribution_rate": ratio(present_value(spending), present_value(levied)),
                "spending_discounted": spending * discount,
                "spending_present_value": present_value(spending),
            },
        )

    def _employed(self, projection: Projection, schedule: Schedule) -> Floats:
        rate = np.where(AGES < LATE_CAREER, self.employment_rate, self.late_employment_rate)
        rate = rate * (projection.working_from <= AGES)
        in_work = (1 - schedule.shares(*census_axes(projection))) * rate
        return weighted_total(by_sex_and_age(projection), in_work)
