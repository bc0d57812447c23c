"""Ten lives worked out by hand, at the rates of 2025/26, and the ways of uprating."""

import numpy as np
import pytest

from microsim.measures.state_pension import StatePension
from microsim.pensions.benefits.entitlement import (
    USUAL_YEARS,
    Record,
    YearRates,
    YearsNeeded,
    award,
    guarantee_credit,
)
from microsim.pensions.benefits.policy import Policy
from microsim.pensions.benefits.uprating import real_rises

RATES = YearRates(*np.ravel(StatePension().outlook(Policy(), range(2025, 2026), None, 0).rates))
NOBODY = dict.fromkeys(Record._fields, 0) | {"age": 70, "resident": True}


def day(text):
    return np.datetime64(text).astype(int).item()


def weekly(reached, years, partner_draws=False, change=USUAL_YEARS, **record):
    given = NOBODY | {"qualifying_years": years} | record
    record = Record(**{name: Record.__annotations__[name](x) for name, x in given.items()})
    return round(sum(award(record, day(reached), partner_draws, RATES, change)), 2)


# The full rates are 230.25 and 176.45, and were 155.65 and 119.30. Prices have risen by 1.341149.
LIVES = {
    "a full new record": (230.25, "2060-01-01", 41, {}),
    "20 years, so 230.25 x 20/35": (131.57, "2060-01-01", 20, {}),
    "one year short of any pension": (0, "2060-01-01", 9, {}),
    "a start of 119.30 + 60, so 23.65 is protected": (
        *(230.25 + 31.72, "2022-01-01", 35),
        {"years_2016": 30, "additional_2016": 60},
    ),
    "contracted out, so 176.478 from the old rules and 3 x 6.5786": (
        *(196.21, "2019-06-01", 38),
        {"years_2016": 35, "additional_2016": 50, "contracted_out": 1},
    ),
    "the new rules' 88.94 beat the old 84.53, so 230.25 x 26/35": (
        *(171.04, "2023-01-01", 26),
        {"years_2016": 20, "additional_2016": 5},
    ),
    "a man of 2005 with 176.45 x 40/44, and three quarters of 40": (
        *(160.41 + 40.23, "2005-01-01", 40),
        {"male": True, "additional_2016": 40, "contracted_out": 0.25},
    ),
    "a wife with too few years of her own": (
        *(105.70, "2008-01-01", 8),
        {"spouse_years": 44, "in_a_couple": True, "partner_draws": True, "spouse_additional": 9},
    ),
    "a widow with half a record, who inherits 20": (
        *(176.45 + 33.53, "2012-01-01", 15),
        {"widowed": True, "spouse_years": 44, "additional_2016": 5, "spouse_additional": 20},
    ),
    "a resident over 80 with five years": (105.70, "2005-01-01", 5, {"male": True, "age": 85}),
}


@pytest.mark.parametrize("life", LIVES)
def test_a_life_worked_out_by_hand(life):
    pounds, reached, years, record = LIVES[life]
    assert weekly(reached, years, **record) == pytest.approx(pounds, abs=1e-6)


def test_each_boundary_falls_where_the_law_puts_it():
    assert [weekly(on, 30) for on in ("2016-04-05", "2016-04-06")] == [176.45, 197.36]
    assert [weekly(on, 30) for on in ("2010-04-05", "2010-04-06")] == [135.73, 176.45]
    assert weekly("2005-01-01", 5, male=True, age=85, resident=False) == 0
    assert weekly("2008-01-01", 8, spouse_years=44, in_a_couple=True) == 0
    change = YearsNeeded(day("2030-04-06"), full=30, least=5)
    assert [weekly(on, 6, change=change) for on in ("2030-04-05", "2030-04-06")] == [0, 46.05]


def test_pension_credit_lifts_singles_and_couples_to_their_guarantees():
    own, partners = np.array([131.57, 105.70, 105.70, 230.25]), np.full(4, 200.64)
    in_a_couple, partner_draws = np.array([[0, 1, 1, 0], [0, 1, 0, 0]], bool)
    people = zip(own, partners, in_a_couple, partner_draws, strict=True)
    credit = [guarantee_credit(*person, RATES) for person in people]
    assert credit == pytest.approx([227.10 - 131.57, (346.60 - 306.34) / 2, 0, 0])


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("prices", [0, 0, 0, 0]),
        ("earnings", [0.02, -0.03, 0.01, 0.04]),
        ("double-lock", [0.02, 0, 0.01, 0.04]),
        ("triple-lock", [0.02, 0, np.log(1.025), 0.04]),
        ("smoothed-earnings", [0.02, 0, 0, 0.02]),
    ],
)
def test_each_way_of_uprating(method, expected):
    prices, earnings = np.array([[0.02, 0.06, 0, 0.02], [0.02, -0.03, 0.01, 0.04]])
    assert real_rises([method] * 4, prices, earnings, 0.025) == pytest.approx(expected)


def test_a_policy_gives_each_april_its_method():
    policy = Policy(uprating={2031: "prices", 2029: "earnings"})
    methods = ["triple-lock", "earnings", "earnings", "prices"]
    assert policy.methods(range(2028, 2032), "triple-lock") == methods
    assert Policy(uprating="prices").methods(range(2028, 2029), "triple-lock") == ["prices"]
