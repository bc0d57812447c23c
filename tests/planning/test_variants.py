"""A variant leaves history alone, and does not depend on which others are run."""

import pytest

from microsim import MicrosimError
from microsim.report.provenance import assumptions, provenance
from microsim.report.shown_results import ShownResults
from microsim.scenario.loading import load
from towns import HEALTH, constant, measure, town

pytestmark = pytest.mark.filterwarnings("ignore::microsim.MicrosimWarning")

ENGINES = ["individuals", "cohorts"]
BRITAIN = {
    "country": "england-wales",
    "start": 2020,
    "end": 2027,
    "engine": "cohorts",
    "mortality": {"provider": "constant"},
}
ARRIVALS = {"kind": "immigration", "origin": "other", **constant(total=40_000, ages=[20, 39])}
ELDERS = {
    "start": 2000,
    "end": 2003,
    "engine": "cohorts",
    "population": {"total": 50_000, "ages": [70, 74]},
    "mortality": constant(value=0.03, basis="cohort"),
}
FRAIL = {"values": ["well", "ill"], "start": {"well": 0.75, "ill": 0.25}}
RISKY = {**FRAIL, "risks": {"death": {"ill": 3}}, "normalise": True}
CURE = {"attributes": {"health": {"transitions": [{"from": "ill", "to": {"well": 1}}]}}}
HALVED = {"mortality": {"adjust": {"from": 2000, "factor": 0.5}}}


def notes(run):
    return "\n".join(run.manifest["notes"])


def test_undated_settings_act_from_the_last_observed_census(simulate):
    variants = {
        "closed": {"migration": False},
        "usual": {},
        "resettled": {"migration": {"resettlement": ARRIVALS}},
        "fertile": {"fertility": {"relative": {"eu": 2}, "boys_per_girl": 1.2}},
        "immortal": {"mortality": False},
    }
    run = simulate({**BRITAIN, "variants": variants})
    history = simulate(BRITAIN)
    for name in variants:
        for figure in ("population", "e0_male", "tfr", "net_migration"):
            last = 2024 if figure == "population" else 2023
            past = measure(run, figure, name).loc[:last]
            assert past.equals(measure(history, figure).loc[:last])
    assert measure(run, "population", "closed")[2024] == pytest.approx(61.8e6, abs=0.05e6)
    assert measure(run, "net_migration", "closed").loc[2024:].tolist() == [0, 0, 0]
    more = measure(run, "immigrants", "resettled") - measure(run, "immigrants", "usual")
    assert more.tolist() == pytest.approx([0] * 4 + [40_000] * 3)
    assert measure(run, "births", "fertile")[2024] > measure(run, "births", "usual")[2024]
    assert measure(run, "deaths", "immortal")[2024] < 1
    assert notes(run) == ""


def test_observed_until_moves_the_start_of_undated_settings(simulate):
    variants = {"closed": {"migration": False}}
    run = simulate({**BRITAIN, "observed_until": 2022, "variants": variants})
    assert (measure(run, "immigrants") > 0).tolist() == [True] * 2 + [False] * 5


@pytest.mark.parametrize(
    ("changes", "first"),
    [
        ({"migration": {"all": {"adjust": {"from": 2022, "factor": 0}}}}, 2023),
        ({"waves": {"exodus": {"origin": "eu", "from": 2021, "share": 0.1}}}, 2022),
        ({"fertility": {"adjust": {"from": 2024, "factor": 2}}}, 2024),  # before 30 June
        (
            {
                "attributes": {
                    "health": {
                        "transitions": [{"from": "ill", "to": {"well": 1}, "years": [2020, 2020]}]
                    }
                }
            },
            2021,
        ),
    ],
)
def test_a_change_dated_in_observed_years_acts_there_with_a_note(simulate, changes, first):
    variants = {"usual": {}, "changed": changes, "cured": CURE}
    run = simulate({**BRITAIN, "attributes": {"health": FRAIL}, "variants": variants})
    well = run.table("census", health="well").groupby(["year", "variant"])["population"].sum()
    well = well.unstack()
    assert (well["changed"] != well["usual"]).idxmax() == first
    assert (well["cured"] != well["usual"]).idxmax() == 2025
    (note,) = run.manifest["notes"]
    assert note.startswith("variants.changed: ")
    assert f"differ from {first}" in note


def test_the_scenarios_own_changes_to_history_get_a_note(simulate):
    harmless = {"provider": {"average": 2}}
    flows = {"eu-immigration": False, "more": ARRIVALS, "uk-immigration": harmless}
    run = simulate({**BRITAIN, "migration": flows})
    assert notes(run).startswith("migration.eu-immigration, migration.more: this acts before 2024")


def test_a_series_that_only_the_variants_define_is_not_missing_from_the_past(simulate, tmp_path):
    rows = [f"{y},{s},{a},100" for y in (2000, 2002) for s in "FM" for a in range(90)]
    (tmp_path / "people.csv").write_text("\n".join(["year,sex,age,population", *rows]))
    variants = {
        name: {"mortality": constant(value=q, basis="cohort")}
        for name, q in [("low", 0.02), ("high", 0.04)]
    }
    scenario = {"start": 2000, "end": 2003, "population": {"files": tmp_path / "people.csv"}}
    run = simulate({**scenario, "variants": variants}, engine="cohorts")
    opening = measure(run, "population", "high").loc[:2002]
    assert (measure(run, "deaths", "high") / opening).tolist() == pytest.approx([0.02, 0.02, 0.04])


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"only_variants": ["cure"]},
        {"only_variants": ["cure", "base"]},
        {"variants.base": False},
    ],
)
def test_a_policy_has_its_effect_whichever_variants_are_run(simulate, settings):
    variants = {"base": {}, "cure": CURE}
    run = simulate({**ELDERS, "attributes": {"health": RISKY}, "variants": variants}, set=settings)
    # Of 48,500 survivors, 12,500 x (1 - 0.06) are ill without the cure and have thrice the risk.
    chance_if_well = 0.03 / (1 + 2 * 11_750 / 48_500)
    assert measure(run, "deaths", "cure")[2001] == pytest.approx(48_500 * chance_if_well)

    align = {"event": "death", "totals": {2000: 2_400}}
    run = simulate(
        {**ELDERS, "align": align, "variants": {"base": {}, "cure": HALVED}}, set=settings
    )
    assert measure(run, "deaths", "cure")[2000] == pytest.approx(1_200)
    assert ("no variant meets the totals" in notes(run)) == ("variants.base" in settings)


def test_individuals_are_the_same_people_when_a_variant_is_run_alone(simulate):
    health = {**HEALTH, "risks": {"death": {"ill": 4}}, "normalise": True}
    scenario = town(
        end=2004,
        events="all",
        attributes={"health": health},
        align={"event": "birth", "totals": {2002: 50}},
        variants={"base": {}, "cure": CURE},
    )
    both, alone = simulate(scenario), simulate(scenario, set={"only_variants": "cure"})
    assert alone.variants == ["cure"]
    assert alone.events().equals(both.events(variant="cure"))
    assert alone.census.equals(both.table("census", variant="cure"))


def test_the_first_variant_is_the_reference_if_only_the_variants_have_the_attribute(simulate):
    variants = {"base": {"attributes": {"health": RISKY}}, "cure": {"extends": "base", **CURE}}
    run = simulate({**ELDERS, "variants": variants, "only_variants": "cure"})
    assert measure(run, "deaths")[2001] == pytest.approx(1_455 / (1 + 2 * 11_750 / 48_500))


def test_a_variant_normalises_where_the_reference_has_nobody(simulate):
    young = {"kind": "immigration", **constant(total=2_000, ages=[30, 30])}
    variants = {"base": {}, "open": {"migration": {"young": young}}}
    run = simulate({**ELDERS, "attributes": {"health": RISKY}, "variants": variants})
    deaths = run.table("flows", variant="open", kind="death", year=2000, age=30)["count"].sum()
    assert deaths == pytest.approx(1_000 * 0.03)


def test_a_variant_can_normalise_one_more_attribute(simulate):
    smoking = {"values": ["no", "yes"], "start": {"no": 0.5, "yes": 0.5}}
    smoke = {"attributes": {"smoking": {"risks": {"death": {"yes": 2}}, "normalise": True}}}
    attributes = {"health": RISKY, "smoking": smoking}
    run = simulate({**ELDERS, "attributes": attributes, "variants": {"base": {}, "smoke": smoke}})
    assert measure(run, "deaths", "smoke")[2000] == pytest.approx(1_500)
    assert "variants.smoke.attributes.smoking: the scenario itself does not" in notes(run)


def test_a_total_that_the_unseen_reference_misses_gets_a_note(simulate):
    align = {"event": "death", "totals": {2000: 60_000}}
    variants = {"base": {}, "half": HALVED}
    run = simulate({**ELDERS, "align": align, "variants": variants, "only_variants": "half"})
    assert "'death' in 2000 is more than there are people for" in notes(run)


def running(scenario, settings=None):
    variants = load(scenario, settings).variants
    return {
        name: {key for key, flow in variant.flows(["usual"]).items() if flow.enabled}
        for name, variant in variants.items()
    }


def test_a_flows_own_switch_wins_over_all_until_a_later_layer_closes_them(simulate):
    net = {"kind": "net", "enabled": True, **constant(total=70_000, ages=[20, 29])}
    scenario = {
        **BRITAIN,
        "start": 2024,
        "migration": {"all": {"enabled": False}, "net": net},
        "variants": {
            "low": {},
            "high": {"migration": {"net": {"provider": {"total": 90_000}}}},
            "none": {"migration": False},
        },
    }
    run = simulate(scenario)
    assert run.headline("net_migration", [2025])[2025].tolist() == pytest.approx([7e4, 9e4, 0])
    assert running(run.manifest["scenario"]) == {"low": {"net"}, "high": {"net"}, "none": set()}


@pytest.mark.parametrize("closed", [False, {"all": {"enabled": False}}])
def test_a_flow_added_after_all_were_closed_runs_alone(closed):
    variants = {"closed": {}, "one": {"migration": {"new": ARRIVALS}}}
    assert running({**BRITAIN, "migration": closed, "variants": variants}) == {
        "closed": set(),
        "one": {"new"},
    }


def test_true_switches_a_series_back_on_with_its_settings():
    variants = {"off": {"fertility": False}, "on": {"extends": "off", "fertility": True}}
    on = load(town(variants=variants)).variants["on"].fertility
    assert (on.enabled, on.provider["total"]) == (True, 2.0)


def test_a_manifest_of_format_1_with_closed_borders_keeps_them_closed():
    spelt_out = {"enabled": True, "files": [], "skip_years": [], "adjust": []}
    every = {**spelt_out, "enabled": False, "provider": {"name": "constant", "average": 5}}
    stored = {**BRITAIN, "migration": {"new": {**spelt_out, **ARRIVALS}, "all": every}}
    assert running(stored) == {"baseline": set()}


def test_a_later_table_of_transitions_wins_over_inherited_rows(simulate, tmp_path):
    (tmp_path / "cure.csv").write_text("from,to,probability\nill,well,1\n")
    table = {"transitions_table": tmp_path / "cure.csv"}
    relapse = {**table, "transitions": [{"from": "ill", "to": {"well": 0.5, "ill": 0.5}}]}
    variants = {
        "cure": {"attributes": {"health": table}},
        "partly": {"attributes": {"health": relapse}},
    }
    scenario = {
        **ELDERS,
        "attributes": {"health": HEALTH},
        "measures": [{"name": "shares", "attribute": "health"}],
    }
    run = simulate({**scenario, "variants": variants})
    # The inherited row for the well still holds: a tenth of 0.8 fall ill.
    assert run.headline("share:health=ill", [2001])[2001].tolist() == pytest.approx([0.08, 0.18])
    run = simulate(scenario, set={"attributes.health.transitions_table": tmp_path / "cure.csv"})
    again = simulate(run.manifest["scenario"])
    assert measure(again, "share:health=ill")[2001] == pytest.approx(0.08)


def test_set_reaches_one_measure_or_rule_by_its_name():
    scenario = town(
        measures=["retirement", {"name": "spending", "inflation": 0.03}],
        pensions=["uk-2014", {"name": "fixed", "label": "late", "age": 70}, "uk-1946"],
    )
    settings = {
        "measures.spending.uprating": "earnings",
        "measures.dependency.old_from": 70,
        "pensions.late.age": 71,
        "pensions.uk-1946": False,
    }
    changed = load(scenario, settings).scenario
    assert changed.measures == (
        "retirement",
        {"name": "spending", "inflation": 0.03, "uprating": "earnings"},
        {"name": "dependency", "old_from": 70},
    )
    assert changed.pensions == ("uk-2014", {"name": "fixed", "label": "late", "age": 71})
    with pytest.raises(MicrosimError, match="Did you mean 'late'"):
        load(scenario, {"pensions.lat": False})
    with pytest.raises(MicrosimError, match="several have that name"):
        load(town(measures=["dependency"] * 2), {"measures.dependency.old_from": 70})


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("kind", "others"), [("immigration", 750), ("emigration", 750)])
def test_a_group_within_a_counted_flow_meets_its_total(simulate, engine, kind, others):
    flow = {"kind": kind, "unit": "persons", **constant(total=1_000, ages=[71, 75])}
    scenario = {
        **ELDERS,
        "end": 2001,
        "engine": engine,
        "exposure": 0,
        "mortality": False,
        "attributes": {"health": FRAIL},
        "migration": {"moves": flow},
        "align": {"event": "moves", "where": {"health": "ill"}, "totals": {2000: 333}},
    }
    moved = simulate(scenario).table("flows", kind=kind).groupby("health")["count"].sum()
    assert moved["ill"] == pytest.approx(333)
    assert moved["well"] == pytest.approx(others, abs=45 if engine == "individuals" else 1e-6)


def test_individuals_meet_an_odd_total_of_immigrants_exactly(simulate):
    run = simulate(town(end=2001, align={"event": "in", "totals": {2000: 217}}), paths=3)
    assert run.table("measures", measure="immigrants")["value"].tolist() == [217] * 3


def test_a_variants_adjustment_of_one_flow_follows_an_inherited_one_of_all(simulate):
    fixed = {"migration": {"in": {"adjust": {"from": 2000, "total": 80}}}}
    halved = {"all": {"adjust": {"from": 2000, "factor": 0.5}}}
    variants = {"fixed": fixed, "halved-again": {"extends": "fixed", "migration": halved}}
    run = simulate(town(end=2001, migration=halved, variants=variants), engine="cohorts")
    assert run.headline("immigrants", [2000])[2000].tolist() == pytest.approx([80, 40])


@pytest.mark.parametrize("engine", ENGINES)
def test_a_wave_takes_no_child_born_since_it_began(simulate, engine):
    wave = {"from": 2000, "years": 3, "share": 0.9}
    run = simulate(town(end=2003, migration=False, waves={"w": wave}), engine=engine)
    youngest = run.table("flows", kind="emigration").groupby("year")["age"].min()
    assert youngest.tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("kind", "given", "wanted"),
    [
        ("net", [60, 20, -20, -60], [60, 60, 60, 60]),
        ("immigration", [0, 10, 20, 30], [0] * 4),
        ("immigration", [10, 10, 0, 0], [10] * 4),
    ],
)
def test_a_stalled_trend_holds_a_value_that_passes_zero(simulate, tmp_path, kind, given, wanted):
    rows = [f"{2000 + n},{sex},72,{count}" for n, count in enumerate(given) for sex in "FM"]
    (tmp_path / "moves.csv").write_text("\n".join(["year,sex,age,migrants", *rows]))
    table = {"name": "table", "file": tmp_path / "moves.csv"}
    flow = {"kind": kind, "provider": table, "adjust": {"from": 2001, "trend": 0}}
    run = simulate({**ELDERS, "end": 2004, "migration": {"moves": flow}})
    assert (measure(run, "net_migration") / 2).tolist() == pytest.approx(wanted)


@pytest.mark.parametrize("exposure", [0, 0.5])
def test_waves_of_one_year_take_their_shares_of_the_opening_census(simulate, exposure):
    waves = {"a": {"from": 2000, "share": 0.4}, "b": {"from": 2000, "share": 0.2}}
    run = simulate({**ELDERS, "exposure": exposure, "waves": waves})
    assert measure(run, "emigrants")[2000] == pytest.approx(30_000)


def test_the_report_lists_what_a_variant_inherits_from_one_that_is_not_run(simulate):
    variants = {"half": HALVED, "more": {"extends": "half", "fertility": False}}
    run = simulate({**ELDERS, "variants": variants, "only_variants": "more"})
    ((_, listed),) = provenance(ShownResults(run), assumptions)["assumptions"]["Variants"]
    assert listed == "mortality.adjust: from = 2000, factor = 0.5\nfertility: False"


def test_an_aligned_flow_that_only_the_variants_have(simulate):
    flow = {"migration": {"in": {"kind": "immigration", **constant(total=100, ages=[20, 29])}}}
    half = {"extends": "open", "migration": {"in": {"adjust": {"from": 2000, "factor": 0.5}}}}
    scenario = {**ELDERS, "align": {"event": "in", "totals": {2000: 300}}, "only_variants": "half"}
    run = simulate({**scenario, "variants": {"open": flow, "half": half}})
    assert measure(run, "immigrants")[2000] == pytest.approx(150)
    assert "to align" not in notes(run)
    run = simulate({**scenario, "variants": {"closed": {}, "open": flow, "half": half}})
    assert measure(run, "immigrants")[2000] == pytest.approx(300)
    assert "variants.half: the scenario itself has no 'in' to align" in notes(run)
