"""Variables and processes, against closed forms and statsmodels."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from censuses import ERRORS, assert_mean, assert_share, closed, watched
from microsim import MicrosimError, MicrosimWarning
from towns import HEALTH, cells, constant, measure, town


def processes(**values):
    """One for each variable, under its name."""
    return {name: {"sets": name, "value": value} for name, value in values.items()}


def starting(**values):
    return {name: {"start": value} for name, value in values.items()}


@pytest.fixture(scope="module")
def after_50_years(simulate):
    scenario = closed(
        6_000,
        [0, 4],
        50,
        attributes={"health": {"values": ["well", "ill"], "start": {"well": 1.0}}},
        variables={**starting(on="false", level="0"), "wins": {"type": "int8"}},
        processes=processes(
            on="chance(0.7 if on else 0.1)",
            health="'ill' if chance(0.8 if health == 'ill' else 0.1) else 'well'",
            level="1 + 0.8 * level + 0.3 * normal()",
            wins="wins + chance(0.3)",
        ),
    )
    last = []
    simulate(scenario, each_year=lambda p: last.append(p.to_frame()) if p.year == 2050 else None)
    return last[0]


def test_two_state_chains_reach_their_stationary_shares_independently(after_50_years):
    on, ill = after_50_years["on"], after_50_years["health"] == "ill"
    assert_share(on, 0.1 / (0.1 + 0.3))
    assert_share(ill, 0.1 / (0.1 + 0.2))
    assert_share(on & ill, 1 / 4 * 1 / 3)


def test_an_autoregression_reaches_its_mean_and_variance(after_50_years):
    assert_mean(after_50_years["level"], 5)
    assert_mean((after_50_years["level"] - 5) ** 2, 0.3**2 / (1 - 0.8**2))


def test_a_persons_count_over_50_years_is_binomial(after_50_years):
    wins = after_50_years["wins"].astype(float)
    assert_mean((wins - 15) ** 2, 50 * 0.3 * 0.7)
    for most in (8, 12, 15, 18, 22):
        assert_share(wins <= most, stats.binom.cdf(most, 50, 0.3))


def test_types_are_as_stated_or_as_the_values_suggest(after_50_years):
    assert after_50_years[["on", "level", "wins"]].dtypes.tolist() == [bool, float, np.int8]


@pytest.fixture(scope="module")
def entrants(simulate):
    scenario = town(
        end=2008,
        families={},
        variables={
            "double": {"start": "2 * gift"},
            "gift": {
                "start": "normal()",
                "newborns": "0.5 * mother(gift) + 0.1 * normal()",
                "immigrants": "7",
            },
            **starting(years_here="0", seen="0", adult_in="0"),
        },
        processes={
            **processes(years_here="years_here + 1", seen="years_here"),
            "adult": {"sets": "adult_in", "when": "age == 18", "value": "year"},
        },
    )
    run, people = watched(simulate, scenario, events="all")
    return run, people, people.reset_index().drop_duplicates("person").set_index("person")


def test_the_newborn_inherit_and_immigrants_have_their_own_values(entrants):
    run, people, first = entrants
    births = run.events(kind="birth")
    child, mother = (first["gift"].reindex(births[who]).to_numpy() for who in ("person", "mother"))
    noise = pd.Series(child - 0.5 * mother).dropna()
    assert len(noise) > 300
    assert_mean(noise, 0)
    assert_mean(noise**2, 0.1**2)
    assert first["gift"].reindex(run.events(kind="immigration")["person"]).dropna().eq(7).all()
    np.testing.assert_allclose(people["double"], 2 * people["gift"])


def test_processes_run_in_order_on_residents_for_whom_when_holds(entrants):
    run, people, _ = entrants
    later = people.drop(2000)
    assert len(run.events(kind="return")) > 50
    assert later["years_here"].eq(later.groupby("person").cumcount() + 1).all()
    assert later["seen"].eq(later["years_here"]).all()
    adults = later.query("adult_in > 0 or age == 18")
    assert (adults.index.get_level_values("year") - adults["adult_in"] == adults["age"] - 18).all()


SLOPES = {"(Intercept)": -0.4, "x": 0.8, "sexmale": 0.5, "I(x^2)": -0.2, "x:sexmale": 0.3}
OTHER_SLOPES = dict(zip(SLOPES, [0.2, -0.5, 0.0, 0.1, -0.4], strict=True))


@pytest.mark.slow
def test_statsmodels_recovers_the_coefficients_in_files(simulate, tmp_path):
    sm = pytest.importorskip("statsmodels.api")
    pd.Series(SLOPES, name="estimate").rename_axis("term").to_csv(tmp_path / "one.csv")
    pd.DataFrame([SLOPES, OTHER_SLOPES], ["bus", "car"]).to_csv(tmp_path / "several.csv")
    scenario = closed(
        40_000,
        [20, 59],
        1,
        attributes={"travel": {"values": ["walk", "bus", "car"], "start": {"walk": 1.0}}},
        variables=starting(x="normal()", by_logit="false", by_probit="false", linear="0"),
        equations={name: {"file": str(tmp_path / f"{name}.csv")} for name in ("one", "several")},
        processes=processes(
            by_logit="chance(inv_logit(one))",
            by_probit="chance(normal_cdf(one))",
            linear="one + 0.5 * normal()",
            travel="multinomial(several)",
        ),
    )
    people = watched(simulate, scenario)[1].loc[2001]
    x, male = people["x"], people["sex"] == "male"
    terms = np.column_stack([np.ones(len(x)), x, male, x**2, x * male])
    one, other = list(SLOPES.values()), list(OTHER_SLOPES.values())
    linear = sm.OLS(people["linear"].to_numpy(), terms).fit()
    for fit, expected in [
        (sm.Logit(people["by_logit"].to_numpy(float), terms).fit(disp=0), one),
        (sm.Probit(people["by_probit"].to_numpy(float), terms).fit(disp=0), one),
        (sm.MNLogit(people["travel"].cat.codes.to_numpy(), terms).fit(disp=0), np.c_[one, other]),
        (linear, one),
    ]:
        assert (np.abs(fit.params - expected) < ERRORS * fit.bse).all()
    assert_mean(linear.resid**2, 0.5**2)


WORK = "chance(inv_logit(skill + bonus - 2 * (exact_age >= pension_age)))"
WORKERS = closed(
    8_000,
    [30, 69],
    2,
    variables=starting(skill="normal()", work="false"),
    equations={"bonus": 0},
    processes=processes(work=WORK),
)


def test_shares_and_totals_are_met_exactly_and_others_keep_their_chances(simulate, tmp_path):
    file = tmp_path / "shares.csv"
    file.write_text("age,sex,share\n50-54,female,0.1\n50-54,male,0.2\n55,female,0.9\n")
    align = [
        {"event": "work", "ages": [35, 44], "sex": "female", "shares": 0.8},
        {"event": "work", "ages": [35, 44], "sex": "male", "shares": {2002: 0.3}},
        {"event": "work", "ages": [45, 49], "totals": {2001: 246, 2002: 1_800}},
        {"event": "work", "file": str(file)},
    ]
    population = {"total": 16_000, "ages": [30, 69]}
    _, people = watched(simulate, {**WORKERS, "align": align, "population": population}, scale=0.5)
    for who, working in {
        "35 <= age <= 44 and sex == 'female'": [800, 800],
        "35 <= age <= 44 and sex == 'male' and year == 2002": [300],
        "45 <= age <= 49": [123, 900],
        "50 <= age <= 54 and sex == 'female'": [50, 50],
        "50 <= age <= 54 and sex == 'male'": [100, 100],
        "age == 55 and sex == 'female'": [90, 90],
    }.items():
        assert people.drop(2000).query(who).groupby("year")["work"].sum().tolist() == working
    free = people.loc[2001].query("56 <= age < 65 or (35 <= age <= 44 and sex == 'male')")
    assert_share(free["work"], stats.logistic.cdf(free["skill"]))


def test_alignment_moves_everyones_odds_by_one_factor(simulate):
    work = {"sets": "work", "when": "age < 60", "value": "chance(inv_logit(skill) * (age != 40))"}
    scenario = {**WORKERS, "processes": {"w": work}, "align": [{"event": "w", "shares": 0.25}]}
    people = watched(simulate, scenario)[1].loc[2001]
    assert people["work"].sum() == (people["age"] < 60).sum() // 4
    assert not people.query("age == 40 or age >= 60")["work"].any()
    able = people.query("age < 60 and age != 40")
    shifts = np.linspace(-3, 0, 301)[:, None]
    chances = stats.logistic.cdf(able["skill"].to_numpy() + shifts)
    chance = chances[np.abs(chances.sum(axis=1) - able["work"].sum()).argmin()]
    for rows in np.array_split(np.argsort(chance), 5):
        assert_share(able["work"].to_numpy()[rows], chance[rows])


@pytest.mark.slow
def test_variants_and_rules_reuse_the_adjustment_even_when_run_alone(simulate):
    scenario = {
        **WORKERS,
        "align": [{"event": "work", "ages": [50, 69], "shares": 0.7}],
        "pensions": [{"name": "fixed", "age": age, "label": f"at-{age}"} for age in (60, 65)],
        "variants": {"base": {}, "bonus": {"equations": {"bonus": 1}}},
    }
    _, people = watched(simulate, scenario, apart=True)
    older = people.loc[2002].query("50 <= age <= 69")
    work = older.set_index(["variant", "pension"], append=True)["work"].unstack([1, 2])
    base, later, bonus = work["base", "at-60"], work["base", "at-65"], work["bonus", "at-60"]
    assert base.sum() == 2_800
    assert (bonus >= base).all() and bonus.sum() > 3_100
    assert set(older["age"].groupby("person").first()[later != base]) == set(range(60, 65))
    counted = {**scenario, "measures": [{"name": "total", "of": "work", "where": "50 <= age < 70"}]}
    alone = simulate(counted, set={"only_variants": ["bonus"]})
    for rule in ("at-60", "at-65"):
        total = measure(alone, "total_work where 50 <= age < 70", pension=rule)[2002]
        assert total == pytest.approx(work["bonus", rule].sum())


@pytest.mark.parametrize(
    "value",
    [
        "age > 40 and chance(1 / (age - 40))",
        "not (age <= 40 or not chance(0.1))",
        "chance(1 / (age - 40)) if age > 40 else false",
        "false if age <= 40 else chance(0.9)",
    ],
)
def test_a_share_is_met_among_those_whose_branch_has_the_chance(simulate, value):
    align = [{"event": "work", "shares": 0.3}]
    scenario = {**WORKERS, "end": 2001, "equations": {}, "processes": processes(work=value)}
    people = watched(simulate, {**scenario, "align": align})[1].loc[2001]
    assert people["work"].sum() == people.query("age > 40")["work"].sum() == 2_400


def test_a_target_that_cannot_be_met_is_reported(simulate):
    scenario = {
        **WORKERS,
        "processes": processes(work="chance(0.5 * female)"),
        "align": [{"event": "work", "totals": {2001: 5_000}}],
    }
    with pytest.warns(MicrosimWarning, match="work"):
        run, people = watched(simulate, scenario)
    assert people.loc[2001, "work"].sum() == 4_000
    assert run.table("shortfalls").select_dtypes(float).to_numpy().tolist() == [[1_000]]


def test_processes_and_partners_change_nobodys_birth_death_or_move(simulate):
    plain = town(events="all", end=2004, attributes={"health": HEALTH})
    rich = {
        **plain,
        "variables": starting(pay="normal()"),
        "processes": processes(
            pay="partner(pay, 0) + normal()", health="'ill' if chance(0.1) else health"
        ),
        "partners": {"start": 0.5, "form": 0.2, "separate": 0.1, "age_gaps": {"0": 1, "2": 1}},
    }
    columns = ["year", "person", "kind", "cause", "mother"]
    kinds = ["birth", "death", "immigration", "emigration", "return", "death-abroad"]
    one, other = (
        simulate(scenario).events(kind=kinds)[columns].sort_values(columns, ignore_index=True)
        for scenario in (plain, rich)
    )
    pd.testing.assert_frame_equal(one.astype(str), other.astype(str))


@pytest.mark.slow
def test_a_variant_that_adds_a_process_keeps_everyones_draws(simulate):
    scenario = town(
        end=2003,
        variables=starting(a="0", b="0"),
        processes=processes(a="uniform()"),
        variants={"base": {}, "more": {"processes": processes(b="uniform()")}},
    )
    run, people = watched(simulate, scenario, apart=True)
    base, more = (people.query(f"variant == '{name}'").loc[2003] for name in run.variants)
    pd.testing.assert_series_equal(base["a"], more["a"])
    assert_share((more["a"] < 0.5) & (more["b"] < 0.5), 0.25)
    assert cells(run.census, "population")["base"].equals(cells(run.census, "population")["more"])


X = {"variables": starting(x="1")}
COUPLES = {"start": 0.5, "age_gaps": {"0": 1}}
COHORTS = {"engine": "cohorts"}


def typed(kind, value):
    return {"variables": {"x": {"type": kind}}, "processes": processes(x=value)}


def in_a_variant(**changes):
    return {**X, "variants": {"base": {}, "odd": changes}}


REFUSALS = [
    ({**COHORTS, **X}, "variables.x: the cohort engine"),
    ({**COHORTS, **X, "processes": processes(x="2")}, "processes.x: the cohort engine"),
    ({**COHORTS, "partners": COUPLES}, "partners: the cohort engine"),
    ({**COHORTS, "families": {}}, "families: the cohort engine"),
    ({**COHORTS, "migration": {"in": {"with_children": True}}}, "in.with_children: the cohort"),
    ({**COHORTS, "mortality": {"risk": "exact_age / 50"}}, "mortality.risk: the cohort engine"),
    ({**COHORTS, "measures": [{"name": "mean", "of": "arrival"}]}, "mean.of: the cohort engine"),
    (typed("int8", "128"), "processes.x.value: .*128.*int8 cannot hold"),
    (typed("int16", "age / 2"), r"processes.x.value: .*\.5.*int16 cannot hold"),
    (typed("bool", "age"), "processes.x.value: .*bool cannot hold"),
    (typed("float32", "1e39"), "processes.x.value: .*float32 cannot hold"),
    ({"variables": starting(a="b", b="a + 1")}, "variables.[ab].start: .*circle"),
    ({"variables": {"a": {"newborns": "a"}}}, "variables.a.newborns: .*circle"),
    ({**X, "equations": {"a": "b", "b": "a"}, "processes": processes(x="a")}, "circle"),
    ({"variables": starting(a="partner(age, 0)")}, "variables.a.start: .*no links yet"),
    ({"variables": starting(age="1")}, "variables.age: .*taken"),
    ({"variables": starting(partner="1")}, "variables.partner: .*taken"),
    ({**X, "equations": {"x": "1"}}, "equations.x: .*taken"),
    ({**X, "processes": processes(y="1")}, "processes.y.sets: there is no variable"),
    (typed("float64", "agee"), "processes.x.value: .*'agee'.*age"),
    (typed("float64", "1 / (age - 30)"), "processes.x.value: .*zero.*30.*2001"),
    (typed("bool", "chance(age / 50)"), "processes.x.value: .*chance.*2001"),
    ({**typed("float64", "partner(age)"), "partners": COUPLES}, "processes.x.value: .*no partner"),
    (
        {**typed("float64", "t"), "tables": {"t": {"rows": [{"ages": [0, 59], "value": 1}]}}},
        "processes.x.value: .*60.*2001",
    ),
    ({"mortality": {"risk": "50 - age"}}, "mortality.risk: .*negative"),
    ({"migration": {"in": {"risk": "2"}}}, "migration.in.*risk"),
    ({"fertility": {"normalise": True}}, "fertility.*risk"),
    ({"partners": {**COUPLES, "form": "age / 10"}}, "partners.form: .*chance"),
    ({"partners": {**COUPLES, "match_on": "orign"}}, "partners.match_on: .*origin"),
    ({**typed("bool", "true"), "align": [{"event": "x", "shares": 0.5}]}, "exactly one chance"),
    ({**X, "align": [{"event": "death", "shares": 15}]}, r"align\[0\].shares: must be less"),
    (typed("float64", "lag(x)"), "last year's value"),
    (typed("float64", "interpolate(age, {5: 1, 5: 2})"), "in rising order"),
    (typed("float64", "interpolate(age, {x: 1})"), "must be numbers"),
    ({"variables": starting(a="partner_died")}, "variables.a.start: people have no links"),
    ({"partners": {"age_gaps": "gap"}}, "partners: age_gaps: the gap -1 gets the weight -1"),
    ({"partners": {"age_gaps": "year"}}, "only `gap`"),
    (in_a_variant(variables=starting(y="1")), "variants.odd.variables: .*outside the variants"),
    (in_a_variant(processes=processes(x="agee")), "odd.*processes.x.value: .*'agee'"),
    (in_a_variant(processes=processes(x="1 / (age - 30)")), "processes.x.value: .*zero"),
]


@pytest.mark.parametrize(("changes", "message"), REFUSALS, ids=[said for _, said in REFUSALS])
def test_a_mistake_gets_one_message_that_names_its_place(simulate, changes, message):
    with pytest.raises(MicrosimError, match=message):
        simulate(town(end=2001, events="none", **changes))


@pytest.mark.parametrize("risk", ["50 - age", "x - 2"])
def test_a_fault_that_only_a_variant_meets_names_it(simulate, risk):
    with pytest.raises(MicrosimError, match=r"odd.*mortality.risk: .*negative"):
        simulate(town(end=2001, **in_a_variant(mortality={"risk": risk})))


def test_a_branch_that_is_not_taken_cannot_fail(simulate):
    safe = typed("float64", "1 / (age - 30) if age != 30 else 0")
    people = watched(simulate, closed(100, [28, 30], 1, mortality=constant(value=0), **safe))[1]
    assert people.loc[2001].groupby("age")["x"].mean().tolist() == pytest.approx([-1, 0, 1])


def test_interpolation_is_that_of_numpy(simulate):
    line = "interpolate(age - 30, {-10: 1, 0: 4, 12.5: -2})"
    people = watched(simulate, closed(200, [0, 59], 1), line)[1]
    expected = np.interp(people["age"] - 30, [-10, 0, 12.5], [1, 4, -2])
    assert people[line].to_numpy() == pytest.approx(expected)


def test_years_between_two_shares_are_noted(simulate):
    aligned = [{"event": "x", "shares": {2001: 0.5, 2003: 0.5}}]
    with pytest.warns(UserWarning, match="'x' has no share in 2002"):
        simulate(closed(50, [20, 20], 3, align=aligned, **typed("bool", "chance(0.2)")))


def test_a_variants_starting_values_that_come_too_late_are_noted(simulate):
    scenario = {"country": "england-wales", "start": 2023, "end": 2025, "scale": 1e-5}
    scenario |= {"mortality": {"provider": "constant"}, "variables": starting(x="1")}
    with pytest.warns(UserWarning, match="variants.odd: .* keep the scenario's starting values"):
        simulate(
            scenario | in_a_variant(variables=starting(x="2")) | {"variables": starting(x="1")}
        )
