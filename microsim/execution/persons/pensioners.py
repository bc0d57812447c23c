"""The people at or near pension age at one census, and what one policy pays them."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np

from microsim.demography.axes import AGES, MALE, SEXES, Floats, Ints, ReferenceDate
from microsim.engine.individuals import Individuals, PersonGroup
from microsim.engine.keys import BIRTHDAY_KEY
from microsim.engine.layout import AGE, ORIGIN, PLACE, RESIDENT, SEX, Mask
from microsim.pensions.benefits.entitlement import (
    Award,
    Records,
    WeeklyRates,
    award,
    guarantee_credit,
)
from microsim.pensions.benefits.policy import Policy, start_of_tax_year
from microsim.pensions.dates import DAYS_A_YEAR, Days
from microsim.planning.life_course.birthdays import PensionAges, birthdays


@dataclass(frozen=True, eq=False)
class OlderPeople:
    population: Individuals
    group: PersonGroup
    census: int
    reference: ReferenceDate
    split_by: str | None

    @classmethod
    def among(cls, population: Individuals, cells: Mask, *others: Any) -> Self:
        return cls(population, population.everyone(cells), *others)

    def along(self, axis: int) -> Ints:
        layout = self.group.layout
        return layout.flat(layout.positions(axis)).astype(np.int64)[self.group.cells]

    def read(self, name: str) -> Any:
        """A variable that the scenario lacks is 0."""
        if name not in self.population.store.columns:
            return np.zeros(len(self.group.ids))
        return self.population.read(name, self.group)

    @cached_property
    def keys(self) -> dict[str, Ints]:
        """Each one's position by `path`, `place`, `origin`, `sex`, `age` and `split`."""
        axes = {"path": 0, "place": PLACE, "origin": ORIGIN, "sex": SEX, "age": AGE}
        keys = {name: self.along(axis) for name, axis in axes.items()}
        if self.split_by is None:
            return keys | {"split": np.zeros_like(keys["path"])}
        return keys | {"split": self.along(self.group.layout.axis(self.split_by))}

    @cached_property
    def born(self) -> Days:
        by_age, days = birthdays(self.census, self.reference)
        age = self.keys["age"]
        day = (self.group.draws(np.array([BIRTHDAY_KEY])) * days[age]).astype(int)
        return np.asarray(by_age[age, day])

    @cached_property
    def birth_year(self) -> Ints:
        years = np.arange(self.census - len(AGES) - 1, self.census + 1)
        new_years_days = (years - 1970).astype("M8[Y]").astype("M8[D]")
        later = len(AGES) + 1 - self.keys["age"]  # of the two years in which an age was born
        return np.asarray(years[later] - (self.born < new_years_days[later]))

    @cached_property
    def partner(self) -> tuple[Mask, Ints]:
        """Whether each has one, and their row here, or -1."""
        if (links := self.population.links) is None:
            return np.zeros(len(self.born), bool), np.full(len(self.born), -1)
        handles, rows = self.read("handle"), np.full(len(links.state), -1)
        rows[handles] = np.arange(len(handles))
        return links.partner[handles] >= 0, rows[links.partner[handles]]

    @cached_property
    def records(self) -> Records:
        known: dict[str, Any] = {
            "male": self.keys["sex"] == MALE,
            "age": self.keys["age"],
            "resident": self.keys["place"] == RESIDENT,
            "widowed": self.read("widowed") != 0,
            "in_a_couple": self.partner[0],
        }
        names = (part.name for part in fields(Records) if part.name not in known)
        return Records(**known, **{name: self.read(name).astype(float) for name in names})

    def pension_days(self, ages: PensionAges) -> Days:
        def look_up(table: PensionAges) -> Days:
            row = self.keys["sex"] + (self.keys["path"] * len(SEXES) if len(table.days) > 1 else 0)
            day = (self.born - table.first_day).view(np.int64)
            return np.asarray(table.days.take(row * table.days.shape[-1] + day))

        if ages.early is None:
            return look_up(ages)
        return np.where(self.read(ages.early.variable), look_up(ages.early.ages), look_up(ages))

    def years_until(self, days: Days | np.datetime64) -> Floats:
        today = np.datetime64(self.reference.in_year(self.census))
        return np.asarray((days - today).astype(np.int64) / DAYS_A_YEAR)


@dataclass(frozen=True)
class Paid:
    """Amounts are by person and by the week."""

    reached: Days
    parts: Award
    """Also for those who have yet to reach pension age."""
    weekly: Floats
    draws: Mask
    """Whether they are at or over pension age at the census."""
    credit: Floats
    part_of_year: Floats
    """For how much of the financial year they are expected to be alive and over pension age."""


def paid_under(
    people: OlderPeople, policy: Policy, ages: PensionAges, rates: WeeklyRates, dying: Floats
) -> Paid:
    """`rates` are by path, and `dying` is each person's death rate."""
    rates = WeeklyRates(*(one[people.keys["path"]] if len(one) > 1 else one for one in rates))
    reached, (in_a_couple, partner) = people.pension_days(ages), people.partner
    wait = people.years_until(reached)
    draws = wait <= 0
    partner_draws = np.append(draws, False)[partner]
    parts = award(people.records, reached, partner_draws, rates, policy.qualifying_years)
    weekly = np.round(sum(parts), 2)
    credit = guarantee_credit(weekly, weekly[partner], in_a_couple, partner_draws, rates)
    opens = people.years_until(start_of_tax_year(people.census))
    begins = wait.clip(opens, opens + 1)
    part_of_year = (opens + 1 - begins) * np.exp(-dying * (begins + opens + 1) / 2)
    return Paid(
        reached, parts, weekly, draws, credit * draws * people.records.resident, part_of_year
    )


def later_years(rates: Floats, growth: float, opens: float) -> Floats:
    """By (..., age): the years paid after the financial year of a census, at a growing rate.

    `rates` are death rates by (..., year from that census on, sex, age). The financial year opens
    so many years after the census.
    """
    total, survived = 0.0, np.zeros(rates[..., 0, :, :].shape)

    def met(later: int) -> Floats:
        table = rates[..., min(later, rates.shape[-3] - 1), :, :]
        return table[..., (AGES + later).clip(max=AGES[-1])]

    for later in range(1, len(AGES)):
        survived = survived + (met(later - 1) + met(later)) / 2
        alive = np.exp(-survived - (opens + 0.5) * met(later)) * (AGES + later < AGES[-1])
        total = total + alive * growth**later
    return np.asarray(total)
