"""History is in-sample: migration is estimated from the counts that it is compared with."""

import pandas as pd
import pytest
from england_wales_figures import (
    ONS_PROJECTION,
    brexit_ratios,
    by_origin,
    history,
    history_errors,
    on_ons_assumptions,
    projection_errors,
    run,
    steps_to_the_ons,
)

from microsim.countries.registry import load_country
from microsim.scenario.loading import load

pytestmark = pytest.mark.slow

LAWS = ["uk-1946", "uk-equal-65", "uk-2007", "uk-2014"]


@pytest.fixture(scope="module")
def folder(shared):
    return shared / "data" / "england-wales"


@pytest.fixture(scope="module")
def pasts(folder, tmp_path_factory):
    sources = {"built in": None, "from files": folder}
    return {name: history(tmp_path_factory.mktemp("past"), data) for name, data in sources.items()}


@pytest.fixture(scope="module")
def brexit(tmp_path_factory):
    return run("brexit-pensions", tmp_path_factory.mktemp("brexit"))


@pytest.mark.parametrize(("source", "band"), [("built in", 0.03), ("from files", 0.02)])
def test_history_follows_the_estimates(pasts, folder, source, band):
    errors = history_errors(pasts[source], folder)
    assert errors["total"] < 0.005
    assert errors["band"] < band
    assert errors["ratio"] < 0.004


@pytest.mark.parametrize("source", ["built in", "from files"])
def test_history_meets_the_censuses_and_mid_2024(pasts, source):
    people = by_origin(pasts[source])
    born_abroad = people["abroad"][[2001, 2011, 2021]].tolist()
    assert born_abroad == pytest.approx([4.6e6, 7.5e6, 10.0e6], rel=0.05)
    assert people["eu"][2019] == pytest.approx(3.63e6, rel=0.1)
    assert people["eu"][2021] == pytest.approx(3.63e6, rel=0.05)
    assert people["all"][2024] == pytest.approx(61_806_682, rel=0.005)
    pool = pasts[source].table("measures", measure="population_abroad", year=2017)["value"].item()
    assert pool == pytest.approx(784_900, rel=0.05)


def test_a_later_start_has_the_people_that_the_engine_brings_there(pasts):
    census = pasts["built in"].table("census", year=2024)
    simulated = census.set_index(["origin", "sex", "age"])["population"]
    start = load_country("england-wales").population.sel(year=2024).to_series()
    assert simulated.tolist() == pytest.approx(start[simulated.index].tolist(), rel=1e-6, abs=0.01)


def test_on_the_ons_assumptions_the_engine_gives_the_ons_projection(folder, tmp_path):
    ours, theirs = on_ons_assumptions(tmp_path, folder)
    assert theirs.sum() == pytest.approx(67_774_313, abs=1)
    errors = projection_errors(ours, theirs)
    assert errors["total"] < 0.002
    assert errors["age"] < 0.025


def test_assumptions_explain_the_gap_between_the_principal_variant_and_the_ons(folder, tmp_path):
    steps = steps_to_the_ons(tmp_path, folder)
    gaps = abs(steps / pd.Series(ONS_PROJECTION) - 1)
    assert (gaps.loc["start"] < gaps.loc["principal"] / 2).all()
    assert gaps.loc["start"].max() < 0.005


def test_the_brexit_levels_are_ratios_from_the_survey(folder):
    early = pd.read_csv(folder / "ons_ltim_ips_by_citizenship_uk_1964_2015.csv")
    late = pd.read_csv(folder / "ons_ltim_table_2_01a_citizenship_2004_2017.csv")
    eu = early.query("citizenship == 'eu'").set_index("year")[["immigration", "emigration"]]
    in_2016 = late.query("geography == 'United Kingdom' and citizenship == 'eu' and year == 2016")
    eu.loc[2016] = 1000 * in_2016.set_index("flow")["thousands"][["inflow", "outflow"]].to_numpy()
    status_quo = eu.rolling(2).mean().loc[2012:2016].mean()
    soft, hard = eu.loc[[2000, 2011]].mean() / status_quo, eu.loc[1999:2003].mean() / status_quo
    variants = load("brexit-pensions").variants
    for variant, direction, ratios in (
        ("soft-brexit", "immigration", soft),
        ("soft-brexit", "emigration", soft),
        ("hard-brexit", "immigration", hard),
    ):
        (change,) = variants[variant].migration[f"eu-{direction}"].adjust
        assert change.factor == pytest.approx(ratios[direction], abs=0.0005)


def test_the_status_quo_is_the_mean_of_the_five_years_to_mid_2016(brexit):
    flows = brexit.table("flows", variant="status-quo", kind="immigration", origin="eu")
    arrivals = flows.groupby("year")["count"].sum()
    assert arrivals[2040] == pytest.approx(arrivals.loc[2011:2015].mean(), rel=1e-5)


def test_the_papers_findings(brexit):
    ratio = brexit_ratios(brexit)
    later = ratio.unstack().loc[:, 2030:]
    spread = {
        key: later.groupby(key, observed=True).agg(lambda rows: rows.max() - rows.min())
        for key in ("variant", "pension")
    }
    by_reform, by_brexit = spread["variant"], spread["pension"]
    assert (by_reform.min() > by_brexit.max()).all()
    for law in LAWS:
        gap = ratio["hard-brexit"][law] - ratio["soft-brexit"][law]
        assert (gap > 0).all()
        assert 2030 <= gap.idxmax() <= 2045
        assert gap[2061] < gap.max() / 2
    assert (later[2061] > later[2040]).all()
    assert (later[2040] > later[2030]).all()
