"""Chances of thresholds, the split of a variance, and back-tests of whole projections."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import microsim
from microsim import MicrosimError
from microsim.providers.empirical.learnt import learnt
from towns import constant, town

pytestmark = pytest.mark.filterwarnings("ignore::microsim.MicrosimWarning")

UNCERTAIN = town(engine="cohorts", end=2006, fertility={"errors": "empirical"})


@pytest.fixture(scope="module")
def run(simulate):
    more = {"fertility": {"adjust": {"from": 2003, "factor": 2}}}
    return simulate(UNCERTAIN | {"variants": {"usual": {}, "more": more}}, paths=400)


def test_the_chance_in_a_year_is_that_of_theory(run):
    process = learnt(None).fertility_errors
    one_deviation = 2 * np.exp(np.hypot(process.shock, process.lasting))
    above = run.chance("tfr", above=one_deviation).query("variant == 'usual' and year == 2000")
    assert above["in_year"].item() == pytest.approx(0.159, abs=0.05)
    below = run.chance("tfr", below=one_deviation).query("variant == 'usual' and year == 2000")
    assert below["in_year"].item() + above["in_year"].item() == pytest.approx(1)


@pytest.mark.parametrize("since", [None, 2003])
def test_the_chance_by_a_year_counts_each_path_once(run, since):
    rows = run.table("measures", measure="tfr", variant="usual", year=range(since or 2000, 2006))
    passed = rows[rows["value"] > 2.1]["path"].nunique() / 400
    chances = run.chance("tfr", above=2.1, since=since)
    assert chances["variant"].unique().tolist() == ["usual", "more"]
    usual, more = chances.query("year == 2005").to_dict("records")
    assert usual["in_year"] < usual["by_year"] == pytest.approx(passed)
    assert usual["error"] == pytest.approx((passed * (1 - passed) / 400) ** 0.5)
    assert more["by_year"] == 1


def test_the_command_prints_chances(run, cli):
    asked = "chance", run.folder, "--measure", "tfr", "--above", 3, "--by", "2002,2005"
    assert ["more", "none", "0%", "100%"] in [line.split() for line in cli(*asked).out.splitlines()]
    assert pd.read_csv(io.StringIO(cli(*asked, "--format", "csv").out))["by_year"].sum() == 1
    assert "run from 2000 to" in cli(*asked[:-1], 2050).err


def test_a_chance_needs_one_threshold_and_paths(run, simulate):
    for given, message in [({}, "one threshold"), ({"above": 1, "below": 2}, "one threshold")]:
        with pytest.raises(MicrosimError, match=message):
            run.chance(**given)
    with pytest.raises(MicrosimError, match="Did you mean 'population'"):
        run.chance("populaton", above=1)
    with pytest.raises(MicrosimError, match="--paths"):
        simulate(UNCERTAIN).chance(above=0.3)


@pytest.mark.slow
def test_the_split_of_births_is_that_of_theory():
    """A year's births have binomial noise, and the variance of fertility's first error."""
    women = {"total": 4_000, "ages": [26, 32]}
    scenario = {"start": 2000, "end": 2001, "population": women, "paths": 400}
    scenario["fertility"] = {**constant(value=0.2, ages=[25, 34]), "errors": "empirical"}
    rows = microsim.split_variance(scenario).table.query("measure == 'births'").set_index("source")
    process, births = learnt(None).fertility_errors, 2_000 * 0.2
    assert rows["variance"]["simulation noise"] == pytest.approx(births * 0.8, rel=0.2)
    expected = births**2 * (process.shock**2 + process.lasting**2)
    assert rows["variance"]["fertility"] == pytest.approx(expected, rel=0.25)
    assert_allclose(rows["share"][["mortality", "migration", "economy", "interactions"]], 0)
    assert rows["share"].sum() == pytest.approx(1)


@pytest.mark.slow
def test_the_command_splits_each_measure_between_its_own_sources(cli, tmp_path):
    (file := tmp_path / "town.toml").write_text(
        "start = 2000\nend = 2004\nengine = 'cohorts'\npopulation.total = 4000\n"
        "fertility = { provider = { value = 0.05 }, errors = 'empirical' }\n"
        "mortality = { provider = { name = 'constant', value = 0.01 }, errors = 'empirical' }"
    )
    asked = "variance", file, "--paths", 20, "--out", tmp_path / "out"
    result = cli(*asked, "--measure", "tfr", "--measure", "e0_male")
    assert result.status == 0, result.err
    rows = [line.split()[1:3] for line in result.out.splitlines() if line.startswith(" 2000")]
    assert rows == [["0%", "100%"], ["100%", "0%"]]
    assert (tmp_path / "out" / "chart-2.png").stat().st_size > 10_000
    assert "same on every path" in cli(*asked, "--measure", "pension_age").err
    assert "at least 10" in cli(*asked, "--paths", 3).err


def write_country(folder):
    """Nobody dies or moves, and 100 babies a year are counted. From 2003, 40 of 30 arrive too."""
    people, rows = np.r_[np.full(70, 50.0), np.zeros(20)], []
    for year in range(2000, 2007):
        rows += [(year, sex, age, n) for sex in "FM" for age, n in enumerate(people)]
        people = np.r_[50, people[:-1]] + 20 * (np.arange(90) == 30) * (year >= 2003)
    keys = ["year", "sex", "age"]
    table = pd.DataFrame(rows, columns=[*keys, "population"])
    table.to_csv(folder / "people.csv", index=False)
    table[keys].assign(mx=1e-12).to_csv(folder / "deaths.csv", index=False)
    mothers = table[keys].query("sex == 'F' and 15 <= age < 28")
    mothers.assign(asfr=0.2 * mothers["age"].between(16, 25)).to_csv(
        folder / "births.csv", index=False
    )
    files = {"population": "people.csv", "mortality": "deaths.csv", "fertility": "births.csv"}
    country = {key: folder / name for key, name in files.items()}
    return country | {"reference_date": "01-01", "boys_per_girl": 1}


def test_a_back_test_is_blind_to_what_followed(tmp_path):
    scenario = {"country": write_country(tmp_path), "end": 2050, "mortality": constant()}
    scores = microsim.backtest_projection(scenario, 2003, paths=2).set_index(["measure", "year"])
    assert_allclose(scores.loc["population", "median"], [7_400, 7_500, 7_600], rtol=1e-6)
    assert_allclose(scores.loc["population", "observed"], [7_440, 7_580, 7_720])
    assert scores.loc[("population", 2006), "error"] == pytest.approx(-120 / 7_720, rel=1e-3)
    assert not scores.loc["population", "inside"].any()
    assert_allclose(scores.loc["births", "observed"], [100] * 3)
    ratio = scores.loc[("old_age_dependency_ratio", 2004), ["median", "observed"]]
    assert ratio.tolist() == pytest.approx([900 / 4_500, 900 / 4_540])
    with pytest.raises(MicrosimError, match="cutoff 2006: it needs a count"):
        microsim.backtest_projection(scenario, 2006)


def test_a_back_test_refuses_hindsight():
    net = {"mortality.provider": {"name": "rnn", "preset": "paper"}}
    with pytest.raises(MicrosimError, match=r"cutoff 2010: .* has hindsight"):
        microsim.backtest_projection("england-wales-today", 2010, horizon=2, paths=2, set=net)


def test_holding_the_last_rates_derives_migration_to_the_last_count(tmp_path, simulate):
    country = write_country(tmp_path)
    for name in ("deaths.csv", "births.csv"):
        pd.read_csv(tmp_path / name).query("year < 2003").to_csv(tmp_path / name, index=False)
    scenario = {"end": 2007, "engine": "cohorts", "mortality": constant()}
    for hold, expected in [(False, 0), (True, 40 * 3 / 5)]:
        run = simulate(scenario | {"country": country | {"hold_last_rates": hold}})
        assert run.headline("net_migration", 2006).to_numpy() == pytest.approx(expected, abs=1e-6)
