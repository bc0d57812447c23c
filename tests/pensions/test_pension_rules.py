import json
import pickle
from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from microsim.demography.axes import AGES, SEXES, ReferenceDate
from microsim.demography.life_table import life_expectancy
from microsim.errors import MicrosimError, MicrosimWarning
from microsim.measures.registry import MEASURES
from microsim.pensions.registry import RULES
from microsim.pensions.rule import census_axes
from microsim.pensions.schedule import schedule_from_json
from projections import FLAT, gompertz, projection

RATIO = "pension_cost_dependency_ratio"
LINK = {"name": "life-expectancy", "base": 66, "start": 2025}
STATED = {"name": "by-birth-date", "base": "uk-2014"}
KINDS = [
    "uk-2014",
    "uk-2017-proposal",
    "au-70",
    {**STATED, "ages": {"1976": 69}},
    {**STATED, "ages": {"1972-04-06": 65}},
    {**STATED, "base": "au-67", "ages": {"1970": 69}, "phased": True},
    {"name": "by-year", "base": "uk-2014", "ages": {2035: 68, 2050: 66.5}},
    {"name": "by-year", "base": "uk-2014", "ages": {2035: 68}, "sex": "male"},
    {**LINK, "share_of_gain": 0.5},
    {"name": "target-ratio", "base": "uk-2014", "target_year": 2024},
]


def ageing(paths=(0,), pace=0.01):
    """Each year has more of the old, and the more so on later paths."""
    growth = pace * (1 + np.array(paths) / 10)[:, None, None, None, None]
    years = np.arange(41)[:, None, None, None]
    return projection(FLAT * (1 + growth * years * (AGES >= 60)), paths=paths)


def measured(rule, people):
    return MEASURES.build("pension-ratio").compute(people, RULES.build(rule).schedule(people))


@pytest.mark.parametrize(
    ("rule", "sex", "born", "expected"),
    [
        ("uk-1946", "female", "1980-02-29", "2040-02-29"),
        ("uk-1946", "male", "1980-02-29", "2045-03-01"),
        ("uk-equal-65", "female", "1953-11-06", "2018-11-06"),
        ("uk-equal-65", "female", "1953-12-06", "2018-12-06"),
        ("uk-equal-65", "male", "1990-01-01", "2055-01-01"),
        ("uk-2014", "male", "1960-07-31", "2026-11-30"),
        ("uk-2017-proposal", "male", "1970-04-05", "2037-04-05"),
        ("uk-2017-proposal", "male", "1970-04-06", "2037-05-06"),
        ("uk-2017-proposal", "female", "1971-03-05", "2039-02-05"),
        ("uk-2017-proposal", "female", "1977-04-20", "2045-04-20"),
        ("au-67", "female", "1957-01-01", "2024-01-01"),
        ("au-70", "male", "1980-05-17", "2050-05-17"),
        (
            '{name="by-birth-date", base="uk-2014", ages={1976=69}}',
            "male",
            "1975-12-31",
            "2042-12-31",
        ),
        (
            '{name="by-birth-date", base="uk-2014", ages={1976=69}}',
            "male",
            "1978-01-01",
            "2047-01-01",
        ),
    ],
)
def test_the_command_prints_a_pension_date(cli, rule, sex, born, expected):
    result = cli("pension-date", "--rule", rule, "--sex", sex, "--born", born)
    assert (result.status, result.out) == (0, expected + "\n")


@pytest.mark.parametrize(
    ("rule", "sex", "born", "message"),
    [
        ("uk-2041", "male", "1970-01-01", "Did you mean 'uk-2014'"),
        ("uk-2014", "man", "1970-01-01", "unknown sex"),
        ("uk-2014", "male", "1970-02-30", "is no date"),
        ("uk-2014", "male", "9990-01-01", "give a date before"),
        ("{name=", "male", "1970-01-01", "not a TOML table"),
        ('{name="target-ratio", base=65, target_year=2024}', "male", "1970-01-01", "population"),
    ],
)
def test_the_command_explains_a_mistake(cli, rule, sex, born, message):
    result = cli("pension-date", "--rule", rule, "--sex", sex, "--born", born)
    assert result.status == 2
    assert message in result.err


@given(st.dates(date(1900, 1, 1), date(2100, 1, 1)), st.sampled_from(SEXES))
def test_a_phased_reform_can_state_the_2017_proposal(born, sex):
    own = RULES.build({**STATED, "ages": {"1970-04-06": 68}, "phased": True}).schedule()
    proposal = RULES.build("uk-2017-proposal").schedule()
    assert own.pension_date(sex, born) == proposal.pension_date(sex, born)


@pytest.mark.parametrize("rule", KINDS)
def test_census_shares_agree_with_each_persons_date(rule):
    people = ageing()
    schedule = RULES.build(rule).schedule(people)
    shares = schedule.shares(*census_axes(people))[0]
    for year in (2020, 2027, 2035, 2038, 2045, 2050):
        for age in range(63, 72):
            born = np.arange(f"{year - age - 1}-07-01", f"{year - age}-07-01", dtype="M8[D]")
            for column, sex in enumerate(SEXES):
                share = (schedule.pension_days(sex, born) <= np.datetime64(f"{year}-06-30")).mean()
                assert shares[year - 2020, column, age] == pytest.approx(share, abs=0.012)


@pytest.mark.parametrize("rule", KINDS)
def test_a_schedule_survives_json_and_a_trip_to_a_worker(rule):
    schedule = RULES.build(rule).schedule(ageing(paths=(4, 9)))
    stored = schedule_from_json(json.loads(json.dumps(schedule.to_json(9))))
    sent = pickle.loads(pickle.dumps(schedule))
    for born in (date(1953, 8, 9), date(1972, 9, 1), date(1988, 2, 29)):
        for sex in SEXES:
            expected = schedule.pension_date(sex, born, path=9)
            assert stored.pension_date(sex, born) == sent.pension_date(sex, born, 9) == expected


def test_a_damaged_schedule_is_refused():
    with pytest.raises(MicrosimError, match="damaged"):
        schedule_from_json({"bands": [{"months": 780}]})


def test_the_ratio_splits_a_year_of_age_as_equation_two_does():
    counts = np.random.default_rng(1).uniform(0, 100, len(AGES))
    people = projection(counts, origins=("a", "b"))
    found = measured({"name": "by-year", "base": 66, "ages": {2030: 66.25}}, people)
    expected = (counts[66:].sum() - counts[66] / 4) / (counts[15:66].sum() + counts[66] / 4)
    assert found[RATIO].sel(year=2030).item() == pytest.approx(expected)
    assert found["pensioners"].sel(year=2029).item() == pytest.approx(4 * counts[66:].sum())


def test_the_ratio_is_undefined_without_anyone_of_working_age():
    assert measured("uk-2014", projection((AGES > 80) * 0.1))[RATIO].isnull().all()


def test_australias_schemes():
    people = projection(reference=ReferenceDate())
    years = [2020, 2021, 2022, 2023, 2034, 2035, 2060]
    ages = {n: measured(f"au-{n}", people)["pension_age"][0].sel(year=years) for n in (65, 67, 70)}
    assert ages[65].values.tolist() == [65] * 7
    assert ages[67].values.tolist() == [66, 66.5, 66.5, 67, 67, 67, 67]
    assert ages[70].values.tolist() == [66, 66.5, 66.5, 67, 69.5, 70, 70]


def test_a_steep_rise_by_year_takes_no_pension_away():
    with pytest.warns(MicrosimWarning, match="catches up in 2032"):
        found = measured({"name": "by-year", "base": 65, "ages": {2030: 68}}, projection())
    assert found["pension_age"][0].sel(year=range(2029, 2034)).values.tolist() == [
        65,
        66,
        67,
        68,
        68,
    ]


def test_a_phased_rise_by_year_is_a_straight_line():
    rule = {"name": "by-year", "base": 65, "ages": {"2030": 65, "2040": 67}, "phased": True}
    assert measured(rule, projection())["pension_age"].sel(year=2035).item() == 66


def test_the_search_finds_the_lowest_month_for_the_mean_and_each_edge():
    people = ageing(paths=range(20))
    rule = {"name": "target-ratio", "base": 65, "target": 0.55, "start": 2022}
    found = measured(rule, people)
    counts = people.census.sum(["origin", "sex"])

    def ratios(year, age):
        old = counts.sel(year=year).values @ np.clip(AGES + 1 - age, 0, 1)
        return old / (counts.sel(year=year).values[:, 15:].sum(axis=1) - old)

    statistics = {
        "pension_age": np.mean,
        "pension_age_lower": lambda values: np.quantile(values, 0.1),
        "pension_age_upper": lambda values: np.quantile(values, 0.9),
    }
    for name, statistic in statistics.items():
        for year in (2035, 2048, 2060):
            age = found[name][0].sel(year=year).item()
            assert age * 12 == pytest.approx(round(age * 12))
            assert statistic(ratios(year, age)) <= 0.55 < statistic(ratios(year, age - 1 / 12))
    edge = measured({**rule, "statistic": "upper"}, people)["pension_age"]
    assert edge.equals(found["pension_age_upper"])


def test_the_search_can_hold_the_ratio_of_a_year():
    found = measured({"name": "target-ratio", "base": "uk-2014", "target_year": 2024}, ageing())
    later = found[RATIO].sel(year=slice(2025, None)) / found[RATIO].sel(year=2024)
    assert 0.99 < later.min() <= later.max() <= 1
    assert "pension_age_lower" not in found


def test_a_target_out_of_reach_is_reported():
    with pytest.warns(MicrosimWarning, match=r"misses the target of 0\.4000 in 3 of 31 years"):
        found = measured(
            {"name": "target-ratio", "base": 65, "target": 0.4, "start": 2030}, projection()
        )
    ages = found["pension_age"][0].sel(year=range(2029, 2035))
    assert ages.values == pytest.approx([65, 66, 67, 68, 68 + 7 / 12, 68 + 7 / 12])


def test_the_age_takes_its_share_of_each_paths_gain():
    people = projection(paths=(0, 5))
    e65 = life_expectancy(people.death_rates, 65).mean("sex")
    found = measured({**LINK, "share_of_gain": 2 / 3}, people)["pension_age"].sel(year=2060)
    expected = 66 + 2 / 3 * (e65.sel(year=2060) - e65.sel(year=2024))
    assert found.values == pytest.approx(expected.values, abs=1 / 24)
    assert found[1] > found[0] + 1


def test_the_linked_age_never_falls():
    people = projection(rates=gompertz(range(2010, 2061), improvement=-0.01))
    assert (measured({**LINK, "share_of_gain": 1}, people)["pension_age"] == 66).all()


@pytest.mark.parametrize("basis", ["period", "cohort"])
def test_the_age_holds_a_share_of_adult_life(basis):
    people = projection()
    rule = {**LINK, "share_of_adult_life": "hold", "basis": basis}
    schedule = RULES.build(rule).schedule(people)
    left = MEASURES.build("retirement").compute(people, schedule)
    left = sum(left[f"retirement_years_{basis}_{sex}"][0] for sex in SEXES) / 2
    ages = measured(rule, people)["pension_age"][0]
    share = left / (ages - 20 + left)
    later = share.sel(year=slice(2025, None)) - share.sel(year=2024)
    assert -0.0015 < later.min() <= later.max() <= 0
    assert ages[-1] > 68


def test_a_reform_passes_on_what_its_base_needs():
    cohort_link = {**LINK, "share_of_gain": 1, "basis": "cohort"}
    assert (
        RULES.build({"name": "by-year", "base": cohort_link, "ages": {2050: 70}}).years_ahead == 60
    )
    assert RULES.build({**STATED, "base": KINDS[-1], "ages": {"1990": 70}}).needs_all_paths
    assert not RULES.build(KINDS[3]).needs_all_paths


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ({**STATED, "base": "uk2014", "ages": {"1976": 69}}, "base: unknown .* 'uk-2014'"),
        ({**STATED, "base": [65], "ages": {"1976": 69}}, "no pension rule"),
        ({**STATED, "ages": {"soon": 69}}, "no date of birth"),
        ({**STATED, "ages": {"1976": 690}}, "less than or equal to 100"),
        ({**STATED, "ages": {"1976": 69, "1976-01-01": 70}}, "two ages"),
        ({**STATED, "base": {**LINK, "share_of_gain": 1}, "ages": {"1976": 69}}, "path to path"),
        ({"name": "target-ratio", "base": 65}, "either target"),
        ({"name": "target-ratio", "base": 65, "target": 0.3}, "start is required"),
        ({"name": "target-ratio", "base": 65, "target_year": 2070}, "outside the run"),
        (LINK, "either share_of_gain"),
        ({**LINK, "share_of_gain": 1, "start": 2070}, "from 2011 to 2060"),
    ],
)
def test_a_bad_rule_gets_a_clear_message(rule, message):
    with pytest.raises(MicrosimError, match=message):
        RULES.build(rule).schedule(projection())


def test_the_search_opens_from_the_bases_age_in_the_year_before_it_starts():
    base = {"name": "by-year", "base": 65, "ages": {2030: 66, 2031: 67}}
    rule = {"name": "target-ratio", "base": base, "target": 5, "start": 2031}
    ages = measured(rule, projection())["pension_age"][0].sel(year=[2029, 2030, 2031, 2060])
    assert ages.values.tolist() == [65, 66, 66, 66]


def test_a_phased_fall_loses_a_month_of_age_for_each_month_of_birth():
    rule = {"name": "by-birth-date", "base": 67, "ages": {"1970": 66}, "phased": True}
    schedule = RULES.build(rule).schedule()
    births = [date(1969, 12, 15), date(1970, 1, 15), date(1970, 6, 15), date(1971, 6, 15)]
    assert [schedule.pension_date("male", born) for born in births] == [
        date(2036, 12, 15),
        date(2036, 12, 15),
        date(2036, 12, 15),
        date(2037, 6, 15),
    ]


def test_the_ratio_is_undefined_where_only_rounding_leaves_workers():
    counts = np.random.default_rng(1).uniform(1, 9e5, (1, 41, 1, 2, len(AGES)))
    assert measured("fixed", projection(counts * (AGES >= 70)))[RATIO].isnull().all()
