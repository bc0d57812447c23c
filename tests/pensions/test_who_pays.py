import numpy as np
import pytest

from microsim.demography.axes import AGES, ReferenceDate
from microsim.pensions.registry import RULES
from microsim.pensions.who_pays import gains, who_pays
from projections import gompertz, projection


def table(rule, people):
    return who_pays(people, RULES.build(rule).schedule(people))


def test_a_constant_hazard_gives_the_exponential_answer():
    rates = gompertz(range(2010, 2121)) * 0 + 0.05
    found = table({"name": "fixed", "age": 67.5}, projection(rates=rates))
    surviving = np.exp(-0.05 * (67.5 - found["age"]).clip(lower=0))
    assert found["share_dying_before"].values == pytest.approx(1 - surviving, abs=1e-3)
    assert found["pension_years"].values == pytest.approx(surviving / 0.05, rel=1e-3)
    assert set(found["age"]) == set(range(50, 71))


def test_only_the_cohorts_that_a_reform_names_lose():
    people = projection(origins=("native", "other"))
    reform = {"name": "by-birth-date", "base": "uk-2014", "ages": {"1980-07-01": 69}}
    before = table("uk-2014", people)
    change = gains(table(reform, people), before)
    assert (change.query("cohort < 1980")["pension_years"] == 0).all()
    assert change.query("cohort == 1980")["pension_age"].values == pytest.approx(0.5)
    young = change["cohort"] > 1980
    reaching_the_lost_year = 1 - before["share_dying_before"] - change["share_dying_before"] / 2
    assert change["pension_years"][young].values == pytest.approx(-reaching_the_lost_year[young])
    assert (change["person_years"] == 1000 * change["pension_years"]).all()


@pytest.mark.parametrize(
    ("reference", "size"), [(ReferenceDate(), 49), (ReferenceDate(6, 30), 49.5)]
)
def test_cohorts_are_counted_by_calendar_year_of_birth(reference, size):
    found = table("uk-2014", projection(AGES * 1.0, reference=reference))
    assert found.query("cohort == 1985")["people"].tolist() == [size, size]


def test_each_path_has_its_own_linked_age():
    rule = {"name": "life-expectancy", "base": 66, "start": 2025, "share_of_gain": 1}
    both, alone = table(rule, projection(paths=(2, 7))), table(rule, projection(paths=(7,)))
    assert both.query("path == 7").reset_index(drop=True).equals(alone)
    assert both.query("path == 2")["pension_age"].max() < alone["pension_age"].max()


def test_each_cohort_meets_the_death_rates_of_its_own_years():
    """Rates halve in 2040, so those born in 1975 meet both before 66, and those of 1990 one."""
    rates = gompertz(range(2010, 2121)) * 0 + 0.04
    rates = rates.where(rates["year"] < 2040, 0.02)
    found = table({"name": "fixed", "age": 66}, projection(rates=rates)).set_index("cohort")
    for cohort, years_at_the_higher_rate in [(1975, 14.5), (1985, 4.5), (1990, 0)]:
        hazard = 0.02 * (16 + years_at_the_higher_rate)
        dying = found.loc[cohort, "share_dying_before"].to_numpy()
        assert dying == pytest.approx(1 - np.exp(-hazard), abs=1e-4)
