"""The compact rules against the official timetables."""

import csv
from datetime import date

import numpy as np
import pandas as pd
import pytest

from microsim.pensions.registry import RULES

LAWS = ["1995", "2007", "2011", "2014"]


def rows(shared, name):
    with (shared / "data/england-wales" / name).open() as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("law", LAWS)
def test_the_seventy_cases(shared, law):
    schedule = RULES.build(f"uk-{law}").schedule()
    cases = rows(shared, "state_pension_date_cases.csv")
    assert len(cases) == 70
    for case in cases:
        found = schedule.pension_date(case["sex"], date.fromisoformat(case["date_of_birth"]))
        assert str(found) == case.get(f"pension_date_law_{law}", case["pension_date"]), case


@pytest.mark.parametrize("law", LAWS)
def test_every_day_of_birth_in_a_century(shared, law):
    schedule = RULES.build(f"uk-{law}").schedule()
    checked = 0
    for band in rows(shared, "state_pension_age_timetables.csv"):
        if band["law"] != law:
            continue
        born = pd.date_range(band["born_from"] or "1901-01-01", band["born_to"] or "2000-12-31")
        if band["pension_date"]:
            expected = np.datetime64(band["pension_date"])
        else:
            due = born + pd.DateOffset(months=12 * int(band["age_years"]) + int(band["age_months"]))
            to_march = (born.month == 2) & (born.day == 29) & (due.day == 28)
            expected = due.to_numpy().astype("M8[D]") + to_march.astype(int)
        for sex in ["female", "male"] if band["sex"] == "both" else [band["sex"]]:
            found = schedule.pension_days(sex, born.to_numpy().astype("M8[D]"))
            assert (found == expected).all(), band
            checked += len(born)
    assert checked == 2 * 36525
