"""Histories from files, age groups, and the life tables that follow from them."""

import numpy as np
import pytest

from data_files import cells, gompertz, hmd_text, long_csv, write
from microsim.demography.axes import ReferenceDate
from microsim.demography.lexis import cohort_probabilities, death_rates
from microsim.demography.life_table import life_expectancy, life_table, q_from_central
from microsim.demography.rates import Rates, labelled
from microsim.errors import MicrosimError, MicrosimWarning
from microsim.providers.registry import PROVIDERS
from microsim.readers.series.histories import component_of, read_history, read_population
from microsim.readers.source import Source

pytestmark = pytest.mark.filterwarnings("ignore::microsim.errors.MicrosimWarning")

RATES = labelled(np.tile(gompertz(range(111)), (1, 2, 1)), [2000], range(111))
TRUE = life_table(RATES)
LIVED, DIED, ALIVE = (1e6 * TRUE[name].to_numpy()[0, 0] for name in ("Lx", "dx", "lx"))
EDGES = [0, 1, *range(5, 101, 5)]
GROUPS = dict(zip(EDGES, [*EDGES[1:], 111], strict=True))


def grouped(measure, value):
    """`value` is a function of a slice of ages."""
    names = {("100+" if a == 100 else f"{a}-{b - 1}"): slice(a, b) for a, b in GROUPS.items()}
    return long_csv(measure, lambda y, s, name: value(names[name]), ages=names)


@pytest.fixture
def hmd(tmp_path):
    return [
        write(tmp_path, "d.txt", hmd_text("Sweden, Deaths", lambda y, s, a: DIED[a])),
        write(tmp_path, "e.txt", hmd_text("Sweden, Exposure to risk", lambda y, s, a: LIVED[a])),
    ]


def e0(history):
    return float(life_expectancy(history.values)[0, 0])


def test_merging_old_ages_by_exposure_keeps_life_expectancy(hmd):
    history = read_history(hmd, "mortality")
    np.testing.assert_allclose(history.values[0, 0], RATES[0, 0])
    assert e0(history.up_to_age(100)) == pytest.approx(float(TRUE["ex"][0, 0, 0]), abs=1e-9)
    assert component_of(hmd) == "mortality"


@pytest.mark.parametrize("last", ["90", "90+"])
def test_deaths_are_merged_to_the_population_s_open_age(tmp_path, hmd, last):
    people = dict(enumerate(LIVED[:90])) | {last: LIVED[90:].sum()}
    file = write(tmp_path, "p.csv", long_csv("population", lambda y, s, a: people[a], ages=people))
    assert e0(read_history([hmd[0], file], "mortality")) == pytest.approx(TRUE["ex"][0, 0, 0])
    assert "open_age" not in read_population(file).attrs


def test_deaths_are_not_merged_over_a_single_age(tmp_path, hmd):
    file = write(
        tmp_path, "p.csv", long_csv("population", lambda y, s, a: LIVED[a], ages=range(90))
    )
    np.testing.assert_allclose(
        read_history([hmd[0], file], "mortality").values[0, 0], RATES[0, 0, :90]
    )
    assert read_population(file).attrs["open_age"] is False


def test_deaths_and_rates_give_exposure_even_where_nobody_died(tmp_path):
    deaths = write(tmp_path, "d.csv", long_csv("deaths", lambda y, s, a: [10, 0, 30][a]))
    rates = write(tmp_path, "m.csv", long_csv("mx", lambda y, s, a: [0.1, 0, 0.1][a]))
    assert read_history([deaths, rates], "mortality").exposure[0, 0].values.tolist() == [
        100,
        200,
        300,
    ]


@pytest.mark.parametrize(("rows", "oldest"), [(111, 109), (101, 100), (86, 85)])
def test_probabilities_become_central_rates_that_keep_the_last_age(tmp_path, rows, oldest):
    q = TRUE["qx"].to_numpy()[0, 0]
    file = write(tmp_path, "t.csv", long_csv("qx", lambda y, s, a: q[a], ages=range(rows)))
    rates = read_history(file, "mortality").values
    np.testing.assert_allclose(rates[0, 0, :-1], RATES[0, 0, :oldest])
    np.testing.assert_allclose(death_rates(Rates(rates))[0, 0, oldest], RATES[0, 0, oldest], 1e-4)


def test_a_life_table_s_last_single_age_is_not_taken_as_open(tmp_path):
    q = TRUE["qx"].to_numpy()[0, 0]
    text = long_csv("mx,qx", lambda y, s, a: f"{gompertz(a)},{q[a]}", ages=range(101))
    rates = read_history(write(tmp_path, "t.csv", text), "mortality").values
    np.testing.assert_allclose(death_rates(Rates(rates))[..., :101], RATES[..., :101], 1e-4)


def test_counts_in_different_units_are_refused(tmp_path, hmd):
    file = write(
        tmp_path, "e.csv", long_csv("exposure", lambda y, s, a: LIVED[a] / 1000, ages=range(111))
    )
    with pytest.raises(MicrosimError, match="`unit`"):
        read_history([hmd[0], file], "mortality")


def test_war_years_stay_missing_and_a_fit_names_them(tmp_path):
    def rate(year, sex, age):
        return "." if year in (1914, 1915) else gompertz(age) * 0.99 ** (year - 1900)

    file = write(tmp_path, "m.txt", hmd_text("Belgium, Death rates", rate, range(1908, 1920), 100))
    with pytest.warns(MicrosimWarning, match="no mortality for 1914, 1915"):
        history = read_history(file, "mortality")
    assert history.years == range(1908, 1920)
    assert history.values.sel(year=[1914, 1915]).isnull().all()
    with pytest.warns(MicrosimWarning, match="1914"):
        PROVIDERS.build("lee-carter").fit(history)


def test_graduated_counts_keep_each_group_s_total(tmp_path):
    file = write(tmp_path, "t.csv", grouped("population", lambda ages: LIVED[ages].sum()))
    single = read_population(file).to_numpy()[0, 0, 0]
    np.testing.assert_allclose(np.add.reduceat(single, EDGES), np.add.reduceat(LIVED, EDGES))
    np.testing.assert_allclose(single[:90], LIVED[:90], rtol=0.02)


@pytest.mark.parametrize(
    ("measure", "value"),
    [
        ("mx", lambda ages: DIED[ages].sum() / LIVED[ages].sum()),
        ("qx", lambda ages: min(DIED[ages].sum() / ALIVE[ages.start], 1)),
    ],
)
def test_an_abridged_life_table_keeps_its_life_expectancy(tmp_path, measure, value):
    history = read_history(write(tmp_path, "t.csv", grouped(measure, value)), "mortality")
    assert e0(history) == pytest.approx(float(TRUE["ex"][0, 0, 0]), abs=0.03)


def test_graduated_fertility_keeps_total_fertility(tmp_path):
    rates = {"Under 20": 0.01, "20-24": 0.08, "25-29": 0.12, "30-39": 0.05, "40-44": 0.0}
    text = long_csv("asfr", lambda y, s, a: rates[a], ages=rates, sexes=["female"])
    values = read_history(write(tmp_path, "t.csv", text), "fertility").values
    assert (int(values["age"][0]), float(values.min())) == (15, 0)
    assert float(values.sum()) == pytest.approx(1.55)


def test_a_high_rate_over_five_years_leaves_survivors(tmp_path):
    text = grouped("mx", lambda ages: 0.6 if ages.start >= 90 else 0.01)
    table = life_table(read_history(write(tmp_path, "t.csv", text), "mortality").values)
    assert 0 <= table["qx"].min() <= table["qx"].max() <= 1
    assert table["lx"].min() > 0
    assert (q_from_central(RATES * 0 + 6) == 1).all()


@pytest.mark.parametrize("open_rate", [0.1, 0.5, 0.9495])
def test_nearly_equal_schedules_are_extended_alike(open_rate):
    rates = RATES.sel(age=slice(90)).copy()
    rates[..., -1] = open_rate
    one, other = (death_rates(Rates(rates * factor)) for factor in (1, 1.001))
    np.testing.assert_allclose(one, other, rtol=0.06)


def test_rates_that_end_early_are_extended_with_life_expectancy_kept(hmd):
    history = read_history(hmd, "mortality").up_to_age(85)
    extended = death_rates(Rates(history.values))
    assert float(life_expectancy(extended)[0, 0]) == pytest.approx(e0(history), abs=0.001)
    chance = cohort_probabilities(Rates(history.values), "mortality", ReferenceDate())[0, 0]
    assert (chance[87:].diff("age") > 0).all()
    assert chance[-1] == 1


def test_a_table_without_years_or_sexes(tmp_path):
    file = write(tmp_path, "t.csv", "age,mx,population\n0,0.1,10\n1,0.2,30")
    with pytest.raises(MicrosimError, match="`sex`"):
        read_history(Source(file=file, year=2000), "mortality")
    table = cells(file, year=2000, sex="both")
    assert (table[2000, "male", 1, "mx"], table[2000, "male", 1, "population"]) == (0.2, 15)


@pytest.mark.parametrize("component", ["mortality", "fertility", "migration"])
def test_a_table_by_cohort_is_taken_as_it_is(tmp_path, component):
    file = write(tmp_path, "t.csv", long_csv("probability", lambda y, s, a: a / 10))
    history = read_history(Source(file=file, basis="cohort"), component)
    assert (history.basis, history.values[0, 0].values.tolist()) == ("cohort", [0, 0.1, 0.2])


def test_migration_is_net_unless_one_flow_is_chosen(tmp_path):
    file = write(tmp_path, "t.csv", long_csv("immigrants,emigrants", lambda *_: "5,7"))
    assert (read_history(file, "migration").values == -2).all()
    assert (read_history(Source(file=file, measure="emigration"), "migration").values == 7).all()


def test_the_later_file_counts_and_origins_keep_their_order(tmp_path):
    head = "year,origin,sex,age,count\n"
    one = write(tmp_path, "a.csv", head + "2000,native,f,0,1\n2000,abroad,f,0,2")
    other = write(tmp_path, "b.csv", head + "2000,abroad,f,0,3")
    with pytest.warns(MicrosimWarning, match=r"b\.csv.*replaces"):
        population = read_population([one, other])
    assert population["origin"].values.tolist() == ["native", "abroad"]
    assert population.values.ravel().tolist() == [1, 3]
