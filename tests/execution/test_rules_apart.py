"""People who read their pension age, and the same results however the work is divided."""

import json
from datetime import date

import numpy as np
import pandas as pd
import pytest

import microsim
from censuses import closed, states, watched
from towns import HEALTH, constant, measure, town

RETIRED = "exact_age >= pension_age"
RETIRING = {
    "variables": {"retired": {"start": RETIRED}},
    "processes": {"retire": {"sets": "retired", "value": RETIRED}},
    "measures": [{"name": "total", "of": "retired"}],
}
AT_65 = {"name": "fixed", "age": 65, "label": "65"}
RISING = {"name": "by-year", "base": 65, "ages": {2004: 66}, "label": "rising"}
BRITAIN = {"country": "england-wales", "scale": 0.0001, "mortality": {"provider": "constant"}}


def test_a_rule_by_year_holds_from_a_mid_year_census(simulate):
    rule = {"name": "by-year", "base": 65, "ages": {2026: 66}}
    scenario = {**BRITAIN, **RETIRING, "start": 2024, "end": 2027, "pensions": rule}
    run = simulate(scenario, events="all")
    for year, age in [(2025, 65), (2026, 66)]:
        people = run.people(year)
        assert (people["retired"] == (people["age"] >= age)).all()


@pytest.mark.slow
def test_people_retire_on_the_dates_of_the_law(simulate):
    laws = ["uk-1995", "uk-2014"]
    scenario = closed(600, [50, 66], 0, pensions=laws, **RETIRING) | {"start": 2015, "end": 2022}
    run, people = watched(simulate, scenario, "born", apart=True)
    for law, rows in people.reset_index().groupby("pension"):
        schedule, first = microsim.pension_rule(law).schedule(), rows.drop_duplicates("person")
        dates = {
            one.person: schedule.pension_date(one.sex, one.born.date())
            for one in first.itertuples()
        }
        census = rows["year"].map(lambda year: date(year, 1, 1))
        assert rows["retired"].eq(rows["person"].map(dates) <= census).all()
        counted = measure(run, "total_retired", pension=law)
        assert counted.tolist() == pytest.approx(rows.groupby("year")["retired"].sum().tolist())


@pytest.fixture(scope="module")
def reform(simulate):
    def under(*rules):
        risk = {"risk": "5 if retired else 1"}
        return simulate(town(end=2007, pensions=list(rules), mortality=risk, **RETIRING))

    return under(AT_65, RISING), under(AT_65), under(RISING)


@pytest.mark.slow
def test_rules_share_their_years_until_they_part(reform):
    sharing = states(reform[0]).groupby("year")["shared_by"].unique()
    cases = sharing.map(lambda groups: [len(json.loads(group)) for group in groups])
    assert cases.tolist() == [[2]] * 4 + [[1, 1]] * 4


@pytest.mark.slow
def test_each_rule_has_the_population_that_it_would_have_alone(reform):
    both, first, second = reform
    for rule, alone in (("65", first), ("rising", second)):
        for name in ("total_retired", "pensioners", "pension_cost_dependency_ratio"):
            pd.testing.assert_series_equal(measure(both, name, pension=rule), measure(alone, name))
    pd.testing.assert_frame_equal(both.census, first.census)
    assert not first.census.equals(second.census)
    assert "those of the first, 65" in " ".join(both.manifest["notes"])


@pytest.mark.slow
def test_who_pays_follows_the_deaths_under_each_rule(reform):
    both, alone = (run.table("who_pays", pension="rising") for run in reform[::2])
    np.testing.assert_allclose(both["pension_years"], alone["pension_years"])


@pytest.mark.slow
@pytest.mark.parametrize("paths", [None, 2])
def test_rules_that_follow_the_population_are_known_in_advance(simulate, paths):
    rules = [
        {"name": "target-ratio", "base": 66, "target_year": 2025, "label": "target"},
        {"name": "life-expectancy", "base": 66, "start": 2026, "share_of_gain": 1, "label": "link"},
    ]
    falling = {"provider": "lee-carter", "adjust": {"from": 2026, "factor": 0.6, "phase_in": 6}}
    scenario = {**BRITAIN, **RETIRING, "start": 2024, "end": 2034, "pensions": rules}
    run = simulate({**scenario, "scale": 0.0003, "mortality": falling}, paths=paths)
    rows = run.table("measures", measure=["total_retired", "pensioners", "pension_age"])
    rows = rows.pivot_table("value", ["year", "pension", "path"], "measure", observed=True)
    assert len(rows) == 11 * 2 * (paths or 1)
    assert (rows.loc[2034, "pension_age"] > 67).all()
    # `pensioners` spreads the birthdays of one age evenly, so the two differ binomially.
    one_age = 800_000 * 0.0003
    assert (
        (rows["total_retired"] - rows["pensioners"]).abs() * 0.0003 < 4 * np.sqrt(one_age / 4)
    ).all()


@pytest.mark.slow
def test_a_variants_process_leaves_observed_years_alone(simulate):
    scenario = {**BRITAIN, "start": 2020, "end": 2024, "observed_until": 2022}
    scenario |= {
        "variables": {"x": {"start": 0}},
        "processes": {"count": {"sets": "x", "value": "year"}},
        "measures": [{"name": "quantile", "of": "x", "at": 1}],
        "variants": {
            "changed": {"processes": {"count": {"value": "2 * year"}}},
            "removed": {"processes": {"count": False}},
        },
    }
    run = simulate(scenario)
    history = [0, 2021, 2022]
    assert measure(run, "p100_x", "changed").tolist() == pytest.approx([*history, 4046, 4048])
    assert measure(run, "p100_x", "removed").tolist() == pytest.approx([*history, 2022, 2022])


def everything(people, **changes):
    flow = {"with_children": True}
    return town(
        end=2002,
        population={"total": people},
        attributes={"health": HEALTH},
        variables={
            "works": {"start": "chance(0.7)"},
            "pay": {"start": "normal()", "newborns": "mother(pay) + father(pay, 0)"},
        },
        processes={
            "work": {"sets": "works", "value": f"chance(inv_logit(pay - 2 * ({RETIRED})))"},
            "pay": {"sets": "pay", "value": "partner(pay, 0) + children(pay) / 9 + normal()"},
            "sick": {"sets": "health", "value": "'ill' if chance(0.1 * works) else health"},
        },
        mortality={"risk": "exp(-0.2 * pay)", "normalise": True},
        partners={"start": 0.5, "form": 0.1, "separate": 0.05, "age_gaps": {"0": 1, "2": 1}},
        migration={
            "in": {**flow, **constant(total=people // 30, ages=[0, 45])},
            "away": {**flow, "risk": "2 - works"},
            "back": flow,
        },
        align=[{"event": "work", "ages": [25, 69], "shares": 0.7}],
        measures=[{"name": "mean", "of": "pay", "by": "sex"}, {"name": "quantile", "of": "pay"}],
        **changes,
    )


def assert_same_runs(one, other):
    """The order of the rows follows the tasks."""

    def tables(run):
        for rows in (*map(run.table, run.tables), run.events(), states(run)):
            yield rows.sort_values(list(rows), ignore_index=True)

    for pair in zip(tables(one), tables(other), strict=True):
        pd.testing.assert_frame_equal(*pair, check_exact=True)


SEVERAL = everything(
    1_500,
    paths=3,
    pensions=[AT_65, {**RISING, "ages": {2002: 66}}],
    variants={"base": {}, "parting": {"partners": {"separate": 0.2}}},
)


@pytest.mark.slow
def test_threads_change_nothing(simulate):
    assert_same_runs(*(simulate(everything(410_000), threads=threads) for threads in (1, 2)))


@pytest.fixture(scope="module")
def divided(simulate):
    return [simulate({**SEVERAL, "paths_per_task": size}) for size in (2, 3)]


@pytest.mark.slow
def test_paths_per_task_changes_nothing(divided):
    assert_same_runs(*divided)


@pytest.mark.slow
def test_a_local_cluster_changes_nothing(simulate, divided):
    pytest.importorskip("distributed")
    scenario = {**SEVERAL, "paths_per_task": 2}
    assert_same_runs(simulate(scenario, scheduler="local", threads=1), divided[0])
