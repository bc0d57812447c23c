"""The tables behind the calendar and the shares, against one date at a time."""

import calendar
from datetime import date, timedelta

import numpy as np
import pytest

import microsim
from microsim.pensions.dates import add_months


def test_months_are_added_as_in_the_calendar_of_any_century():
    def later(day, months):
        year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
        last = 31 if day.month == 2 else calendar.monthrange(year, month + 1)[1]
        return date(year, month + 1, 1) + timedelta(min(day.day, last) - 1)

    rng = np.random.default_rng(1)
    days = [date.fromordinal(n) for n in rng.integers(50_000, 3_000_000, 20_000).tolist()]
    days += [date(2000, 2, 29), date(1969, 12, 31), date(2369, 12, 31)]
    months = [*rng.integers(-1200, 1200, 20_000).tolist(), 1200, 2, 2]
    found = add_months(np.array(days, "M8[D]"), np.array(months))
    assert found.tolist() == list(map(later, days, months))


def test_shares_count_birthdays_for_years_in_any_order():
    schedule, years = microsim.pension_rule("uk-2014").schedule(), [2027, 2013, 2019, 2013]
    shares = schedule.shares(years, microsim.ReferenceDate(6, 30), [0])[0, :, 0]
    for year, age, found in zip(years, [66, 61, 65, 61], shares, strict=True):
        first, census = date(year - age - 1, 7, 1), date(year, 6, 30)
        born = [first + timedelta(n) for n in range((first.replace(year - age) - first).days)]
        share = np.mean([schedule.pension_date("female", day) <= census for day in born])
        assert 0 < share < 1 and found[age - 1 : age + 2] == pytest.approx([0, share, 1])
    # Someone who reaches pension age on the day of the census is a pensioner.
    assert schedule.shares([2040], microsim.ReferenceDate(6, 30), [0])[0, 0, 0, 67] == 1
