"""State Pension spending, and the earnings that pay for it."""

from collections.abc import Iterable
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from microsim.demography.axes import AGES, Floats, Ints
from microsim.demography.projection import Projection
from microsim.errors import MicrosimError, notify
from microsim.measures.measure import Measure, MeasureValues, NationalDefaults, required, series
from microsim.pensions.awards import WEEKS_A_YEAR, Awards
from microsim.pensions.benefits.policy import Policy
from microsim.pensions.benefits.uk_rates import BASIC, LAST_KNOWN, NEW, UPRATINGS
from microsim.pensions.economy import Economy, continued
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
    gdp: float | None = Field(None, gt=0)
    """That of this population in the base year. It then grows with the wage bill."""

    @model_validator(mode="after")
    def _note_amounts_in_other_units(self) -> Self:
        share = WEEKS_A_YEAR * max(self.basic_weekly, self.new_weekly) / self.mean_earnings
        if not 0.02 <= share <= 2:
            notify(
                f"measure 'spending': a full pension is {share:,.3g} times `mean_earnings`. Give "
                "the rates by the week and earnings by the year, all in one currency."
            )
        return self

    @property
    def last_settled_year(self) -> int:
        """The base year; or if its rates are the UK's own, the year of the latest uprating."""
        statutory = BASIC.get(self.base_year), NEW.get(self.base_year)
        return LAST_KNOWN if (self.basic_weekly, self.new_weekly) == statutory else self.base_year

    def compute(self, projection: Projection, schedule: Schedule | None = None) -> MeasureValues:
        return self.under(projection, required(schedule, "spending"), Policy(), [Policy()])

    def under(
        self, projection: Projection, schedule: Schedule, policy: Policy, in_run: Iterable[Policy]
    ) -> MeasureValues:
        years = census_axes(projection)[0]
        elapsed = np.array(years) - self.base_year
        if elapsed[-1] < 0:
            raise MicrosimError(
                f"measure 'spending': base_year {self.base_year} is after the run's last year. "
                "Run for longer, or set base_year and its weekly rates."
            )
        rises = range(self.last_settled_year + 1, max(years[-1], self.last_settled_year + 1) + 1)
        methods = {method for one in in_run for method in one.methods(rises, self.uprating)}
        self._note_idle("measure 'spending'", methods, projection.sampled)
        prices, earnings, basic_rise, new_rise = (
            np.where(elapsed < 0, np.nan, index[:, elapsed.clip(0)])
            for index in self._since_base_year(projection, policy, rises)
        )
        basic, new = self.recipients(projection, schedule)
        spending = self.yearly_cost(basic, 0 * new, basic_rise)
        spending += self.yearly_cost(0 * basic, new, new_rise)
        wages = self._employed(projection, schedule) * self.mean_earnings * earnings
        levied = wages * self.contributory_share
        yearly, so_far = discounted(spending, elapsed, self.discount_rate)
        values = {
            "spending_real": spending,
            "spending_nominal": spending * prices,
            "spending_per_pensioner": ratio(spending, basic + new),
            "spending_share_of_wages": ratio(spending, wages),
            "contribution_rate": ratio(spending, levied),
            "level_contribution_rate": ratio(
                so_far, discounted(levied, elapsed, self.discount_rate)[1]
            ),
            "spending_discounted": yearly,
            "spending_present_value": so_far,
        }
        if self.gdp:
            if self.base_year not in years:
                raise MicrosimError("measure 'spending': `gdp` needs a census in its base_year.")
            gdp = self.gdp * ratio(wages, wages[:, [years.index(self.base_year)]])
            values["spending_share_of_gdp"] = ratio(spending, gdp)
        return series(projection, values)

    def _since_base_year(
        self, projection: Projection, policy: Policy, rises: range
    ) -> list[Floats]:
        """By (path, year): prices; and in real terms earnings, the basic rate and the new."""
        paths = census_axes(projection)[2] if projection.sampled else None
        indices = self._indices(rises, policy.methods(rises, self.uprating), paths, projection.seed)
        years = range(self.base_year, rises.stop)
        settled = years[: rises.start - years.start]

        growth = 1 + np.array([(0, 0, 0), *(UPRATINGS[year] for year in settled[1:])]) / 100
        _, known_prices, known_wages = growth.cumprod(axis=0).T
        prices = continued(known_prices, indices.prices)
        real = [continued(known_wages / known_prices, indices.earnings)]
        for first, known, change in [
            (self.basic_weekly, BASIC, policy.basic_rate),
            (self.new_weekly, NEW, policy.full_rate),
        ]:
            cash = continued(
                [first, *map(known.__getitem__, settled[1:])], indices.pension * indices.prices
            )
            cash = change.applied(cash, years) if change else cash
            real.append(cash / prices / (first or 1))
        return [prices, *real]

    def _employed(self, projection: Projection, schedule: Schedule) -> Floats:
        rate = np.where(AGES < LATE_CAREER, self.employment_rate, self.late_employment_rate)
        rate = rate * (projection.working_from <= AGES)
        in_work = (1 - schedule.shares(*census_axes(projection))) * rate
        return weighted_total(by_sex_and_age(projection), in_work)


def discounted(flow: Floats, elapsed: Ints, rate: float) -> tuple[Floats, Floats]:
    """To the base year, and the running sum of that. Both are missing before that year."""
    yearly = np.where(elapsed < 0, np.nan, flow * (1 + rate) ** -elapsed.astype(float))
    return yearly, np.where(elapsed < 0, np.nan, np.nancumsum(yearly, axis=1))
