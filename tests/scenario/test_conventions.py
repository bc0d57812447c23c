"""The working age, the age of who pays, and the level of limits, against sums by hand."""

import numpy as np
import pytest

import microsim
from made_up_histories import mortality
from microsim.report.answer import answer
from microsim.report.catalogue import CHARTS, chart_spec
from microsim.report.shown_results import ShownResults
from microsim.results.text.headline import headline_text
from towns import VARIANTS, constant, measure, town

pytestmark = pytest.mark.filterwarnings("ignore::microsim.MicrosimWarning")
RATIO = "pension_cost_dependency_ratio"
EVEN = {"start": 2020, "end": 2022, "engine": "cohorts"}
EVEN["population"] = {"total": 2000, "ages": [0, 99]}  # ten of each sex and age


@pytest.mark.parametrize(("settings", "ages"), [({}, 50), ({"working_from": 20}, 45)])
def test_the_ratio_counts_workers_from_the_working_age(simulate, settings, ages):
    run = simulate(EVEN | settings)
    assert measure(run, "working_age")[2020] == pytest.approx(20 * ages)
    assert measure(run, RATIO)[2020] == pytest.approx(35 / ages)


def test_a_sex_that_retires_before_the_working_age_has_no_workers(simulate):
    early = {"name": "by-birth-date", "base": 65, "sex": "female", "ages": {"1900": 40}}
    run = simulate(EVEN | {"working_from": 45, "pensions": early})
    assert measure(run, "working_age")[2020] == pytest.approx(10 * 20)


def test_a_target_is_met_by_the_ratio_with_that_working_age(simulate):
    """In 2021 people are aged 1 to 100, and (101 - x) / (x - 20) is 0.78 at x = 65.506."""
    rule = {"name": "target-ratio", "base": 65, "start": 2021, "target": 0.78}
    run = simulate(EVEN | {"working_from": 20, "pensions": rule})
    assert measure(run, "pension_age")[2021] == pytest.approx(65 + 7 / 12)


def test_the_wage_bill_is_earned_from_the_working_age(simulate):
    spending = {"name": "spending", "employment_rate": 0.5, "late_employment_rate": 0.5}
    scenario = EVEN | {"start": 2024, "end": 2026, "measures": spending}
    usual, later = (
        measure(simulate(scenario | {"working_from": age}), "spending_share_of_wages")[2024]
        for age in (15, 25)
    )
    assert later / usual == pytest.approx(50 / 40)


def test_runs_with_different_working_ages_are_compared_with_a_caution(simulate):
    comparison = microsim.compare(simulate(EVEN), simulate(EVEN | {"working_from": 20}))
    assert "working_from (15; 20)" in comparison.cautions[0]


@pytest.mark.parametrize(("settings", "age"), [({}, 50), ({"who_pays_from": 30}, 30)])
def test_who_pays_counts_deaths_from_its_age(simulate, settings, age):
    scenario = EVEN | {
        "end": 2070,
        "mortality": constant(value=0.01),
        "pensions": ["au-65", "au-67"],
    }
    run = simulate(scenario | settings)
    row = run.table("who_pays", cohort=2000, pension="au-65").iloc[0]
    assert row["age"] == age
    assert row["people"] == pytest.approx(10 * np.exp(-0.01 * (age - 20)), rel=1e-4)
    assert row["share_dying_before"] == pytest.approx(1 - np.exp(-0.01 * (65 - age)), rel=1e-3)
    assert f"can expect at {age}," in figure(run, "pension-years").caption


def figure(run, name):
    return next(CHARTS[name].figures(ShownResults(run)))


@pytest.fixture(scope="module")
def at_90(simulate):
    variants = {name: VARIANTS[name] for name in ("base", "closed")}
    settings = {"engine": "cohorts", "sampled_events": True, "paths": 21, "level": 90}
    return simulate(town(variants=variants, **settings))


def last_year(run, variant):
    rows = run.table("measures", measure=RATIO, variant=variant, year=2012)
    return rows.sort_values("path")["value"].to_numpy()


def test_every_limit_of_a_run_has_its_level(at_90):
    """Of 21 paths, the second and the twentieth are the 5% and 95% points."""
    low, high = np.sort(last_year(at_90, "base"))[[1, 19]]
    row = at_90.table("summary", measure=RATIO, variant="base", year=2012).iloc[0]
    assert [row["p5"], row["p95"]] == pytest.approx([low, high])
    assert row["p5"] < row["p10"] < row["p90"] < row["p95"]
    assert "90% limits" in headline_text(at_90)
    assert f"({low:.4f}-{high:.4f})" in headline_text(at_90)
    said = f"90% of paths lie between {100 * low:.1f} and {100 * high:.1f}"
    assert said in answer(ShownResults(at_90)).certainty
    drawn = chart_spec(at_90, "fan", {})["data"]["values"][-1]
    assert [drawn["lower_90"], drawn["upper_90"]] == pytest.approx([low, high])
    assert "hold 90% and 95%" in figure(at_90, "fan").caption


@pytest.mark.parametrize(("level", "ranks"), [(None, [1, 19]), (50, [5, 15])])
def test_a_comparison_has_the_runs_level_or_its_own(at_90, cli, level, ranks):
    differences = np.sort(last_year(at_90, "closed") - last_year(at_90, "base"))
    row = at_90.compare(measures=RATIO, level=level).differences.iloc[-1]
    assert [row["lower"], row["upper"]] == pytest.approx(differences[ranks])
    printed = cli("compare", at_90.folder, *["--level", level] * bool(level)).out
    assert f"hold {level or 90}% of the paths" in printed


def test_a_targets_band_widens_with_the_level(simulate):
    rule = {"name": "target-ratio", "base": 65, "target_year": 2000}
    scenario = town(engine="cohorts", sampled_events=True, paths=21, pensions=rule)
    scenario["population"] = {"total": 1000, "ages": [0, 70]}

    def width(level):
        run = simulate(scenario | {"level": level})
        return (measure(run, "pension_age_upper") - measure(run, "pension_age_lower")).sum()

    assert 0 <= width(20) < width(98)


def test_a_backtest_takes_one_history_and_a_level():
    history = mortality()
    wide, narrow = (
        microsim.backtest(history, ["lee-carter"], history.years[-6], level=level, paths=40)
        for level in (95, 20)
    )
    assert set(wide.scores["population"]) == {history.name}
    assert wide.league_table()["coverage_95"].item() > narrow.league_table()["coverage_20"].item()
    with pytest.raises(microsim.MicrosimError, match="level: 100 is not a percentage"):
        microsim.backtest(history, ["lee-carter"], history.years[-6], level=100)
