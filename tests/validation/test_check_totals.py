"""The publishers' files read, and meet the totals that are published with them."""

import threading
from functools import cache, partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pandas as pd
import pytest

from microsim.demography.axes import ReferenceDate
from microsim.demography.growth_balance import net_migration
from microsim.demography.life_table import life_expectancy
from microsim.readers.download import fetch
from microsim.readers.series.arrays import merge_from
from microsim.readers.series.histories import read_history, read_population
from microsim.readers.series.tidy_tables import read_table
from microsim.readers.source import Source

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::microsim.errors.MicrosimWarning"),
]

# For 2010: life expectancy of women and of men, millions of people, total fertility.
COUNTRIES = {
    "AUS": (84.2, 79.8, 22.1, None),
    "CAN": (83.5, 79.2, 34.2, 1.64),
    "CHE": (84.4, 80.0, 7.8, 1.52),
    "CZE": (80.6, 74.4, 10.5, 1.52),
    "ESP": (85.0, 79.0, 46.8, 1.37),
    "GBR_NP": (82.3, 78.3, 63.0, 1.92),
    "HUN": (78.3, 70.6, 10.0, 1.25),
    "ITA": (84.5, 79.6, 60.2, 1.44),
    "JPN": (86.3, 79.5, 128.2, 1.38),
    "NLD": (82.7, 78.8, 16.8, 1.80),
    "POL": (80.5, 72.2, 38.1, 1.37),
    "PRT": (83.2, 76.9, 10.6, 1.39),
    "SWE": (83.5, 79.5, 9.4, 1.99),
    "USA": (81.1, 76.3, 311.1, 1.92),
}


@pytest.fixture(scope="module")
def find(shared):
    def only(pattern):
        [file] = (shared / "data").rglob(pattern)
        return file

    return only


@pytest.fixture(scope="module")
def frame(find):
    return cache(lambda pattern: read_table(find(pattern)).frame)


def total(frame, measure, year, **labels):
    for name, value in {"measure": measure, "year": year, **labels}.items():
        frame = frame[frame[name] == value]
    assert len(frame)
    return frame["value"].sum()


@pytest.mark.parametrize(
    ("pattern", "measure", "totals", "within"),
    [
        ("ons_population_est*", "population", {1991: 50_748_033, 2011: 56_170_927}, 0),
        ("ons_population_est*", "population", {2021: 59_660_524, 2022: 60_238_038}, 0),
        ("ons_population_est*", "population", {1961: 46_196_200}, 0),
        ("ons_mid_year*2024*", "population", {2024: 61_806_682}, 0),
        ("ons_deaths_and_pop*", "population", {1991: 50_748_033, 2011: 56_170_927}, 0),
        ("ons_deaths_and_pop*", "deaths", {1991: 570_044, 2011: 484_367}, 0),
        ("ons_components*", "population", {2011: 56_170_927}, 0),
        (
            "hmd_GBRTENW_D*",
            "deaths",
            {1991: 570_044, 2011: 484_367, 2020: 607_922, 2022: 577_160},
            0.5,
        ),
        ("hfd_GBRTENW*", "asfr", {2001: 1.635, 2011: 1.928, 2018: 1.696}, 0.0005),
        ("hfd_GBRTENW*", "asfr", {1964: 2.93}, 0.005),
        ("census2021_country_of_birth_by_sex*", "count", {2021: 59_597_550}, 50),
        ("census2021_country_of_birth_by_age*", "count", {2021: 59_597_550}, 50),
        ("census2021_passport*", "count", {2021: 59_597_550}, 50),
        ("census2021_ethnic*", "count", {2021: 59_597_550}, 50),
        ("census2011*", "n_census", {2011: 56_075_912}, 0),
        ("ons_live_births*", "births", {2023: 303_041 + 288_031}, 0),
        ("abs_fertility_1921*", "asfr", {1950: 3.05, 1961: 3.56, 2006: 1.81}, 0.005),
        ("abs_fertility_1975*", "asfr", {2006: 1.88, 2010: 1.95, 2018: 1.74}, 0.005),
        ("nchs_births*", "births", {2014: 3_988_076, 2018: 3_791_712}, 0),
        ("np2014_d2*", "births", {2014: 3_969_976}, 0),
        ("np2014_d1*", "population", {2014: 318_748_017}, 0),
    ],
)
def test_totals(frame, pattern, measure, totals, within):
    read = {year: total(frame(pattern), measure, year) for year in totals}
    assert read == pytest.approx(totals, abs=within + 1e-6)


@pytest.mark.parametrize("code", COUNTRIES)
def test_fourteen_countries(shared, frame, code):
    female, male, millions, fertility = COUNTRIES[code]
    history = read_history(sorted((shared / "data/countries/hmd").glob(f"{code}.*")), "mortality")
    e0 = life_expectancy(history.up_to_age(100).values.sel(year=2010))
    assert e0.values == pytest.approx([female, male], abs=0.06)
    people = total(frame("wpp2024_population_1july*"), "population", 2010, country=code[:3])
    assert people / 1e6 == pytest.approx(millions, abs=0.05)
    if fertility:
        births = total(frame("hfd_asfrRR*"), "asfr", 2010, country=code)
        assert births == pytest.approx(fertility, abs=0.005)


def test_ons_projection_and_its_accounts(find, frame):
    parts = [frame(f"ons_npp2022*{name}*") for name in ("england", "wales")]
    for year, people in {2022: 60_245_218, 2036: 66_040_398, 2061: 71_303_279}.items():
        assert sum(total(part, "population", year) for part in parts) == pytest.approx(people)
    women = parts[0].query("sex == 'female' and age < 100").set_index(["measure", "year", "age"])
    start, end, deaths = (
        women["value"].sort_index()[key].to_numpy()
        for key in (("population", 2030), ("population", 2031), ("deaths", 2030))
    )
    moves = read_history(find("ons_npp2022*england*"), "migration").values.sel(year=2030)
    np.testing.assert_allclose(end[1:] - start[:-1] + deaths[1:], moves[0, 1:100], atol=3)


def test_ons_editions_agree(find, frame):
    nomis = total(frame("ons_npp2018*"), "population", 2018)
    assert nomis == pytest.approx(
        total(frame("ons_population_est*"), "population", 2018), rel=0.003
    )
    men = total(frame("ons_mid_year*2023*"), "population", 2023, sex="male")
    assert men == 29_835_992
    parity = read_history(find("ons_fertility_by_parity*"), "fertility").values.sum(["sex", "age"])
    for year in (1991, 2011, 2018):
        assert parity.sel(year=year) == pytest.approx(
            total(frame("hfd_GBRTENW*"), "asfr", year), abs=0.01
        )


@pytest.mark.parametrize(
    ("patterns", "table", "year", "within"),
    [
        (["ons_single_year_life*"], "ons_single_year_life*", 2010, 0.02),
        (["ons_national_life*"], "ons_national_life*", 2018, 0.02),
        (["ons_qx_ew_female*", "ons_qx_ew_male*"], "ons_single_year_life*", 2010, 0.05),
        (["ons_qx_uk_female*", "ons_qx_uk_male*"], "ons_national_life*", 2010, 0.15),
        (["hmd_GBR_NP_Deaths*", "hmd_GBR_NP_Exp*"], "ons_national_life*", 2010, 0.15),
    ],
)
def test_life_expectancy_is_the_published_one(find, frame, patterns, table, year, within):
    rates = read_history(map(find, patterns), "mortality").values.sel(year=year).dropna("age")
    published = [total(frame(table), "ex", year, sex=sex, age=0) for sex in ("female", "male")]
    assert life_expectancy(rates).values == pytest.approx(published, abs=within)


def test_ons_life_expectancy_workbook(frame):
    assert total(frame("ons_npp2016*"), "cohort_ex", 1981, sex="male", age=0) == 83.8


@pytest.mark.parametrize(
    ("sex", "e0"), [("M", [51.5, 73.0, 80.1, 85.3]), ("F", [58.3, 79.3, 84.8, 88.9])]
)
def test_ssa_cohorts(frame, sex, e0):
    table = frame(f"CohLifeTables_{sex}*")
    read = [total(table, "ex", year, cohort=year) for year in (1900, 1950, 2000, 2060)]
    assert read == pytest.approx(e0, abs=0.0501)


def test_wpp_samples(find, frame):
    japan = {"country": "JPN", "sex": "male"}
    sample = total(frame("WPP2024_PopulationBy*"), "population", 2023, **japan)
    assert sample == pytest.approx(
        total(frame("wpp2024_population_1july*"), "population", 2023, **japan)
    )
    world = total(frame("WPP2024_PopulationBy*"), "population", 2019, country="World")
    assert world == pytest.approx(total(frame("WPP2024_Demographic*"), "population", 2019))
    assert (
        total(frame("WPP2024_Life_Table_Complete*"), "ex", 2019, country="World", age=0) == 72.6093
    )
    for country in ("JPN", "NGA"):
        rates = read_history(Source(file=find("*Abridged*"), country=country), "mortality").values
        published = total(frame("*Abridged*"), "ex", 2023, country=country, sex="male", age=0)
        assert life_expectancy(rates).sel(year=2023, sex="male") == pytest.approx(
            published, abs=0.05
        )
    january = [total(frame("wpp2022*"), "population", year, country="SWE") for year in (2010, 2011)]
    assert np.mean(january) / 1e6 == pytest.approx(9.4, abs=0.05)


def test_eurostat_samples(frame):
    for country, fertility in {"IT": 1.44, "SE": 1.98, "UK": 1.92}.items():
        read = total(frame("estat_demo_frate*"), "asfr", 2010, country=country)
        assert read == pytest.approx(fertility, abs=0.005)
    assert total(frame("estat_demo_magec*"), "deaths", 1960, country="CH") == 25_062
    assert total(frame("estat_demo_pjan*"), "population", 1998, country="BE") == 61_476


@pytest.mark.parametrize(
    ("publisher", "pattern", "country", "label"),
    [
        ("wpp", "WPP2024_PopulationBy*", "Japan", "JPN"),
        ("eurostat", "estat_demo_frate*", "GBR", "UK"),
        ("eurostat", "estat_demo_magec*", "CHE", "CH"),
    ],
)
def test_real_samples_are_fetched_from_a_local_server(
    find, frame, tmp_path, monkeypatch, publisher, pattern, country, label
):
    sample = find(pattern)
    monkeypatch.setenv("MICROSIM_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    handler = partial(SimpleHTTPRequestHandler, directory=sample.parent)
    with HTTPServer(("127.0.0.1", 0), handler) as http:
        threading.Thread(target=http.serve_forever, args=[0.01], daemon=True).start()
        local = fetch.Publisher(f"http://127.0.0.1:{http.server_port}", {"a.csv": sample.name})
        monkeypatch.setitem(fetch.PUBLISHERS, publisher, local)
        [file] = fetch.fetch(publisher, country, tmp_path)
        http.shutdown()
    whole = frame(pattern).dropna(subset="value")
    part = read_table(file).frame["value"].dropna()
    np.testing.assert_array_equal(part, whole["value"][whole["country"] == label])


def test_australia_s_dependency_ratio_and_net_migration_against_r(shared, find):
    folder = shared / "data/australia/hmd_2020"
    population = read_population(folder / "AUS.Population.txt")
    by_age = population.sel(year=2018).sum(["origin", "sex"]).to_numpy()
    assert by_age[65:].sum() / by_age[15:65].sum() == pytest.approx(0.237, abs=0.0005)

    mortality = read_history(sorted(folder.glob("*_1x1.txt")), "mortality").up_to_age(100)
    fertility = read_history([find("abs*1921*"), find("abs*1975*")], "fertility")
    ours = net_migration(merge_from(population, 100), mortality, fertility, ReferenceDate()).values
    table = pd.read_csv(shared / "reference/aus_net_migration.csv")
    theirs = table.set_index(["year", "sex", "age"])["net_migrants"].to_xarray()
    miss = abs(ours - theirs)
    # R spares migrants all deaths, and takes its mothers from another source.
    assert miss.sel(age=slice(1, None)).mean() < 0.005 * abs(theirs).mean()
    assert (miss.sel(age=0, year=slice(1975, None)) < 0.005 * population.sel(age=0)).all()
    recent = {"year": slice(1975, 2018)}
    assert float(ours.sel(recent).sum()) == pytest.approx(
        float(theirs.sel(recent).sum()), rel=0.005
    )


def test_australian_deaths_over_exposure_are_the_published_rates(shared):
    folder = shared / "data/australia/hmd_2022"
    counts = read_history(
        [folder / "AUS.Deaths_1x1.txt", folder / "AUS.Exposures_1x1.txt"], "mortality"
    )
    rates = read_history(folder / "AUS.Mx_1x1.txt", "mortality")
    np.testing.assert_allclose(counts.values[..., :90], rates.values[..., :90], atol=1e-5)
