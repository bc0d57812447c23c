"""What a user's own functions can read and do."""

import numpy as np
import pandas as pd
import pytest

from censuses import LINKS, assert_share, closed, relatives, watched
from microsim import MicrosimError
from towns import HEALTH, assert_accounts_add_up, constant, measure, town

STATE = {
    "attributes": {"health": {"values": ["well", "ill"], "start": {"well": 1.0}}},
    "variables": {"tally": {"type": "int8"}, "flag": {"start": "false"}},
    "families": {},
}
RULES = [{"name": "fixed", "age": age, "label": str(age)} for age in (60, 65)]
TWO = {"variants": {"base": {}, "same": {}}}


def test_birth_dates_agree_with_ages_and_with_a_persons_life(simulate):
    names = ["born", "exact_age", "birth_year", "pension_age"]
    run, people = watched(simulate, town(end=2003), *names)
    assert people.groupby("person")["born"].nunique().eq(1).all()
    assert people["born"].dt.year.eq(people["birth_year"]).all()
    assert np.floor(people["exact_age"]).eq(people["age"]).all()
    last = people.loc[2003]
    days = (pd.Timestamp(2003, 1, 1) - last["born"]).dt.days
    np.testing.assert_allclose(last["exact_age"], days / 365.25, atol=2 / 365)
    np.testing.assert_allclose(last["pension_age"], 65, atol=1.1 / 365)
    assert run.person(last.index[0]).born == last["born"].iloc[0].date()


def test_attributes_and_variables_that_are_set_stay_with_their_people(simulate):
    def fall_ill(people):
        ill = people["id"] % 3 == people.year % 3
        people["health"] = np.where(ill, "ill", "well")
        people["tally"] = people["id"] % 100
        people["flag"] = people["health"] == "ill"

    run, people = watched(
        simulate, town(end=2003, events="all", **STATE), at_start=[fall_ill], each_year=[fall_ill]
    )
    ill = people["id"] % 3 == people.index.get_level_values("year").to_numpy() % 3
    assert ill.eq(people["health"] == "ill").all() and ill.eq(people["flag"]).all()
    assert people["tally"].eq(people["id"] % 100).all()
    counted = run.table("census", health="ill").groupby("year")["population"].sum()
    assert counted.tolist() == pytest.approx(ill.groupby("year").sum().tolist())
    logged = run.events(kind="health", health="ill", year=2001)["person"]
    assert set(logged) == set(ill[2002].index[ill[2002]])
    first = run.people(2000).set_index("person")["health"].sort_index()
    assert first.tolist() == people.loc[2000, "health"].tolist()
    assert_accounts_add_up(run)


@pytest.mark.parametrize("name", ["flag", "health"])
@pytest.mark.slow
def test_what_a_function_sets_drives_deaths_and_life_expectancy(simulate, name):
    def mark(people):
        people[name] = {"flag": True, "health": "ill"}[name]

    mortality = {**constant(value=0.1), "risk": "1 + flag + (health == 'ill')"}
    if name == "health":
        mortality["risk"] = "1 + (health == 'ill')"
    scenario = closed(5_000, [0, 99], 3, mortality=mortality, **STATE)
    run, people = watched(simulate, scenario, at_start=[mark])
    chance = 2 * (1 - np.exp(-0.1))
    assert_share(~people.loc[2001].index.isin(people.loc[2002].index), chance)
    assert measure(run, "e65_male")[2001] == pytest.approx(-1 / np.log(1 - chance), abs=0.05)


def test_a_function_pairs_and_parts_people(simulate):
    def wed(people):
        if people.year == 2001:
            people.pair(*(np.flatnonzero(people["age"] == age) for age in (30, 33)))
        if people.year == 2002:
            people.separate((people["age"] == 31) & (people["sex"] == "female"))
        for link in LINKS:
            rows = people.relatives(link)
            assert (np.where(rows >= 0, people["id"][rows], np.uint64(0)) == people[link]).all()

    scenario = closed(500, [0, 49], 3, events="all", **STATE)
    run, people = watched(simulate, scenario, "partner", each_year=[wed])
    gaps = (relatives(people, "partner")["age"] - people["age"]).dropna()
    assert gaps.abs().eq(3).all()
    assert gaps.groupby("year").size().tolist() == [20, 10, 10]
    assert len(run.events(kind="partnership", year=2000)) == 20
    assert len(run.events(kind="separation", year=2001)) == 10


def test_evaluate_draws_and_records(simulate):
    def poll(people):
        assert people.evaluate("health").tolist() == people["health"].tolist()
        assert (
            people.evaluate("age * female").tolist()
            == (people["age"] * (people["sex"] == "female")).tolist()
        )
        assert_share(people.evaluate("chance(0.3)"), 0.3)
        assert_share((people.draw("a") < 0.5) & (people.draw("b") < 0.5), 0.25)
        people.record("adult", people["age"] == 18)
        return {"adults": (people["age"] == 18).sum() * people.weight}

    run = simulate(town(end=2002, scale=0.5, attributes={"health": HEALTH}), each_year=poll)
    counted = run.table("flows", kind="adult").groupby("year")["count"].sum()
    assert counted.tolist() == pytest.approx(measure(run, "adults").tolist())


@pytest.mark.slow
def test_apart_gives_each_variant_and_rule_its_own_people(simulate):
    def count(people):
        step = 1 if people.variant == "base" else 2
        people["tally"] = people["tally"] + step * (people["exact_age"] >= people["pension_age"])
        return {"sum": people["tally"].sum(), "rule": float(people.pension)}

    scenario = closed(100, [60, 60], 6, pensions=RULES, **STATE, **TWO)
    run = simulate(scenario, each_year=count, apart=True)
    for variant, step in (("base", 1), ("same", 2)):
        for rule, years in (("60", 6), ("65", 2)):
            assert measure(run, "sum", variant, pension=rule)[2006] == pytest.approx(
                100 * step * years
            )
            assert measure(run, "rule", variant, pension=rule)[2006] == pytest.approx(int(rule))


@pytest.mark.slow
def test_a_variant_that_a_function_tells_apart_is_the_same_when_run_alone(simulate):
    def weaken(people):
        people["flag"] = people.variant == "same"

    mortality = {**constant(value=0.05), "risk": "1 + flag", "normalise": True}
    scenario = closed(2_000, [60, 60], 2, mortality=mortality, **STATE, **TWO)
    together, alone = (
        simulate({**scenario, "only_variants": names}, at_start=weaken, apart=True)
        for names in (["base", "same"], ["same"])
    )
    pd.testing.assert_series_equal(measure(together, "deaths", "same"), measure(alone, "deaths"))


@pytest.mark.slow
def test_normalisation_is_found_on_the_attributes_that_a_function_sets(simulate):
    def fall_ill(people):
        people["health"] = "ill"

    health = {**STATE["attributes"]["health"], "risks": {"death": {"ill": 3}}, "normalise": True}
    scenario = closed(
        2_000, [60, 60], 2, mortality=constant(value=0.05), attributes={"health": health}
    )
    scenario["variants"] = {
        "base": {},
        "later": {"mortality": {"adjust": {"from": 2000, "factor": 0.9}}},
    }
    together, alone = (
        simulate({**scenario, "only_variants": names}, each_year=fall_ill)
        for names in (["base", "later"], ["later"])
    )
    pd.testing.assert_series_equal(measure(together, "deaths", "later"), measure(alone, "deaths"))


def setting(name, value):
    return lambda people: people.__setitem__(name, value)


def aged(people, age):
    return np.flatnonzero(people["age"] == age)[:1]


def with_own_mother(people):
    child = aged(people, 17)
    people.pair(child, people.relatives("mother")[child])


@pytest.mark.parametrize(
    ("function", "changes", "message"),
    [
        (lambda people: people.variant, TWO, "apart=True"),
        (lambda people: people.pension, {"pensions": RULES}, "apart=True"),
        (lambda people: people["pension_age"], {"pensions": RULES}, "apart=True"),
        (lambda people: people["taly"], {}, "no 'taly'.*tally"),
        (lambda people: people["partner"], {"families": False}, "families"),
        (lambda people: people.evaluate("has_mother"), {"families": False}, "families"),
        (lambda people: people.evaluate("1 / (age - 30)"), {}, "zero"),
        (lambda people: people.relatives("aunt"), {}, "no link 'aunt'"),
        (setting("age", 1), {}, "only variables and attributes"),
        (setting("health", "il"), {}, "never 'il'"),
        (setting("tally", 200), {}, "int8 cannot hold"),
        (setting("x", 1e40), {"variables": {"x": {"type": "float32"}}}, "float32 cannot hold"),
        (setting("flag", 2), {}, "bool cannot hold"),
        (setting("tally", [1, 2]), {}, "2 values for 500 people"),
        (lambda people: people.pair(aged(people, 30), aged(people, 30)), {}, "named twice"),
        (lambda people: people.pair(aged(people, 30), aged(people, 9)), {}, "under 16"),
        (lambda people: people.pair([0], [500]), {}, "two lists"),
        (with_own_mother, {}, "parent"),
    ],
)
def test_a_misuse_is_refused(simulate, function, changes, message):
    scenario = {key: value for key, value in (STATE | changes).items() if value is not False}
    with pytest.raises(MicrosimError, match=message):
        simulate(closed(500, [0, 49], 1, **scenario), each_year=function)
