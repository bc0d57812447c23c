"""The measure `state-pension` in small made-up populations, against sums done by hand."""

import re

import numpy as np
import pandas as pd
import pytest

from microsim import MicrosimError
from microsim.execution.persons import pensioners
from microsim.measures.state_pension import OPTIONAL_VARIABLES, StatePension
from microsim.pensions.awards import WEEKS_A_YEAR
from microsim.pensions.benefits.policy import Policy
from microsim.report.catalogue import chart_spec
from microsim.report.shown_results import ShownResults
from microsim.report.words.cost_remarks import pension_credit
from microsim.results.text.headline import headline_text
from towns import constant

pytestmark = pytest.mark.filterwarnings("ignore::microsim.MicrosimWarning")
CALM = {"inflation_sd": 0, "real_earnings_sd": 0, "deflator_gap": 0, "earnings_gap": 0}
MEASURE = {"name": "state-pension", "gdp": 1e8, "gdp_year": 2026, "productivity": 0.01, **CALM}
FULL = 241.30


def rule(age, label, **policy):
    return {"name": "fixed", "age": age, "label": label, **policy}


def records(total, ages, end, pensions, measure=None, **more):
    """Everyone has 35 years, unless `more` says otherwise. People are counted on 1 January."""
    variables = {name: {"start": 0} for name in OPTIONAL_VARIABLES} | {
        "employed": {"start": True},
        "qualifying_years": {"start": 35},
        "lifetime_earnings": {"start": "uniform()"},
    }
    return {
        "start": 2026,
        "end": end,
        "population": {"total": total, "ages": ages},
        "variables": variables | more.pop("variables", {}),
        "measures": [MEASURE | (measure or {})],
        "pensions": pensions,
        **more,
    }


@pytest.fixture(scope="module")
def policies(simulate):
    pensions = [
        rule(65, "lock"),
        rule(65, "prices", uprating={2029: "prices"}),
        rule(65, "higher", full_rate={"from": 2028, "weekly": 300}),
    ]
    return simulate(records(100, [68, 70], 2031, pensions))


def test_each_policy_pays_its_own_rate(policies):
    # Earnings rise by 1.02 x 1.01, which beats 2.5%.
    rates = {
        "lock": FULL * 1.0302**4,
        "prices": FULL * 1.0302**2 * 1.02**2,
        "higher": 300 * 1.0302**2,
    }
    costs = policies.costs().query("year == 2030").set_index(["measure", "pension"])
    for name, rate in rates.items():
        assert set(policies.people(2030, pension=name)["pension_weekly"]) == {round(rate, 2)}
        cash = len(policies.people(2030)) * round(rate, 2) * WEEKS_A_YEAR
        assert costs["value"]["spending_nominal", name] == pytest.approx(cash)
        assert costs["value"]["spending_real", name] == pytest.approx(cash / 1.02**4)
        gdp = 1e8 * 1.0302**4
        assert costs["value"]["spending_share_of_gdp", name] == pytest.approx(cash / gdp)


def test_the_present_value_is_the_discounted_sum_of_the_differences(policies):
    costs = policies.costs("prices").set_index(["pension", "measure", "year"])["difference"]
    yearly = costs["lock", "spending_real"]
    assert yearly[2028] == 0 < yearly[2029]
    expected = (yearly / 1.035 ** (yearly.index - 2026)).sum()
    assert costs["lock", "spending_present_value", 2031] == pytest.approx(expected)


def test_the_command_prints_costs_and_who_pays(policies, cli):
    printed = cli("costs", policies.folder, "--year", "2030", "--by", "sex")
    assert "Spending a year, at 2026 prices" in printed.out
    real = len(policies.people(2030)) * round(FULL * 1.0302**4, 2) * WEEKS_A_YEAR / 1.02**4
    assert f"£{real / 1e6:.1f}m" in printed.out
    assert "% of GDP" in printed.out
    assert "lifetime pension" in printed.out
    assert cli("costs", policies.folder, "--format", "csv").out.startswith("pension,measure,year")
    for options, message in [
        (["--by", "sexx"], "Did you mean 'sex'"),
        (["--born", "1990:1995"], "covers those born from"),
        (["--table", "spending", "--by", "sex"], "--by: the table spending has no use"),
        (["--year", "1990"], "no spending then"),
    ]:
        assert message in cli("costs", policies.folder, *options).err


def test_the_report_gives_the_rise_in_pension_credit_at_real_prices(policies):
    weekly = policies.people(2031, pension="prices")["pension_credit_weekly"].sum()
    assert not policies.people(2031)["pension_credit_weekly"].any()
    text = pension_credit(ShownResults(policies), 2031)
    amount = re.search("up to £([0-9,]+) under “Prices”", text)[1].replace(",", "")
    assert int(amount) == pytest.approx(weekly * WEEKS_A_YEAR / 1.02**5, rel=0.005)
    assert "upper bound" in text and "Higher" not in text


def test_a_change_of_uprating_alone_is_charted_in_money_and_not_in_years(simulate):
    pensions = [rule(65, "lock"), rule(65, "prices", uprating="prices")]
    run = simulate(records(200, [63, 66], 2030, pensions, mortality=constant(value=0.05)))
    assert "pension-years" not in run.charts
    run.chart("lifetime-pension").to_dict(validate=True)
    drawn = pd.DataFrame(chart_spec(run, "lifetime-pension", {})["data"]["values"])
    losses = run.who_pays(by="cohort")["lifetime_pension"]
    assert (losses < 0).all() and [*drawn["lifetime_pension"]] == pytest.approx([*losses])


def test_the_headline_prints_spending_and_its_share_but_holds_numbers(policies):
    cash = len(policies.people(2030)) * round(FULL * 1.0302**4, 2) * WEEKS_A_YEAR
    cell = f"£{cash / 1.02**4 / 1e6:.1f}m, {cash / (1e8 * 1.0302**4):.1%}"
    assert cell in headline_text(policies)

    table = policies.headline("spending_nominal", 2030)
    assert table.iloc[0, 0] == pytest.approx(cash)
    assert f"£{cash / 1e6:.1f}m" in repr(table)
    assert "£" not in repr(table / 1e6)
    table /= 1e6
    assert "£" not in repr(table)


@pytest.mark.parametrize(
    "own_risk", [{}, pytest.param({"risk": "1 + 0 * lifetime_earnings"}, marks=pytest.mark.slow)]
)
def test_who_pays_is_as_a_constant_death_rate_gives(simulate, own_risk):
    """The run ends at 68, so most of each pension comes from the life table."""
    pensions = [rule(65, "65", uprating="prices"), rule(66, "66", uprating="prices")]
    mortality = {**constant(value=0.1), **own_risk}
    run = simulate(records(20_000, [60, 60], 2034, pensions, mortality=mortality, events="none"))
    reaching = np.exp(-0.1 * np.array([4, 5])) * (1 - np.exp(-0.1)) / 0.1  # over all birthdays
    levels = run.table("lifetime_pensions", pension="65")
    years = np.average(levels["pension_years"], weights=levels["people"])
    assert years == pytest.approx(reaching[0] / 0.1, rel=0.02)
    (change,) = run.who_pays(by=[]).to_dict("records")
    assert change["share_dying_before"] == pytest.approx(-np.diff(reaching)[0], rel=0.06)
    assert change["pension_years"] == pytest.approx(np.diff(reaching)[0] / 0.1, rel=0.02)
    pounds = change["pension_years"] * FULL * WEEKS_A_YEAR
    assert change["lifetime_pension"] == pytest.approx(pounds, rel=1e-3)


@pytest.fixture(scope="module")
def early(simulate):
    access = {"from": 2030, "age": 65, "where": "lifetime_earnings < 0.2"}
    pensions = [rule(67, "67"), rule(67, "early", early_access=access)]
    processes = {"work": {"sets": "employed", "value": "exact_age < pension_age"}}
    return simulate(records(1_500, [58, 63], 2037, pensions, processes=processes))


def test_early_access_pays_its_group_and_changes_their_work(early):
    for year, first_age in [(2030, 67), (2031, 65)]:
        people = early.people(year, pension="early")
        due = people["age"] >= np.where(people["lifetime_earnings"] < 0.2, first_age, 67)
        assert ((people["pension_weekly"] > 0) == due).all()
    assert (people["employed"] == ~due).all()
    usual = early.people(2031)
    assert (usual["employed"] == (usual["age"] < 67)).all()


def test_years_earlier_follow_the_rules_own_timetable(simulate):
    access = {"from": 2027, "years_earlier": 2, "where": "true"}
    pensions = ["uk-2014", {"name": "uk-2014", "label": "early", "early_access": access}]
    run = simulate(records(60, [40, 60], 2046, pensions))
    people = run.people(2026)
    for age in (44, 48, 58):  # under 68, its phasing in, and 67
        usual, early = run.person(people[people["age"] == age]["person"].iloc[0]).pension_dates[
            "date"
        ]
        assert early == usual.replace(year=usual.year - 2)


@pytest.mark.parametrize(
    ("policy", "note"),
    [
        ({"early_access": {"from": 2027, "age": 64, "where": "age >= 64"}}, "nobody draws early"),
        ({"early_access": {"from": 2027, "age": 66, "where": "true"}}, "nobody draws early"),
        ({"early_access": {"from": 2027, "age": 64, "where": "true"}}, ""),
        ({"full_rate": {"from": 2028, "factor": 10}}, "A rise of 10% is 1.1"),
        ({"basic_rate": {"from": 2028, "factor": 0.1}}, "A rise of 10% is 1.1"),
        ({"full_rate": {"from": 2028, "weekly": 15_000}}, "far from today's full rate"),
        ({"full_rate": {"from": 2028, "weekly": 300}}, ""),
    ],
)
def test_a_likely_slip_gets_a_note(simulate, policy, note):
    notes = simulate(records(20, [61, 62], 2030, [rule(65, "new", **policy)])).manifest["notes"]
    found = [one for one in notes if one.startswith("pensions.new")]
    assert [note in one for one in found] == [True] * bool(note)


@pytest.mark.slow
def test_the_shipped_scenario_runs_on_sampled_paths(simulate):
    run = simulate("uk-state-pension", scale=0.0001, paths=2, set={"end": 2028})
    for name in ("spending_nominal", "tfr", "immigrants", "e0_male:1"):
        assert (
            run.table("measures", measure=name, year=2027).groupby("pension")["value"].std().min()
            > 0
        )


def test_fifths_of_lifetime_earnings_find_those_who_gain(early):
    gains = early.who_pays(by="lifetime_earnings", born=range(1966, 1968))
    assert gains["people"].max() - gains["people"].min() <= 2
    assert gains["pension_years"].tolist() == pytest.approx([2, 0, 0, 0, 0], abs=0.25)


@pytest.mark.parametrize("people", [1, 2, 3, 7, 10, 203])
def test_fifths_are_by_rank_with_ties_in_the_order_of_ids(people):
    random = np.random.default_rng(people)
    earnings, ids = random.integers(4, size=people), random.permutation(people).astype(np.uint64)
    in_order = pensioners.fifths(earnings, ids)[np.lexsort((ids, earnings))]
    assert in_order.tolist() == [1 + (10 * rank + 5) // (2 * people) for rank in range(people)]


def test_couples_are_paid_alike_however_the_work_is_divided(simulate, monkeypatch):
    scenario = records(
        *(3_000, [55, 75], 2028, [rule(65, "65")]),
        partners={
            "from_age": 18,
            "start": 0.6,
            "age_gaps": "abs(gap) < 6",
            "form": 0,
            "separate": 0,
        },
        variables={"qualifying_years": {"start": "floor(10 + 20 * uniform())"}},
    )
    whole = simulate(scenario, threads=1)
    monkeypatch.setattr(pensioners, "BLOCK", 100)
    divided = simulate(scenario, threads=3)
    for name in ("measures", "pensioners", "lifetime_pensions"):
        pd.testing.assert_frame_equal(whole.table(name), divided.table(name), check_exact=True)

    people = divided.people(2026).set_index("person")
    own, single = people["pension_weekly"], people["partner"].isna()
    partners = people["partner"].map(own)
    short = np.where(single, 238 - own, (363.25 - own - partners) / 2 * (partners > 0))
    assert ((own > 0) & (partners == 0)).any()
    assert (short[~single & (own > 0)] > 0).any()
    credit = people["pension_credit_weekly"].to_numpy()
    assert credit == pytest.approx(short.clip(min=0) * (own > 0).to_numpy(), abs=0.0051)


def test_a_life_shows_its_pension_under_each_policy(early):
    people = early.people(2026).query("age == 58 and lifetime_earnings < 0.2")
    life = early.person(people["person"].iloc[0])
    assert [day.year - life.born.year for day in life.pension_dates["date"]] == [67, 65]
    paid = life.pensions.query("pension_weekly > 0").groupby("pension")["age"].min()
    assert paid.to_dict() == {"67": 67, "early": 65}
    assert "no work, 35 years, £" in str(life)


def test_emigrants_keep_their_pensions_but_not_pension_credit(simulate):
    leaving = {"kind": "emigration", "unit": "probability", "may_return": True}
    scenario = records(
        *(200, [68, 70], 2029, [rule(65, "65")]),
        migration={"out": leaving | constant(value=0.3)},
        variables={"qualifying_years": {"start": 21}},
    )
    run = simulate(scenario)
    found = run.table("summary", year=2029).set_index("measure")["mean"]
    assert found["pension_recipients"] == pytest.approx(200, abs=1)
    assert found["pension_recipients:abroad"] == pytest.approx(found["population_abroad"])
    credit = round(238 * 1.0302**3 - round(0.6 * FULL * 1.0302**3, 2), 2)
    assert set(run.people(2029)["pension_credit_weekly"]) == {credit}
    total = credit * WEEKS_A_YEAR * found["population"]
    assert found["pension_credit_upper_bound"] == pytest.approx(total)


@pytest.mark.slow
def test_paths_give_limits_however_they_are_divided(simulate):
    pensions = [rule(65, "lock"), rule(66, "smooth", uprating="smoothed-earnings")]
    volatile = {"inflation_sd": 0.02, "real_earnings_sd": 0.02}
    scenario = records(300, [60, 70], 2036, pensions, volatile, mortality=constant(value=0.03))
    one, other = (simulate(scenario | {"paths_per_task": n}, paths=6) for n in (1, 4))
    for table in (lambda run: run.costs(), lambda run: run.who_pays()):
        pd.testing.assert_frame_equal(table(one), table(other), rtol=1e-9)
    last = one.costs().query("pension == 'smooth' and measure == 'spending_real'").iloc[-1]
    assert last["lower"] < last["difference"] < last["upper"] < 0


SETTINGS = {
    **{"uprating": "prices", "inflation": 0.04, "inflation_sd": 0.03, "real_earnings_sd": 0.03},
    **{"correlation": 0, "persistence": 0.8, "floor": 0.05, "base_year": 2027, "gdp": 1e12},
    **{"discount_rate": 0.01, "gdp_year": 2025, "productivity": {2030: 0.03}},
    **{"deflator_gap": 0.01, "earnings_gap": 0.01},
}


@pytest.mark.parametrize("key", StatePension.model_fields)
def test_every_setting_acts(key):
    def results(measure):
        years = range(2024, 2035)
        outlook = measure.outlook(Policy(), years, [0], seed=1)
        people = dict.fromkeys(["employment", "pension_recipients"], np.ones((1, len(years))))
        found = measure.results({**people, "spending_nominal": outlook.rates.new}, outlook, years)
        return np.array([values[0, -1] for values in found.values()])

    assert not np.allclose(
        results(StatePension()), results(StatePension(**{key: SETTINGS[key]})), atol=0
    )


def changed(**policy):
    return {"pensions": [rule(65, "new", **policy)]}


ACCESS = {"from": 2028, "age": 60, "where": "true"}
MISTAKES = [
    (
        changed(uprating={2026: "prices"}),
        "pensions.new.uprating: what is paid up to 2026 is settled",
    ),
    (changed(uprating="triple lock"), "pensions: new.uprating: must be 'prices', 'earnings'"),
    (changed(full_rate={"from": 2028}), "either `weekly` or `factor`"),
    (changed(qualifying_years={"from": 2028, "full": 5}), "`least` .10. is above"),
    (changed(early_access=ACCESS | {"where": "poor"}), "early_access.where: unknown name 'poor'"),
    (
        changed(
            early_access=ACCESS | {"age": {"name": "target-ratio", "base": 65, "target_year": 2027}}
        ),
        "does not depend",
    ),
    (changed(early_access=ACCESS) | {"measures": ["spending"]}, "only the measure `state-pension`"),
    (changed(early_access={"from": 2028, "where": "true"}), "give `age`, or `years_earlier`"),
    (changed(uprating="prices") | {"measures": []}, "only the measure `spending` or"),
    ({"measures": [MEASURE, "spending"]}, "without `spending`"),
    ({"measures": ["state-pension"]}, "`gdp_year`, 2024, is outside the run"),
    ({"variables": {}}, "needs the variables employed"),
    (
        {"processes": {"rank": {"sets": "lifetime_earnings_fifth", "value": "6"}}}
        | {"pensions": [rule(60, "60")]},
        "keeps this variable, from 0 to 5",
    ),
    ({"engine": "cohorts"}, "the cohort engine has no records"),
]


@pytest.mark.parametrize(("changes", "message"), MISTAKES, ids=[said for _, said in MISTAKES])
def test_a_mistake_gets_one_message(simulate, changes, message):
    with pytest.raises(MicrosimError, match=message):
        simulate(records(10, [60, 60], 2029, []) | changes)
