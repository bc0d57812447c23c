"""Life tables and annuities, against closed forms and a published table."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import made_up_histories as made_up
import microsim
from acting import notes_of
from microsim import MicrosimError, Rates, annuity, labelled, life_expectancy, life_table, stress

pytestmark = pytest.mark.filterwarnings("ignore::microsim.MicrosimWarning")

YEARS, AGES = range(2025, 2140), np.arange(121)
MEN, WOMEN, INTEREST = 0.05, 0.03, 0.04
CONSTANT = Rates(labelled(np.ones((len(YEARS), 2, 121)) * [[WOMEN], [MEN]], YEARS, AGES))
HIS, HERS, BOTH = np.exp(-np.array([MEN, WOMEN, MEN + WOMEN])) / (1 + INTEREST)
"""What a payment is worth beside the one of a year before."""


def in_arrear(ratio):
    return ratio / (1 - ratio)


@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        ({}, in_arrear(HIS)),
        ({"due": True}, 1 / (1 - HIS)),
        ({"deferred": 7}, HIS**7 * in_arrear(HIS)),
        ({"deferred": 7, "term": 10, "due": True}, HIS**7 * (1 - HIS**10) / (1 - HIS)),
        ({"increase": 0.02, "due": True}, 1 / (1 - 1.02 * HIS)),
        ({"step": 1}, HIS / (1 - HIS) ** 2),
        ({"partner": ("female", 60), "joint": True}, in_arrear(BOTH)),
        ({"partner": ("female", 60)}, in_arrear(HIS) + in_arrear(HERS) - in_arrear(BOTH)),
        (
            {"partner": ("female", 70), "survivor": 0.5},
            in_arrear(HIS) + (in_arrear(HERS) - in_arrear(BOTH)) / 2,
        ),
    ],
)
def test_closed_forms_under_a_constant_hazard(terms, expected):
    found = annuity(CONSTANT, "male", 65, 2025, INTEREST, constant_force=True, **terms)
    assert found == pytest.approx(expected, rel=1e-9)


def test_a_yield_curve_discounts_each_payment_at_its_own_rate():
    alive = ((2 - MEN) / (2 + MEN)) ** np.arange(1, 5)
    expected = alive @ [1.01**-1, 1.02**-2, 1.03**-3, 1.03**-4]
    for curve in ({1: 0.01, 3: 0.03}, pd.Series({3: 0.03, 1: 0.01})):
        assert annuity(CONSTANT, "male", 65, 2025, curve, term=4) == pytest.approx(expected)


def test_the_standard_ultimate_life_table():
    """Makeham's law at 5%, as in Dickson, Hardy and Waters and the Society of Actuaries' tables."""
    q = -np.expm1(-0.00022 - 2.7e-6 * 1.124**AGES * 0.124 / np.log(1.124))
    rates = Rates(labelled([[q]], [2025], AGES, ["male"]), "q")

    def due(age, **terms):
        return annuity(rates, "male", age, 2025, 0.05, due=True, period=True, **terms)

    assert [due(20), due(60), due(65), due(80)] == pytest.approx(
        [19.9664, 14.9041, 13.5498, 8.5484], abs=5e-5
    )
    assert due(65, term=10) == pytest.approx(7.8435, abs=5e-5)
    assert due(65, partner=("male", 65), joint=True) == pytest.approx(11.6831, abs=5e-5)
    assert due(65, frequency=12) == pytest.approx(1.00020 * 13.5498 - 0.46651, abs=2e-4)
    assert life_table(rates, "male", 20, 2025, period=True)["lx"][65] == pytest.approx(
        94_579.7, abs=0.05
    )


def test_a_cohort_meets_each_years_rates_and_a_period_only_one():
    falling = Rates(CONSTANT.values * 0.9 ** (CONSTANT.values["year"] - 2025).clip(max=20))
    cohort, period = (life_table(falling, "male", 60, 2027, period=p)["mx"] for p in (False, True))
    assert_allclose(cohort.loc[:63], MEN * 0.9 ** np.arange(2, 6))
    assert_allclose(period, MEN * 0.81)
    assert life_expectancy(falling, "male", 60, 2027, period=True) == pytest.approx(1 / MEN / 0.81)


def test_a_fit_a_forecast_and_rates_agree_with_the_table():
    history = made_up.mortality().up_to_age(100)
    forecast = microsim.forecast(history, "lee-carter", 2025, paths=2)
    table = life_table(forecast, "female", 65, 2025)
    by_hand = table["lx"].iloc[1:] @ 1.03 ** -np.arange(1, 56) / 100_000
    for source in (forecast, forecast.fit, forecast.fit.forecast(2080)):
        assert annuity(source, "female", 65, 2025, 0.03) == pytest.approx(by_hand, rel=1e-6)
    e65 = forecast.summary.query("year == 2025 and sex == 'female'")["e65"].item()
    assert life_expectancy(forecast, "female", 65, 2025, period=True) == pytest.approx(
        e65, abs=1e-4
    )
    assert table["ex"][65] > e65


def test_a_stress_is_taken_over_whole_paths():
    hazards = np.random.default_rng(0).permutation(np.linspace(0.04, 0.06, 401))
    values = np.ones((401, 1, 1, 121)) * hazards[:, None, None, None]
    paths = Rates(labelled(values, [2025], AGES, ["male"], range(401)))
    prices = annuity(paths, "male", 65, 2025, INTEREST, period=True, constant_force=True)
    assert_allclose(prices, in_arrear(np.exp(-hazards) / (1 + INTEREST)))
    found = stress(prices, 95)
    assert found["stressed"] == pytest.approx(in_arrear(np.exp(-0.041) / (1 + INTEREST)))
    assert found["lower"] < found["stressed"] < found["upper"]
    assert ((prices > found["lower"]) & (prices <= found["upper"])).sum() in (16, 17, 18)
    assert "Sample at least 1,000" in notes_of(lambda: stress(prices, 99.5))
    assert stress(prices, 99.5)["upper"] == np.inf
    assert "write 99.5" in notes_of(lambda: stress(prices, 0.995))
    assert life_table(paths, "male", 65, 2025, period=True).loc[7, "mx"][80] == hazards[7]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"interest": 3}, "for 3%, write 0.03"),
        ({"interest": {2025: 0.04, 2035: 0.03}}, "not by calendar year"),
        ({"partner": ("female", 60), "survivor": 70}, "for 70%, write 0.7"),
        ({"year": 2020}, "Choose 2025 or later"),
        ({"sex": "men"}, "no sex 'men'"),
        ({"age": 65.5}, "whole number"),
        ({"year": 2020}, "cover 2025 to 2139, and these need 2020 to 2065"),
        ({"year": 2100}, "need 2100 to 2145"),
        ({"joint": True}, "need a `partner`"),
        ({"increase": 0.2}, "never fade"),
        ({"rates": CONSTANT.values}, "not DataArray"),
        ({"rates": microsim.fit(made_up.fertility(), "constant")}, "forecast of mortality"),
    ],
)
def test_mistakes_are_named(changes, message):
    usual = {"rates": CONSTANT, "sex": "male", "age": 65, "year": 2025, "interest": 0.03}
    with pytest.raises(MicrosimError, match=message):
        annuity(**usual | changes)


def test_an_age_given_as_a_deferral_gets_a_note():
    def price(years):
        return lambda: annuity(CONSTANT, "male", 45, 2025, INTEREST, deferred=years)

    assert "write deferred=22" in notes_of(price(67))
    assert not notes_of(price(22))
