"""The countries as they load, against figures that their calibration never reads."""

import json

import numpy as np
import pandas as pd
import pytest
from official_countries import official
from uk_pension_figures import numbers

from microsim.countries.registry import COUNTRIES, built_in_file, load_country
from microsim.demography.life_table import life_expectancy
from microsim.readers.series.histories import read_history, read_population
from microsim.readers.source import Source
from microsim.scenario.loading import shipped

pytestmark = pytest.mark.slow


@pytest.fixture(params=["from files", "built in"])
def england(request, shared):
    if request.param == "built in":
        return load_country("england-wales")
    return official("england-wales", shared)


def assert_same(made, shipped):
    if isinstance(shipped, dict):
        assert list(made) == list(shipped)
        for key in shipped:
            assert_same(made[key], shipped[key])
    elif np.asarray(shipped).dtype.kind == "f":
        np.testing.assert_allclose(made, shipped, rtol=1e-4, atol=2e-3)
    else:
        assert made == shipped


@pytest.mark.parametrize(
    "name", [pytest.param(one, marks=[pytest.mark.slow] * one.startswith("u")) for one in COUNTRIES]
)
def test_the_shipped_file_is_what_calibrate_makes(cli, shared, tmp_path, name):
    result = cli("calibrate", shared / "data" / name, "--out", tmp_path / "made.json")
    assert (result.status, result.err) == (0, "")
    for lives in tmp_path.glob("*.toml"):  # a simulation's last digits differ between machines
        stored = shipped()["uk-state-pension"].parent / f"fitted/{name}-lives.toml"
        assert numbers(lives.read_text()) == pytest.approx(numbers(stored.read_text()), 0.05, 0.1)
    files = tmp_path / "made.json", built_in_file(name)
    assert_same(*(json.loads(file.read_text()) for file in files))


@pytest.mark.filterwarnings("ignore::microsim.errors.MicrosimWarning")
def test_the_open_age_group_is_spread_as_the_ons_spreads_it(shared):
    file = shared / "data/england-wales/ons_deaths_and_population_by_age_1961_2014.xlsx"
    cells = {"year": [1991, 2001, 2011], "age": slice(90, 99)}
    theirs = read_population(file).sum("origin").sel(cells)
    ours = official("england-wales", shared).population.sum("origin").sel(cells)
    assert (abs(ours - theirs).sum("age") / theirs.sum("age")).max() < 0.03


@pytest.mark.filterwarnings("ignore::microsim.errors.MicrosimWarning")
def test_life_expectancy_is_that_of_the_ons_life_tables(england, shared):
    file = shared / "data/england-wales/ons_single_year_life_tables_ew_1980_2018.xls"
    theirs = read_history(Source(file=file, measure="mx"), "mortality").values
    for age in (0, 65):
        gap = life_expectancy(england.mortality.values, age) - life_expectancy(theirs, age)
        assert gap.sizes["year"] == 39
        assert abs(gap).max() < 0.15


def test_total_fertility_is_the_published_one_where_ages_were_estimated(england):
    total = england.fertility.values.sum(["sex", "age"]).sel(year=slice(2021, 2024))
    np.testing.assert_allclose(total, [1.55, 1.49, 1.44, 1.41], atol=0.02)


@pytest.mark.parametrize(("year", "published"), [(2011, 0.255), (2019, 0.287), (2021, 0.288)])
def test_the_share_of_births_to_mothers_born_abroad(england, year, published):
    """2021 is in-sample."""
    women = england.population.sel(year=year, sex="female")
    births = (women * england.relative_fertility * england.fertility.values).sel(year=year)
    assert 1 - births.sel(origin="uk").sum() / births.sum() == pytest.approx(published, abs=0.005)


def test_australia_has_the_inputs_of_the_reference(shared):
    australia = official("australia", shared)
    fertility = pd.read_csv(shared / "reference/aus_fertility_input.csv")
    rates, women = australia.fertility.values, australia.fertility.exposure
    np.testing.assert_allclose(1000 * rates.values.ravel(), fertility["births_per_1000_women"])
    np.testing.assert_allclose(women.values.ravel(), fertility["female_population"], rtol=0.02)
    people = australia.population.sel(year=2018).sum(["origin", "sex"])
    assert people[65:].sum() / people[15:65].sum() == pytest.approx(0.237, abs=0.0005)


def test_australias_net_migration_is_near_rs(shared):
    theirs = pd.read_csv(shared / "reference/aus_net_migration.csv").groupby("year")["net_migrants"]
    ours = official("australia", shared).flows["net-migration"].history.values.sum(["sex", "age"])
    assert abs(ours - theirs.sum().to_numpy()).mean() < 0.03 * ours.mean()
