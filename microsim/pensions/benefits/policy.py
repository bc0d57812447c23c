"""What a pension rule may say besides the age."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from microsim.demography.axes import Floats
from microsim.errors import MicrosimError
from microsim.pensions.benefits.uprating import Method
from microsim.pensions.dates import Days
from microsim.pensions.reform import pension_rule
from microsim.pensions.rule import Rule, RuleYear, follows_the_population
from microsim.pensions.schedule import Schedule, Timetable
from microsim.settings import Settings, table_or

MethodsByYear = dict[RuleYear, Method]


def start_of_tax_year(year: int) -> np.datetime64:
    return np.datetime64(f"{year}-04-06")


class DatedChange(Settings):
    first: RuleYear = Field(alias="from")
    """It acts from April of this year."""


class RateChange(DatedChange):
    """A full rate becomes so much a week in that year's cash, or a multiple of what it would be."""

    weekly: float | None = Field(None, gt=0, le=1e9)
    factor: float | None = Field(None, gt=0, le=10)

    @model_validator(mode="after")
    def _has_one_amount(self) -> Self:
        if (self.weekly is None) == (self.factor is None):
            raise ValueError("give either `weekly` or `factor`.")
        return self

    def applied(self, rates: Floats, years: range) -> Floats:
        """To rates in cash, by (path, year). Later upratings build on it."""
        if self.first not in years:
            return rates
        factor = self.factor or (self.weekly or 0) / rates[:, [years.index(self.first)]]
        return np.where(np.array(years) >= self.first, rates * factor, rates)


class QualifyingYears(DatedChange):
    """For those who reach pension age from then on: the years for a full pension, and for any."""

    full: int = Field(35, ge=1, le=60)
    least: int = Field(10, ge=0, le=60)

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.least > self.full:
            raise ValueError(f"`least` ({self.least}) is above `full` ({self.full}). Lower it.")
        return self


class EarlyAccess(DatedChange):
    """Those for whom `where` holds may draw from `age`, which is a plain age or a rule."""

    age: Any = None
    years_earlier: int = Field(0, ge=0, le=20)
    """Than `age`, which is then by default that of the policy's own rule."""
    where: str

    @field_validator("age")
    @classmethod
    def _is_a_law(cls, age: Any) -> Any:
        try:
            rule = pension_rule(age)
        except MicrosimError as error:
            raise ValueError(str(error)) from None
        if follows_the_population(rule):
            raise ValueError("give an age, or a rule that does not depend on the population.")
        return age

    @property
    def schedule(self) -> Schedule:
        schedule = pension_rule(self.age).schedule()
        if not self.years_earlier:
            return schedule
        if not isinstance(schedule, Timetable):
            raise MicrosimError("`years_earlier` needs ages that go by date of birth. Give `age`.")
        return schedule.earlier(12 * self.years_earlier)

    def under(self, rule: Rule) -> Self:
        if self.age is not None:
            return self
        if not self.years_earlier or follows_the_population(rule):
            raise MicrosimError(
                "early_access: give `age`, or `years_earlier` than a rule that does not depend on "
                "the population."
            )
        return self.model_copy(update={"age": rule})


def early_days(usual: Days, by_early_rule: Days, first: int) -> Days:
    """The pension dates of those who have early access from that year."""
    return np.minimum(usual, np.maximum(by_early_rule, start_of_tax_year(first)))


class Policy(Settings):
    uprating: Annotated[MethodsByYear | Method, table_or(MethodsByYear, Method)] | None = None
    """By the April from which each method holds. A bare method holds from the next open one."""
    full_rate: RateChange | None = None
    basic_rate: RateChange | None = None
    qualifying_years: QualifyingYears | None = None
    early_access: EarlyAccess | None = None

    def methods(self, years: range, usual: Method) -> list[Method]:
        """Of the rise in each April."""
        given = self.uprating if isinstance(self.uprating, Mapping) else {0: self.uprating or usual}
        since = {-1: usual, **given}
        return [since[max(first for first in since if first <= year)] for year in years]

    @property
    def first_years(self) -> dict[str, int]:
        """By key, for the changes that are dated."""
        years = {key: part.first for key, part in self if isinstance(part, DatedChange)}
        dated = isinstance(self.uprating, Mapping) and self.uprating
        return years | ({"uprating": min(dated)} if dated else {})
