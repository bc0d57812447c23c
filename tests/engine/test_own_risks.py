"""Risks that differ from person to person, against the theory of frailty."""

import numpy as np
import pytest

from censuses import ERRORS, assert_share, closed, watched
from towns import assert_accounts_add_up, cells, constant, measure, town

pytestmark = pytest.mark.filterwarnings("ignore:mortality. life expectancy at birth")
RATE = 0.1
CHANCE = 1 - np.exp(-RATE)


def frail(risk, years=10, ages=(60, 61), total=20_000, **mortality):
    """Half of the people are frail."""
    return closed(
        total,
        list(ages),
        years,
        variables={"frail": {"start": "chance(0.5)"}},
        mortality={**constant(value=RATE), "risk": risk, **mortality},
    )


def survives(people, year):
    founders = people.loc[2000]
    return founders["frail"].to_numpy(), founders.index.isin(people.loc[year].index)


@pytest.mark.parametrize("risk", [3, 20])
def test_each_kind_dies_at_its_own_chance_up_to_certainty(simulate, risk):
    _, people = watched(simulate, frail(f"{risk} if frail else 0.5", years=3))
    for year in (2001, 2003):
        is_frail, alive = survives(people, year)
        assert_share(alive[is_frail], max(1 - risk * CHANCE, 0) ** (year - 2000))
        assert_share(alive[~is_frail], (1 - 0.5 * CHANCE) ** (year - 2000))


@pytest.mark.parametrize(("risk", "rate"), [(4, RATE), (50, 1.0)])
def test_normalised_risks_keep_the_deaths_of_each_age(simulate, risk, rate):
    scenario = frail(f"{risk} if frail else 1", years=2, normalise=True, **constant(value=rate))
    _, people = watched(simulate, scenario)
    chance = 1 - np.exp(-rate)
    for year in range(2000, 2002):
        for _, cohort in people.loc[year].groupby("age"):
            dies, share = ~cohort.index.isin(people.loc[year + 1].index), cohort["frail"].mean()
            high = min(chance * risk / (share * risk + 1 - share), 1)
            assert_share(dies, chance)
            assert_share(
                dies, np.where(cohort["frail"], high, (chance - share * high) / (1 - share))
            )
            if share:
                assert_share(dies[cohort["frail"]], high)


@pytest.mark.slow
def test_gamma_frailty_selects_as_theory_says(simulate):
    """With a unit exponential frailty z, the survivors' mean z is 1 / (1 + the summed hazard)."""
    scenario = frail(f"(1 - exp(-{RATE} * z)) / {CHANCE}")
    scenario["variables"] = {"z": {"start": "-log(1 - uniform())"}}
    _, people = watched(simulate, scenario)
    z = people.loc[2010, "z"]
    assert_share(people.loc[2000].index.isin(z.index), 1 / (1 + 10 * RATE))
    assert abs(z.mean() - 0.5) < ERRORS * 0.5 / np.sqrt(len(z))


@pytest.mark.slow
def test_life_expectancy_follows_the_risks_that_people_meet(simulate):
    def e65(**risk):
        scenario = {**frail("", years=3, ages=(0, 115)), "variables": {"z": {"start": 2}}}
        scenario["mortality"] = {**constant(value=RATE), **risk}
        return measure(simulate(scenario), "e65_female")[2001]

    doubled = -np.log(1 - 2 * CHANCE)
    assert e65(risk="z") == pytest.approx(e65(**constant(value=doubled)), abs=0.01)
    assert e65(risk="z * (1 + uniform())", normalise=True) == pytest.approx(e65(), abs=0.01)


@pytest.mark.slow
def test_a_variant_reuses_the_normalisation_even_when_run_alone(simulate):
    scenario = frail("3 if frail else 1", years=2, normalise=True)
    scenario["variants"] = {"cure": {"processes": {"cure": {"sets": "frail", "value": "false"}}}}
    _, people = watched(simulate, scenario)
    share = (1 - 1.5 * CHANCE) / (2 - 2 * CHANCE)
    dies = ~people.loc[2001].index.isin(people.loc[2002].index)
    assert_share(dies, CHANCE / (1 + 2 * share))


def test_a_risk_by_cell_on_the_cohort_engine_is_as_worked_by_hand(simulate):
    scenario = closed(
        4_000,
        [60, 61],
        1,
        engine="cohorts",
        tables={"extra": {"rows": [{"value": 1}, {"sex": "male", "value": 2}]}},
        mortality={**constant(value=RATE), "risk": "extra * (age - 60) * (year - 1999)"},
    )
    deaths = simulate(scenario).table("flows", kind="death").set_index(["sex", "age"])["count"]
    for (sex, age), risk in {("female", 61): 1, ("female", 62): 2, ("male", 62): 4}.items():
        assert deaths[sex, age] == pytest.approx(1_000 * CHANCE * risk)


def test_risks_decide_who_meets_a_total_and_leave_it_exact(simulate):
    leave = {"kind": "emigration", "unit": "persons", **constant(total=800, ages=[61, 62])}
    scenario = frail("3 if frail else 1", years=1)
    scenario |= {
        "events": "all",
        "align": [{"event": "death", "totals": {2000: 500}}],
        "migration": {"out": {**leave, "risk": "not frail"}},
    }
    run, people = watched(simulate, scenario)
    dead, gone = (
        people.loc[2000, "frail"][run.events(kind=kind)["person"]]
        for kind in ("death", "emigration")
    )
    assert (len(dead), len(gone), gone.sum()) == (500, 800, 0)
    assert_share(dead, 3 / (3 + 0.96))
    assert_accounts_add_up(run)


@pytest.mark.slow
def test_a_risk_of_birth_moves_births_and_total_fertility(simulate):
    scenario = town(end=2003, events="all", variables={"keen": {"start": "chance(0.5)"}})
    scenario["fertility"]["risk"] = "3 * keen"
    run, people = watched(simulate, scenario)
    mothers = run.events(kind="birth")["mother"]
    assert people["keen"].groupby("person").first().reindex(mothers).dropna().all()
    women = people.loc[2001].query("sex == 'female' and 18 <= age <= 42")
    assert abs(measure(run, "tfr")[2001] - 3) < ERRORS * 3 / np.sqrt(len(women))


@pytest.mark.slow
def test_a_risk_of_one_changes_nothing(simulate):
    plain = town(end=2002, variables={"one": {"start": 1}})
    risk = {"risk": "one"}
    flows = dict.fromkeys(["out", "away", "back"], risk)
    risky = town(**{**plain, "mortality": risk, "fertility": risk, "migration": flows})
    assert cells(simulate(plain).flows, "count").equals(cells(simulate(risky).flows, "count"))


@pytest.mark.parametrize("risk", ["3 if smoker else 1", "2"])
def test_a_risk_that_moves_a_countrys_own_rates_is_noted(simulate, risk):
    scenario = {"country": "australia", "end": 2020, "scale": 0.001, "events": "none"}
    scenario |= {"variables": {"smoker": {"start": "chance(0.5)"}}}
    scenario |= {"mortality": {"provider": "constant", "risk": risk}}
    with pytest.warns(
        UserWarning, match=r"mortality.risk: it changes the deaths of 2019 by \+\d+%"
    ):
        simulate(scenario)
