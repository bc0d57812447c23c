"""Implausible figures, and settings that change nothing, get a note that names the cause."""

import numpy as np
import pytest

from microsim import MicrosimError
from microsim.api.running import job_for
from microsim.errors import collected_notes
from microsim.scenario.loading import load
from towns import HEALTH, constant, measure

pytestmark = pytest.mark.filterwarnings("ignore::microsim.MicrosimWarning")

VILLAGE = {
    "start": 2030,
    "end": 2034,
    "engine": "cohorts",
    "population": {"total": 8_500},
    "mortality": constant(value=0.013),
    "fertility": constant(total=1.7, ages=[20, 39]),
}
ARRIVALS = {"kind": "immigration", **constant(total=40, ages=[20, 29])}
LEAVERS = {"kind": "emigration", "unit": "probability", **constant(value=0.01)}
CURE = {"from": "ill", "to": {"well": 1}}
CURE_MEN = {**CURE, "sex": "male", "years": [2031, 2032]}
RULE = {"name": "by-year", "base": 66, "label": "rise"}


def rates(female, male, ages=range(101)):
    level = {"F": female, "M": male}
    rows = [
        f"2029,{sex},{x},{level[sex] * 1.09**x:.9f}" for sex in "FM" if level[sex] for x in ages
    ]
    return "\n".join(["year,sex,age,mx", *rows])


def births(ages, rate):
    return "\n".join(["year,age,asfr", *(f"2029,{x},{rate(x):.5f}" for x in ages)])


def people(ages, sexes="FM"):
    return "\n".join(
        ["year,sex,age,population", *(f"2030,{s},{x},60" for s in sexes for x in ages)]
    )


def bell(total):
    return lambda x: total * np.exp(-(((x - 30) / 5.5) ** 2) / 2) / 13.79


FILES = {
    "usual.csv": rates(4e-5, 6e-5),
    "swapped.csv": rates(6e-5, 4e-5),
    "women.csv": rates(4e-5, 0),
    "bell.csv": births(range(15, 50), bell(1.7)),
    "sums.csv": births(range(15, 50), bell(7.5)),
    "flat-sums.csv": births(range(15, 50), lambda x: 0.19),
    "young.csv": births(range(15, 27), bell(1.7)),
    "old.csv": births(range(28, 50), bell(1.7)),
    "all.csv": people(range(85)),
    "no-men.csv": people(range(85), "F"),
    "to-50.csv": people(range(51)),
    "adults.csv": people(range(18, 85)),
    "moves.csv": "from,to,probability,year\nwell,ill,1,2020",
    "early-moves.csv": "from,to,probability,year\nwell,ill,1,2030",
}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)


def own(file, **options):
    provider = {"name": "constant", "value": None, "total": None, "ages": None}
    return {"files": [{"file": file, **options}], "provider": provider}


def notes(settings):
    with collected_notes() as found:
        job_for(load(VILLAGE, settings)).check()
    return found


def health(**changes):
    return {"attributes.health": {**HEALTH, **changes}}


def variant(**changes):
    return {"variants": {"base": {}, "other": changes}}


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {
            "mortality": own("usual.csv"),
            "fertility": own("bell.csv"),
            "population.files": "all.csv",
        },
        {"fertility.provider.total": 8.9, "fertility.provider.ages": [15, 44]},
        {"fertility.adjust": {"from": 2031, "factor": 0, "phase_in": 3}},
        {"population.ages": [30, 39], "migration.in": ARRIVALS, "migration.out": LEAVERS},
        {"waves.flight": {"from": 2031, "share": 0.9}},
        {"align": {"event": "death", "totals": {2031: 0, 2032: 150}}},
        {"pensions": [{"name": "fixed"}, {**RULE, "ages": {2034: 67}}]},
        health(start=[{"shares": {"well": 1}}, {"ages": [9, 20], "shares": {"ill": 1}}]),
        health(risks={"death": {"ill": 2}}),
        {**health(risks={"death": {"ill": 3}}, normalise=True), "mortality": own("usual.csv")},
        {"mortality": False, "fertility": False, "headline_years": [2031]},
        {"headline_years": [2031, 2034], "end": 2033},
        {**health(risks={"death": {"ill": 3}}, normalise=True), **variant(fertility=False)},
        {**health(), **variant(attributes={"health": {"transitions": [CURE, CURE_MEN]}})},
        {**health(risks={"death": {"ill": 1.2}}), "mortality": own("usual.csv")},
        variant(attributes={}, migration={"in": ARRIVALS}),
    ],
)
def test_a_sound_plan_gets_no_note(settings):
    assert notes(settings) == []


@pytest.mark.parametrize(
    ("settings", "note"),
    [
        ({"mortality.provider.value": 13}, "mortality: life expectancy at birth is 0.3"),
        ({"mortality": own("usual.csv", per=1000)}, "mortality (usual.csv): life expectancy at b"),
        ({"mortality": own("swapped.csv")}, "mortality (swapped.csv): life expectancy is "),
        ({"mortality.provider.ages": [0, 60]}, "mortality: nobody dies above age 60 in 2030"),
        (health(risks={"death": {"well": 50}}), "after relative risks and alignment"),
        (
            variant(mortality={"adjust": {"from": 2032, "factor": 80}}),
            "variants.other.mortality.adjust: `factor` multiplies by 80. For 80 percent, write 0.8",
        ),
        (
            health(risks={"death": {"ill": 250}}, normalise=True),
            "death: multiplies by 250. For 250",
        ),
        (
            {**health(risks={"death": {"ill": 3}}), "mortality": own("usual.csv")},
            "risks.death: they change the deaths of 2030 by +4",
        ),
        (
            {**health(risks={"birth": {"ill": 0.5}}), "fertility": own("bell.csv")},
            "risks.birth: they change the births of 2030 by -10%",
        ),
        (
            {"migration.in": {**ARRIVALS, "adjust": {"from": 2032, "total": 0.04}}},
            "is 0.04 persons, where 40 would move",
        ),
        ({"measures.spending.mean_earnings": 38}, "a full pension is 304 times"),
        (
            {
                "engine": "individuals",
                "scale": 0.5,
                "align": {"event": "death", "totals": {2030: 2}},
            },
            "'death' in 2030 is 2, where the rates give 11",
        ),
        ({"fertility.provider.total": 16}, "fertility: total fertility is 16.0 children"),
        (
            variant(fertility={"adjust": {"from": 2032, "total": 16}}),
            "variants.other.fertility: total fertility is 16.0 children a woman in 2032",
        ),
        ({"fertility.relative.all": 8}, "total fertility is 13.6"),
        ({"fertility": own("sums.csv")}, "fertility (sums.csv): total fertility is 7.5"),
        ({"fertility": own("flat-sums.csv"), "mortality": own("usual.csv")}, "sum of five ages"),
        ({"fertility": own("bell.csv", per=1000)}, "total fertility is 0.0017"),
        ({"fertility": own("young.csv")}, "(young.csv): the rates stop at age 26"),
        ({"fertility": own("old.csv")}, "(old.csv): the rates begin at age 28"),
        ({"fertility.boys_per_girl": 106}, "fertility.boys_per_girl: is 106"),
        ({"fertility.boys_per_girl": 0.51}, "fertility.boys_per_girl: is 0.51"),
        ({"population.files": "no-men.csv"}, "population (no-men.csv): has 5,100 women and 0 men"),
        ({"population.files": "to-50.csv"}, "population (to-50.csv): nobody is over 50"),
        ({"population.files": "adults.csv"}, "nobody is aged 0 to 17"),
        (
            {"migration.in": ARRIVALS, "migration.in.provider.total": 40_000},
            "migration: 40,000 migrants join 8,500 people in 2030",
        ),
        ({"migration.out": LEAVERS, "migration.out.provider.value": 0.5}, "migrants leave"),
        ({"migration.in": ARRIVALS, "population.total": 8.5e6}, "40 migrants a year are few"),
        ({"align": {"event": "death", "totals": {2031: 0.11}}}, "'death' in 2031 is 0.11, where"),
        (
            {"migration.in": ARRIVALS, "align": {"event": "in", "totals": {2031: 900}}},
            "'in' in 2031 is 900, where the rates give 40.",
        ),
    ],
)
def test_an_implausible_figure_is_named_with_its_key(settings, note):
    assert note in "\n".join(notes(settings))


def test_a_sweep_may_pass_through_the_scenarios_own_value():
    assert not notes({"sweep.fertility.provider.total": [1.5, 1.7]})


def test_a_fault_that_variants_inherit_is_noted_once():
    (note,) = notes({"fertility.boys_per_girl": 106, **variant(migration={"in": ARRIVALS})})
    assert note.startswith("fertility.boys_per_girl")


@pytest.mark.parametrize(
    ("settings", "note"),
    [
        (variant(), "variants.other: gives the same population in every year as 'base'"),
        (
            {**variant(fertility={"boys_per_girl": 1.05}), "only_variants": "other"},
            "as the scenario without it",
        ),
        (
            variant(migration={"all": {"adjust": {"from": 2031, "factor": 0}}}),
            "variants.other.migration.all: `adjust` from 2031 changes nothing",
        ),
        (
            {"fertility.adjust": [{"from": 2031, "factor": 2}, {"from": 2035, "factor": 2}]},
            "fertility: `adjust` from 2035 changes nothing",
        ),
        (
            {"migration.in": {**ARRIVALS, "adjust": {"from": 2034, "factor": 2}}},
            "migration.in: `adjust` from 2034 changes nothing",
        ),
        (
            {
                "migration": {
                    "a": ARRIVALS,
                    "b": ARRIVALS,
                    "all": {"adjust": {"from": 2031, "total": 9}},
                }
            },
            "holds for each flow",
        ),
        ({"pensions": {**RULE, "ages": {2400: 70}}}, "the rule 'rise' has no effect in the run"),
        ({"pensions": ["au-67", {"name": "fixed", "age": 67}]}, "same pension ages as 'au-67'"),
        ({"pensions": []}, "pensions: is empty, so the run has the default rule"),
        ({"waves.out": {"from": 2032, "years": 3, "total": 9}}, "only 2 of its 3 years fall"),
        (
            {
                "origins": ["native", "foreign"],
                "migration.out": {**LEAVERS, "may_return": True},
                "waves.back": {"kind": "return", "origin": "foreign", "from": 2032, "share": 0.5},
            },
            "waves.back: moves nobody, as nobody of the origin 'foreign' is abroad in 2032",
        ),
        (
            {
                "migration": {"in": ARRIVALS, "all": {"adjust": {"from": 2031, "net": 50}}},
                "waves.out": {"from": 2032, "total": 9},
            },
            "waves.out: the stated net migration still holds",
        ),
        (
            {"pensions": ["uk-2014", {"name": "fixed", "age": 68}], "measures": "spending"},
            "under 'fixed' the age is fixed for everyone",
        ),
        ({"headline_years": [2031, 2400]}, "headline_years: 2400 cannot be shown"),
        (health(transitions_table="moves.csv"), "moves.csv: has no rows for 4 of the run's 4"),
        (health(transitions=[], transitions_table="early-moves.csv"), "for 3 of the run's 4"),
        (
            health(transitions=[{"from": "ill", "to": {"well": 1}, "years": [2034, 2040]}]),
            "the row for 2034 to 2040 lies outside",
        ),
        (
            health(start=[{"ages": [9, 20], "shares": {"ill": 1}}, {"shares": {"well": 1}}]),
            "attributes.health.start: row 1 has no effect",
        ),
        (
            {**health(), **variant(attributes={"health": {"transitions": [CURE_MEN, CURE]}})},
            "variants.other.attributes.health.transitions: row 1 has no effect",
        ),
        ({"align": {"event": "birth", "sex": "male", "totals": {2031: 9}}}, "is the mother's"),
        (health(normalise=True), "attributes.health.normalise: has no effect"),
        (health(risks={"emigration": {"ill": 2}}), "risks.emigration: has no effect"),
        (
            {"origins": ["a", "b"], "waves.w": {"origin": "b", "from": 2031, "share": 1}},
            "nobody has",
        ),
        (
            {"waves.w": {"kind": "return", "from": 2031, "share": 1, "may_return": True}},
            "w.may_ret",
        ),
        ({"sample_size": 50}, "sample_size: has no effect"),
        ({"level": 90}, "level: has no effect"),
        ({"who_pays_from": 30, "mortality": False}, "who_pays_from: has no effect"),
        ({"population": {"files": "all.csv", "ages": [0, 50]}}, "population.ages: has no effect"),
        ({"mortality.oldest_age": 90}, "mortality.oldest_age: has no effect"),
        ({"mortality": {**own("usual.csv"), "skip_years": [1920]}}, "has no year 1920"),
        ({"mortality": {"files": "usual.csv", "fit_years": [2029, 2029]}}, "rates that are stated"),
    ],
)
def test_a_setting_that_changes_nothing_is_named(settings, note):
    assert note in "\n".join(notes(settings))


def test_a_rise_long_after_the_run_is_not_said_to_catch_up(simulate):
    (note,) = simulate(VILLAGE, set={"pensions": {**RULE, "ages": {2400: 70}}}).manifest["notes"]
    assert "no effect" in note


def test_death_rates_for_one_sex_are_refused():
    for series in (own("women.csv"), {"provider": {"name": "table", "file": "women.csv"}}):
        with pytest.raises(MicrosimError, match="has no rates for men"):
            notes({"mortality": series})


def test_check_prints_the_figures_that_the_run_reports(simulate):
    settings = {
        "headline_years": [2031, 2034],
        "migration.in": ARRIVALS,
        **variant(
            fertility={"adjust": {"from": 2032, "total": 2.1}},
            migration={"in": {"adjust": {"from": 2033, "factor": 3}}},
        ),
    }
    printed = [line.split() for line in job_for(load(VILLAGE, settings)).check().splitlines()]
    e0 = f"{measure(simulate(VILLAGE, set=settings), 'e0_male')[2031]:.1f}"
    assert ["base", "life", "expectancy,", "men", e0, e0] in printed
    assert ["other", "total", "fertility", "1.70", "2.10"] in printed
    assert ["other", "net", "migration", "40", "120"] in printed


AUSTRALIA = {"country": "australia", "end": 2025, "mortality": {"provider": "constant"}}


def test_british_pension_rates_do_not_pass_for_another_countrys():
    with pytest.raises(MicrosimError, match=r"For Australia, set currency, .*basic_weekly"):
        job_for(load({**AUSTRALIA, "measures": "spending"})).check()
    spending = {"name": "spending", "basic_weekly": 500, "new_weekly": 500, "currency": "A$"}
    with collected_notes() as found:
        job_for(load({**AUSTRALIA, "measures": spending})).check()
        job_for(load({**AUSTRALIA, "country": "england-wales", "measures": "spending"})).check()
    (note,) = found
    assert note.endswith("For Australia, set base_year, additional, uprating, mean_earnings.")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (
            {"variants": {f"v{n}": {} for n in range(202)}},
            "at most 200 variants, and there are 202",
        ),
        ({"pensions": ["fixed"] * 203}, "at most 200 pensions, and there are 203"),
        (health(values=list(map(str, range(104)))), "at most 100 values, and there are 104"),
    ],
)
def test_a_limit_is_given_with_the_count(settings, message):
    with pytest.raises(MicrosimError, match=message):
        notes(settings)
