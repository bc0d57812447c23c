"""A population is taken from the cache if it has the same inputs, and only then."""

import pytest

import microsim
from divided_runs import ALIGNED, PENSIONERS, assert_same_results, count_years
from microsim import cache
from microsim.execution.resuming import history_cache
from towns import EXODUS, VARIANTS, constant, town

pytestmark = pytest.mark.filterwarnings("ignore::microsim.MicrosimWarning")
RULE = {"pensions": [{"name": "fixed", "age": 70}], "title": "Another"}
WORKING = town(
    end=2002,
    population={"total": 300},
    tables={"bonus": {"rows": [{"value": 1}]}},
    variables={"pay": {"start": "normal()"}},
    processes={"pay": {"sets": "pay", "value": "pay + 0.1 * normal()"}},
    measures=[{"name": "mean", "of": "pay + bonus", "label": "income"}],
)
COHORTS = town(end=2008, engine="cohorts", waves={"exodus": EXODUS}, paths=3)


@pytest.fixture
def years(monkeypatch, empty_cache):
    return count_years(monkeypatch)


def uncached(simulate, scenario, **options):
    with cache.caching(False):
        return simulate(scenario, **options)


@pytest.mark.parametrize(
    "scenario",
    [
        ALIGNED,
        ALIGNED | {"engine": "cohorts"},
        COHORTS | {"sampled_events": True, "paths_per_task": 1},
    ],
)
def test_another_pension_rule_simulates_nothing(simulate, years, scenario):
    simulate(scenario)
    years.clear()
    again = simulate(scenario | RULE)
    assert years == []
    assert_same_results(again, uncached(simulate, scenario | RULE))


@pytest.mark.parametrize(
    ("scenario", "changes"),
    [
        (
            WORKING,
            [
                {"seed": 5},
                {"scale": 2},
                {"end": 2003},
                {"paths": 2},
                {"exposure": 0.2},
                {"events": "none"},
                {"sample_size": 50},
                {"population.ages": [20, 50]},
                {"origins": ["native", "foreign", "other"]},
                {"mortality": constant(value=0.03)},
                {"fertility.adjust": {"from": 2001, "factor": 3}},
                {"migration.in.adjust": {"from": 2001, "factor": 2}},
            ],
        ),
        (
            WORKING,
            [
                {"variables.pay.start": "uniform()"},
                {"variables.pay.newborns": "1"},
                {"processes.pay.value": "pay + 0.2 * normal()"},
                {"processes.pay.value": "pay - 0.2 * normal()"},
                {"mortality.risk": "exp(pay)"},
                {"tables.bonus.rows": [{"value": 2}]},
                {"measures": [{"name": "mean", "of": "pay - bonus", "label": "income"}]},
                {"partners": {"start": 0.5, "form": 0.1, "separate": 0.1, "age_gaps": {"0": 1}}},
                {"variants": {"one": {}}},
                {"variants": {"other": {}}},
            ],
        ),
        (
            COHORTS,
            [
                {"kept_paths": 1},
                {"sampled_events": True},
                {"engine": "individuals"},
                {"waves.exodus.share": 0.2},
                {"waves.exodus.order": "random"},
                {"align": {"event": "death", "totals": {2001: 50}}},
                {"align": {"event": "death", "totals": {2001: 60}}},
            ],
        ),
    ],
)
def test_every_change_to_the_population_misses(simulate, years, scenario, changes):
    simulate(scenario)
    for change in changes:
        years.clear()
        simulate(scenario, set=change)
        assert years, change


def test_each_task_has_its_own_entry(simulate, years):
    scenario = COHORTS | {"sampled_events": True, "paths_per_task": 1}
    assert_same_results(simulate(scenario, threads=1), uncached(simulate, scenario))


def test_a_changed_file_or_changed_code_misses(simulate, years, tmp_path, monkeypatch):
    scenario = {"start": 2000, "end": 2001, "population": {"persons": tmp_path / "people.csv"}}
    for person in ("a,F,30", "a,F,30", "b,F,30", "b,F,31"):
        (tmp_path / "people.csv").write_text(f"id,sex,age\n{person}\n")
        simulate(scenario)
    assert len(years) == 3
    monkeypatch.setattr(cache, "_code_digest", lambda: "edited")
    simulate(scenario)
    assert len(years) == 4


class Nothing(microsim.Measure):
    def compute(self, projection, schedule=None):
        return {}


@pytest.mark.parametrize(
    ("scenario", "options"),
    [
        (WORKING, {"each_year": lambda _: None}),
        (WORKING | {"measures": [Nothing()]}, {}),
        (PENSIONERS | {"processes": {}, "pensions": ["uk-2014"]}, {}),
        (WORKING, {"set": {"processes.pay.value": "age < pension_age"}}),
        (WORKING, {"cache": False}),
    ],
)
def test_own_code_and_people_who_depend_on_rules_bypass_it(
    simulate, empty_cache, scenario, options
):
    simulate(scenario, **options)
    assert not list(empty_cache.glob("history-*"))


def test_a_changed_variant_starts_from_the_years_that_all_share(simulate, years, monkeypatch):
    monkeypatch.setattr(history_cache, "WORK_FOR_EACH_COPY", 0)
    simulate(ALIGNED)
    for year, first in [(2004, 2004), (2003, 2000)]:
        years.clear()
        change = {"variants.closed.migration.in.adjust": {"from": year, "factor": 0.1}}
        again = simulate(ALIGNED, set=change)
        assert min(years) == first
        assert_same_results(again, uncached(simulate, ALIGNED, set=change))


def test_shared_years_are_simulated_again_if_people_must_remember_more(
    simulate, years, monkeypatch
):
    """Years of arrival are kept only for as long as some variant reads them."""
    monkeypatch.setattr(history_cache, "WORK_FOR_EACH_COPY", 0)
    simulate(scenario := town(end=2008, variants=VARIANTS | {"exodus": {"extends": "closed"}}))
    scenario["variants"] = VARIANTS
    assert_same_results(simulate(scenario), uncached(simulate, scenario))


def test_people_are_not_kept_where_that_would_cost_much(simulate, empty_cache, monkeypatch):
    monkeypatch.setattr(history_cache, "BYTES_A_SECOND", 1)
    simulate(town(end=2008, variants=VARIANTS))
    assert len(list(empty_cache.glob("history-*"))) == 1


def test_a_run_too_large_for_the_cache_keeps_its_first_tasks(simulate, years, monkeypatch):
    monkeypatch.setenv("MICROSIM_CACHE_MB", "1")
    scenario = COHORTS | {"paths": 12, "paths_per_task": 1}
    simulate(scenario, threads=1)
    cold = len(years)
    simulate(scenario, threads=1)
    assert 0 < len(years) - cold < cold
