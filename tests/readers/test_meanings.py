"""Figures that do not mean what they seem to. The right values are worked out by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from acting import notes_of
from data_files import cells, gompertz, hmd_text, long_csv, write
from microsim import MicrosimError, Source, read_history, read_population
from microsim.scenario.starter import scenario_for_folder

pytestmark = pytest.mark.filterwarnings("ignore::microsim.MicrosimWarning")

MOTHERS = [f"{age}-{age + 4}" for age in range(15, 50, 5)]
SHARES = [5, 20, 30, 25, 15, 4, 1]


@pytest.fixture
def table(tmp_path):
    """A file from a header and rows, with options."""

    def make(header, rows, name=None, **options):
        text = "\n".join([header, *(",".join(map(str, row)) for row in rows)])
        return Source(
            file=write(tmp_path, name or f"{len(list(tmp_path.iterdir()))}.csv", text), **options
        )

    return make


def total_fertility(*sources):
    return float(read_history(sources, "fertility").values[-1].sum())


def test_boys_and_girls_are_added_up_but_fathers_are_not(table):
    women = table("year,sex,age,exposure", [(2011, "F", ages, 5000) for ages in MOTHERS])
    girls = [(2011, ages, "F", 10 * share) for ages, share in zip(MOTHERS, SHARES, strict=True)]
    boys = [(*row[:2], "M", row[3] * 1.1) for row in girls]
    fathers = [(2011, ages, "M", row[3]) for ages, row in zip(MOTHERS[1:], girls, strict=False)]
    header = "year,age,sex,births"
    assert total_fertility(table(header, girls + boys), women) == pytest.approx(2.1, rel=1e-3)
    assert total_fertility(table(header, girls + fathers), women) == pytest.approx(1, rel=1e-3)


def test_counts_of_several_years_need_a_word(table):
    rows = [("2005-2009", "F", 64, 400), ("2005-2009", "F", "65+", 9000)]
    people = [(year, "F", age, 20_000) for year in range(2005, 2010) for age in (64, "65+")]
    yearly = table("year,sex,age,exposure", people)

    def rate(exposure=yearly, **options):
        deaths = table("period,sex,age,deaths", rows, **options)
        return float(read_history([deaths, exposure], "mortality").values[0, 0, 0])

    with pytest.raises(MicrosimError, match=r'periods of 5 years.*`periods = "total"`'):
        rate()
    assert (rate(periods="total"), rate(periods="average")) == (0.004, 0.02)
    assert rate(table("period,sex,age,exposure", [(*row[:3], 1e5) for row in rows])) == 0.004


def test_groups_may_be_named_by_their_first_ages(table):
    firsts = [0, 1, *range(5, 90, 5)]
    labels = [0, "1-4", *(f"{age}-{age + 4}" for age in firsts[2:-1]), "85+"]
    bare, labelled = (
        table(
            "year,sex,age,mx",
            [(2011, "F", *pair) for pair in zip(ages, gompertz(firsts), strict=True)],
        )
        for ages in (firsts, labels)
    )
    assert cells(bare.file) == cells(labelled.file)
    rates = [(2011, 15 + 5 * at, share / 250) for at, share in enumerate(SHARES)]
    assert total_fertility(table("year,age,asfr", rates)) == pytest.approx(2)


def test_death_rates_at_every_fifth_age_could_be_either(table):
    file = table("year,sex,age,qx", [(2011, "F", age, 0.1) for age in range(60, 85, 5)]).file
    with pytest.raises(MicrosimError, match="`age_groups = true`"):
        cells(file)
    assert len(cells(file, age_groups=False)) == 5
    single = cells(file, age_groups=True)
    assert np.prod(
        [1 - single[2011, "female", age, "qx"] for age in range(65, 70)]
    ) == pytest.approx(0.9)


def test_a_dash_is_none_among_small_counts_and_missing_among_large(table):
    rows = [(2011, "F", 9, "-"), (2011, "F", 80, 900), (2012, "F", 9, 2), (2012, "F", 80, "-")]
    file = table("year,sex,age,deaths", rows).file

    def dashes(**options):
        found = cells(file, **options)
        return [found[2011, "female", 9, "deaths"], found[2012, "female", 80, "deaths"]]

    assert_allclose(
        [dashes(), dashes(zero="-"), dashes(missing="-")], [[0, np.nan], [0, 0], [np.nan] * 2]
    )


def test_shares_of_fertility_need_a_total(table):
    rows = [(2011, *pair) for pair in zip(MOTHERS, SHARES, strict=True)]
    with pytest.raises(MicrosimError, match="shares of total fertility"):
        total_fertility(table("year,age,asfr", rows, per=1000))
    with pytest.raises(MicrosimError, match="shares of total fertility"):
        total_fertility(table("year,age,percent ASFR", rows, per=1000))
    assert total_fertility(table("year,age,asfr", rows, total_fertility=1.7)) == pytest.approx(1.7)
    totals = table("year,total fertility rate", [(2011, 1.4)])
    assert total_fertility(table("year,age,asfr", rows), totals) == pytest.approx(1.4)


def test_rates_per_thousand_show_themselves(table):
    rows = [(2011, ages, 4 * share) for ages, share in zip(MOTHERS, SHARES, strict=True)]
    source = table("year,age,fertility rate", rows)
    assert "per 1,000" in notes_of(lambda: total_fertility(source))
    assert total_fertility(source) == pytest.approx(2)


def test_the_oldest_mothers_are_a_group_like_the_others(table):
    rows = [(2011, "Under 20", 0.02), (2011, "20-39", 0.08), (2011, "40 and over", 0.01)]
    assert total_fertility(table("year,age,asfr", rows)) == pytest.approx(0.1 + 1.6 + 0.05)


def test_ages_reached_in_the_year_become_ages_on_the_day(table):
    def counts(title, numbers, **options):
        rows = [(age, "women", n) for age, n in zip([0, 1, 2, "3+"], numbers, strict=True)]
        return table(f"{title}\nage,sex,2011", rows, **options)

    people = counts("Mean population (by year of birth)", [500, 1000, 1000, 9000])
    with pytest.raises(MicrosimError, match="`age_reached = true`"):
        read_history([counts("Deaths", [4, 2, 1, 90]), people], "mortality")
    found = read_history([counts("Deaths", [4, 2, 1, 90], age_reached=True), people], "mortality")
    assert_allclose(found.values[0, 0, :2], [(4 + 1) / (500 + 500), 1.5 / 1000])
    assert float((found.values * found.exposure).sum()) == pytest.approx(97)


def test_survivors_alone_give_death_rates(table):
    survivors = table(
        "year,sex,x,lx", [(2011, "M", 60 + at, n) for at, n in enumerate([1000, 990, 970, 940])]
    )
    assert read_history(survivors, "mortality").values[0, 0, 0] == pytest.approx(10 / 995)


def test_yearly_net_migration_gets_the_usual_ages(table):
    moves = read_history(
        table("year,net migration", [(2011, 1000), (2012, -300)]), "migration"
    ).values
    assert_allclose(moves.sum("age"), [[500, 500], [-150, -150]])
    assert 20 <= moves[0, 0].idxmax() <= 25


def test_an_open_group_may_start_later_in_later_years(table):
    rows = [
        (2011, "F", 0, 9),
        (2011, "F", "1+", 80),
        *((2012, "F", *p) for p in [(0, 9), (1, 10), ("2+", 30)]),
    ]
    assert read_population(table("year,sex,age,population", rows))[0, 0, 0].values.tolist() == [
        9,
        20,
        60,
    ]


def test_regions_are_chosen_added_up_or_have_a_total(table):
    header = "year,region,sex,age,population"
    rows = [(2011, region, "F", "0+", n) for region, n in [("North", 10), ("South", 30)]]
    with pytest.raises(MicrosimError, match=r'North, South.*`sum = \["region"\]`'):
        read_population(table(header, rows))
    for whole in ([], [(2011, "Utopia", "F", "0+", 40)], [(2011, "All regions", "F", "0+", 40)]):
        assert read_population(table(header, rows + whole, sum="region")).item() == 40
        assert not whole or read_population(table(header, rows + whole)).item() == 40


def test_a_country_is_not_added_to_one_of_its_regions(table):
    rows = [
        (2011, region, "F", "0+", n) for region, n in [("00 Sweden", 100), ("01 Stockholm", 24)]
    ]
    assert read_population(table("year,region,sex,age,population", rows)).item() == 100


def test_one_count_is_taken_of_several_in_a_year(table):
    rows = [(day, "F", "0+", n) for day, n in [("1 July 2011", 12), ("1 January 2011", 10)]]
    assert read_population(table("date,sex,age,population", rows)).item() == 10
    assert (
        read_population(table("date,sex,age,population", rows, reference_date="07-01")).item() == 12
    )


@pytest.mark.parametrize(
    ("part", "country"),
    [
        ("East Germany", "POL"),
        ("East Germany", "DEU"),
        ("France, Civilian Population", "FRA"),
        ("New Zealand -- Non-Maori", "NZL"),
    ],
)
def test_a_part_is_not_taken_for_a_country(tmp_path, part, country):
    write(tmp_path, "other.txt", hmd_text(f"{part}, Death rates (period 1x1),", lambda *_: 0.01))
    for measure, value in {"population": 90, "asfr": 0.01}.items():
        write(tmp_path, f"{measure}.csv", long_csv(measure, lambda *_, n=value: n, ages=range(61)))
    with pytest.raises(MicrosimError, match=f"(?s)found no death rates.*other.txt: .*{part}"):
        scenario_for_folder(tmp_path, country, tmp_path / "s.toml")


def test_a_new_scenario_names_each_file_that_it_passes_over(tmp_path):
    for measure, value in {"population": 90, "mx": 0.01, "asfr": 0.01}.items():
        write(tmp_path, f"{measure}.csv", long_csv(measure, lambda *_, n=value: n, ages=range(61)))
    write(tmp_path, "young.csv", long_csv("deaths", lambda *_: 1))
    write(tmp_path, "regions.csv", "year,region,sex,age,deaths\n2000,N,F,70,1\n2000,S,F,70,2")
    notes = notes_of(lambda: scenario_for_folder(tmp_path, None, tmp_path / "s.toml"))
    assert "young.csv: its deaths ends at age 2" in notes
    assert "regions.csv: it has more than one region: N, S" in notes


def test_a_life_expectancy_that_counts_years_past_120_gets_a_note(simulate):
    scenario = {"start": 2020, "end": 2022, "engine": "cohorts"}
    scenario["population"] = {"total": 1000, "ages": [117, 118]}

    def notes(rate):
        mortality = {"provider": {"name": "constant", "value": rate}}
        return notes_of(lambda: simulate(scenario | {"mortality": mortality}))

    assert "83.3 years, but nobody is simulated past 120" in notes(0.012) and "63.6" in notes(0.012)
    assert "past 120" not in notes(0.06)
