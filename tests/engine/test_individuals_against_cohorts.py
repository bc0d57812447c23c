"""The kernels against the cohort engine, and that against sums done by hand."""

import numpy as np
import pytest
from scipy import stats

from towns import EXODUS, HEALTH, assert_accounts_add_up, constant, measure, town

RISKS = {"death": {"ill": 3}, "birth": {"ill": 0.5}, "emigration": {"ill": 2}}
BUSY = town(
    scale=400,
    events="none",
    attributes={"health": {**HEALTH, "risks": RISKS}},
    waves={"exodus": EXODUS, "homecoming": {"kind": "return", "from": 2008, "share": 0.6}},
    migration={
        "posted": {"kind": "emigration", "unit": "persons", **constant(total=20, ages=[20, 50])}
    },
)
CELL = ["year", "sex", "age", "origin", "health"]


def chances_of_fit(run, cohorts):
    """P-values: of the cells of the last census, and of each kind of event's total."""
    scale = run.manifest["scenario"]["scale"]
    seen, due = (
        one.table("census", year=2012).set_index(CELL)["population"] * scale
        for one in (run, cohorts)
    )
    # A count varies less than a Poisson one, so these tests are conservative.
    misfit = ((seen - due) ** 2 / due)[due > 20]
    chances = {"census": stats.chi2.sf(misfit.sum(), len(misfit))}
    seen, due = (one.flows.groupby("kind")["count"].sum() * scale for one in (run, cohorts))
    return chances | dict(2 * (abs(seen - due) / np.sqrt(due)).map(stats.norm.sf))


@pytest.fixture(scope="module")
def individuals(simulate):
    return simulate(BUSY)


@pytest.fixture(scope="module")
def cohorts(simulate):
    return simulate(BUSY, engine="cohorts")


def test_individuals_agree_with_the_cohort_engine(individuals, cohorts):
    assert min(chances_of_fit(individuals, cohorts).values()) > 1e-3
    assert_accounts_add_up(individuals, 1e-9)
    assert_accounts_add_up(cohorts, 1e-9)


def test_every_cell_of_every_census_is_within_sampling_error(individuals, cohorts):
    seen, due = (run.census["population"] * 400 for run in (individuals, cohorts))
    assert (abs(seen - due) <= 5 * np.sqrt(due) + 1e-6).all()


def test_sampled_cohorts_agree_with_the_cohort_engine(simulate, cohorts):
    sampled = simulate(BUSY, engine="cohorts", set={"sampled_events": True})
    assert min(chances_of_fit(sampled, cohorts).values()) > 1e-3
    counts = sampled.census["population"] * 400
    assert np.allclose(counts, counts.round())
    assert not np.allclose(sampled.census["population"], cohorts.census["population"])


@pytest.mark.parametrize(
    ("series", "kind"),
    [
        ("mortality", "death"),
        ("fertility", "birth"),
        ("migration.away", "emigration"),
        ("migration.in", "immigration"),
    ],
)
def test_the_comparison_fails_when_a_rate_is_two_percent_wrong(simulate, individuals, series, kind):
    wrong = simulate(
        BUSY, engine="cohorts", set={f"{series}.adjust": {"from": 2000, "factor": 1.02}}
    )
    assert chances_of_fit(individuals, wrong)[kind] < 1e-3


def test_one_year_by_hand(simulate):
    scenario = {
        "start": 2000,
        "end": 2001,
        "population": {"total": 2_000, "ages": [29, 29]},
        "mortality": constant(value=0.1, basis="cohort"),
        "fertility": {**constant(value=0.2, basis="cohort"), "boys_per_girl": 1},
        "migration": {
            "in": {"kind": "immigration", **constant(total=400, ages=[30, 30])},
            "out": {
                "kind": "emigration",
                "unit": "probability",
                **constant(value=0.19, ages=[1, 99]),
            },
        },
    }
    run = simulate(scenario, engine="cohorts")
    at_risk = 2_000 * 0.9 + 200
    births = at_risk / 2 * 0.2 * np.sqrt(0.9)
    by_age = run.table("census", year=2001).groupby("age")["population"].sum()
    assert by_age[30] == pytest.approx(at_risk * 0.9 * 0.9 + 200)
    assert by_age[0] == pytest.approx(births * 0.9)
    assert measure(run, "births")[2000] == pytest.approx(births)

    unexposed = simulate(scenario, engine="cohorts", set={"exposure": 0})
    assert measure(unexposed, "population")[2001] == pytest.approx(2_000 * 0.9 * 0.81 + 400 + 180)


def test_a_small_population_does_not_drift_from_its_expectation(simulate):
    scenario = town(population={"total": 30}, end=2030, events="none", forecast_uncertainty=False)
    final = simulate(scenario, paths=400).table("measures", measure="population:native", year=2030)[
        "value"
    ]
    due = measure(simulate(scenario, engine="cohorts"), "population:native")[2030]
    assert abs(final.mean() - due) < 3.5 * final.sem()


@pytest.mark.parametrize("engine", ["individuals", "cohorts"])
def test_with_no_components_people_only_age_until_the_oldest_age(simulate, engine):
    run = simulate(
        {"start": 2000, "end": 2004, "population": {"total": 60, "ages": [115, 117]}}, engine=engine
    )
    assert measure(run, "population").tolist() == [60, 60, 60, 40, 20]
    assert set(run.flows["age"]) == {120}
