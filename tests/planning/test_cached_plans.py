"""What planning takes from the cache is what it would have computed."""

import numpy as np
import pytest

from data_files import long_csv, write
from microsim import cache
from microsim.planning import expected
from microsim.planning.build_plan import build_plan
from microsim.planning.own_code import OwnCode
from microsim.scenario.loading import load
from towns import assert_same_tables, constant, town

pytestmark = [
    pytest.mark.usefixtures("empty_cache"),
    pytest.mark.filterwarnings("ignore::microsim.MicrosimWarning"),
]
AUSTRALIA = {
    "country": "australia",
    "end": 2030,
    "engine": "cohorts",
    "pensions": ["au-67"],
    "mortality": {"provider": "lee-carter", "skip_years": [1990]},
}


@pytest.fixture
def projections(monkeypatch):
    calls, project = [], expected._project
    monkeypatch.setattr(expected, "_project", lambda *all: calls.append(1) or project(*all))
    return calls


def test_a_run_is_the_same_from_the_cache_and_without_it(simulate):
    without = simulate(AUSTRALIA, paths=3, cache=False)
    assert not cache.entries()
    assert without.manifest["notes"]
    for _ in ("miss", "hit"):
        run = simulate(AUSTRALIA, paths=3)
        assert_same_tables(run, without)
        assert run.manifest["notes"] == without.manifest["notes"]


def test_the_commands_can_do_without(cli, tmp_path):
    (tmp_path / "a.toml").write_text('country = "australia"\nend = 2025\nengine = "cohorts"')
    assert cli("check", tmp_path / "a.toml", "--no-cache").status == 0
    out = f"--out={tmp_path / 'run'}"
    assert cli("run", tmp_path / "a.toml", out, "--no-report", "--no-cache").status == 0
    assert not cache.entries()
    assert cli("check", tmp_path / "a.toml").status == 0
    assert cache.entries()


def test_another_pension_rule_needs_no_new_fit_or_projection(projections):
    expected.expect_from_cache(build_plan(load(AUSTRALIA), OwnCode()))
    before = set(cache.entries())
    expected.expect_from_cache(
        build_plan(load(AUSTRALIA, {"pensions": ["au-70", "au-65"]}), OwnCode())
    )
    assert len(projections) == 1
    assert set(cache.entries()) == before


def test_whatever_acts_on_the_population_is_projected_again(projections):
    def projected(changes):
        found = expected.expect_from_cache(build_plan(load(town(), changes), OwnCode()))
        return [[one.census, one.multiples] for one in found.values()]

    health = {"values": ["well", "ill"], "start": {"well": 0.5, "ill": 0.5}}
    changes = [
        {},
        {"exposure": 0.1},
        {"end": town()["end"] + 1},
        {"mortality": constant(value=0.0123)},
        {"mortality.adjust": {"from": town()["start"] + 1, "factor": 2}},
        {"mortality.risk": "1 + age / 100"},
        {"fertility.boys_per_girl": 2},
        {"variants": {"a": {}, "b": {"mortality": constant(value=0.0123)}}},
        {"attributes.health": health},
        {"attributes.health": health, "who_pays_by": "health"},
        {"align": {"event": "death", "totals": {str(town()["start"]): 77}}},
    ]
    for change in changes:
        with cache.caching(False):
            wanted = projected(change)
        projections.clear()
        np.testing.assert_equal([projected(change), projected(change)], [wanted] * 2)
        assert len(projections) == 1, change


@pytest.mark.parametrize("as_country", [True, False])
def test_files_of_rates_count_by_their_content_and_options(tmp_path, as_country):
    def death_rate(rate, **options):
        text = long_csv("mx", lambda *_: rate, [2000], range(101))
        deaths = {"file": str(write(tmp_path, "deaths.csv", text)), **options}
        country = {"population": str(people), "reference_date": "01-01"}
        scenario = {"country": country, "end": 2002, "mortality": constant()}
        overrides = {"country.mortality" if as_country else "mortality.files": deaths}
        plan = build_plan(load(scenario, overrides), OwnCode())
        return plan.reference.mortality.central[0, 0, 50]

    people = write(tmp_path, "people.csv", long_csv("population", lambda *_: 9, [2000], range(101)))
    found = [death_rate(0.02), death_rate(0.03), death_rate(0.03, per=100)]
    assert found == pytest.approx([0.02, 0.03, 0.0003])
    before = set(cache.entries())
    assert death_rate(0.02) == 0.02
    assert set(cache.entries()) == before


def test_an_edited_table_of_persons_is_projected_again(tmp_path):
    file = tmp_path / "people.csv"
    for count in (100, 200):
        file.write_text(f"sex,age,weight\nfemale,30,{count}\nmale,30,{count}\n")
        scenario = {"start": 2020, "end": 2022, "population": {"persons": str(file)}}
        found = expected.expect_from_cache(build_plan(load(scenario), OwnCode()))
        assert found["baseline"].censuses[-1].sum() == 2 * count
