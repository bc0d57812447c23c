"""A stated net migration, one provider for all flows, and errors that the flows share."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from acting import notes_of
from microsim import MicrosimError
from microsim.providers.empirical.learnt import learnt
from microsim.scenario.loading import load
from towns import EXODUS, assert_accounts_add_up, constant, measure, town

pytestmark = pytest.mark.filterwarnings("ignore::microsim.MicrosimWarning")

SECOND = {"kind": "immigration", **constant(total=50, ages=[60, 69])}
TOWN = town(engine="cohorts", migration={"old": SECOND})


def net(persons, first=2004, **more):
    return {"migration.all.adjust": {"from": first, "net": persons, **more}}


def by_path(run, name, variant="baseline"):
    rows = run.table("measures", measure=name, variant=variant)
    return rows.pivot(index="path", columns="year", values="value")


@pytest.fixture(scope="module")
def usual(simulate):
    return simulate(TOWN)


@pytest.mark.parametrize("exposure", [0.5, 0])
@pytest.mark.parametrize("persons", [300, 0, -20])
def test_it_is_met_in_every_year_waves_included(simulate, persons, exposure):
    waves = {"waves.exodus": {**EXODUS, "share": 0.1}, "exposure": exposure}
    run = simulate(TOWN, set=net(persons) | waves)
    assert_allclose(measure(run, "net_migration").loc[2004:], persons, atol=1e-9)
    assert_accounts_add_up(run, 1e-9)


def test_it_keeps_earlier_years_and_the_origins_and_ages_of_arrivals(simulate, usual):
    run = simulate(TOWN, set=net(400, until=2008))
    before, after = (
        one.table("flows", kind="immigration").groupby(["year", "origin", "age"])["count"].sum()
        for one in (usual, run)
    )
    multiples = after / before
    assert_allclose(multiples.drop(range(2004, 2009)), 1)
    assert_allclose(multiples[2006], multiples[2006].mean(), rtol=0.02)
    assert multiples[2006].mean() > 2


def test_individuals_meet_it_but_for_rounding_even_with_their_own_risks(simulate):
    risky = {"variables.keen.start": "chance(0.5)", "migration.away.risk": "1 + 9 * keen"}
    run = simulate(TOWN, engine="individuals", scale=30, events="none", set=net(100) | risky)
    assert_allclose(measure(run, "net_migration").loc[2004:], 100, atol=0.6)


def test_a_phase_in_closes_a_growing_part_of_the_gap(simulate):
    only = {"migration": {"out": False, "away": False, "back": False}}
    found = measure(simulate(TOWN, set=only | net(600, phase_in=4)), "net_migration")
    assert_allclose(found.loc[2003:2008], [200, 300, 400, 500, 600, 600])
    steps = [{"from": 2002, "net": 1000}, {"from": 2004, "net": 600, "phase_in": 2}]
    found = measure(simulate(TOWN, set=only | {"migration.all.adjust": steps}), "net_migration")
    assert_allclose(found.loc[2001:2006], [200, 1000, 1000, 800, 600, 600])


def test_a_variant_acts_on_top_of_it_and_meets_it_otherwise(simulate):
    variants = {
        "base": {},
        "closed": {"migration": {"all": {"adjust": {"from": 2008, "factor": 0}}}},
        "halved": {"migration": {"in": {"adjust": {"from": 2008, "factor": 0.5}}}},
        "lower": {"migration": {"all": {"adjust": {"from": 2008, "net": 50}}}},
        "safer": {"mortality": {"adjust": {"from": 2001, "factor": 0.1}}},
    }
    run = simulate(TOWN, set=net(300) | {"variants": variants})
    found = {name: measure(run, "net_migration", name) for name in variants}
    assert [found[name][2007] for name in variants] == pytest.approx([300] * 5)
    assert [found[name][2010] for name in ("closed", "lower", "safer")] == pytest.approx(
        [0, 50, 300]
    )
    arrivals = [measure(run, "immigrants", name)[2008] for name in ("base", "halved")]
    assert arrivals[1] == pytest.approx(arrivals[0] * (75 + 50) / 200)
    alone = simulate(TOWN, set=net(300) | {"variants": variants, "only_variants": "halved"})
    assert_allclose(measure(alone, "net_migration"), found["halved"])


@pytest.mark.parametrize("persons", [90, 0, -50])
def test_a_lone_net_flow_can_take_any_number(simulate, persons):
    flow = {"kind": "net", **constant(total=-30, ages=[20, 39])}
    run = simulate(town(engine="cohorts") | {"migration": {"net": flow}}, set=net(persons))
    assert_allclose(
        measure(run, "net_migration").loc[2003:2005], [-30, persons, persons], atol=1e-9
    )


def test_a_lone_net_flow_is_phased_in_evenly(simulate):
    flow = {"kind": "net", **constant(total=140, ages=[20, 39])}
    run = simulate(town(engine="cohorts") | {"migration": {"net": flow}}, set=net(40, phase_in=5))
    assert_allclose(measure(run, "net_migration").loc[2003:2009], [140, 120, 100, 80, 60, 40, 40])
    assert run.manifest["notes"] == []


def test_all_can_leave_years_out_of_every_flow_with_a_history(simulate):
    scenario = {"country": "united-kingdom", "end": 2026, "engine": "cohorts"}
    scenario["migration"] = {"extra": SECOND, "uk-return": {"skip_years": [2014]}}
    flows = load(scenario, {"migration.all.skip_years": [2021, 2022, 2023]}).scenario.flows(["x"])
    assert [len(flow.skip_years) for flow in flows.values()] == [3, 0, 3]
    usual, calm = (
        measure(simulate(scenario, set=keys), "immigrants")[2025]
        for keys in ({}, {"migration.all.skip_years": [2021, 2022, 2023]})
    )
    assert calm < 0.8 * usual


def test_variants_leave_observed_years_alone_under_it(simulate):
    scenario = {"country": "united-kingdom", "start": 2021, "end": 2028, "engine": "cohorts"}
    low = {"migration": {"all": {"adjust": {"from": 2026, "net": 150_000}}}}
    run = simulate(scenario | {"variants": {"usual": {}, "low": low}})
    usual, low = (measure(run, "net_migration", name) for name in run.variants)
    assert_allclose(low, [*usual.loc[:2025], 150_000, 150_000])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (net(-5_000), "in 2004, as even with no immigration it is"),
        (net(500) | {"migration.in": False, "migration.old": False}, "with no inflow"),
        (net(5, ages=[0, 9]), "balance of all ages"),
        ({"migration.in.adjust": {"from": 2004, "net": 5}}, "Put it in migration.all.adjust"),
        ({"fertility.adjust": {"from": 2004, "net": 5}}, "Put it in migration.all.adjust"),
        (net(5) | {"align": {"event": "in", "totals": {2005: 9}}}, "aligned in 2005"),
        ({"paths": 2, "forecast_uncertainty": ["births"]}, "unknown source 'births'"),
    ],
)
def test_mistakes_are_named(simulate, settings, message):
    with pytest.raises(MicrosimError, match=message):
        simulate(TOWN, set=settings)


@pytest.mark.parametrize(
    ("settings", "note"),
    [
        (net(0.2), "Is it in thousands?"),
        (net(5, first=2050), "changes nothing"),
        ({"migration.all.provider": "reverting"}, "migration.all.provider: has no effect"),
        ({"migration.out.errors": "empirical"}, "migration.out.errors: has no effect"),
        ({"paths": 2, "mortality.errors": "empirical"}, "leave out fertility and migration"),
        ({"paths": 2, "forecast_uncertainty": ["fertility"]}, "fertility does not vary"),
    ],
)
def test_doubts_are_noted(simulate, settings, note):
    assert note in notes_of(lambda: simulate(TOWN, set=settings))


def test_all_gives_its_provider_to_flows_that_name_none_or_an_inherited_one():
    def providers(scenario, **settings):
        flows = load(scenario, settings).scenario.flows(["uk-return", "eu-immigration"])
        return {name: flow.provider for name, flow in flows.items()}

    own = {"all": {"provider": "reverting"}, "uk-return": {"provider": "constant"}, "new": SECOND}
    found = providers({"country": "england-wales", "end": 2030, "migration": own})
    assert (found["eu-immigration"], found["uk-return"]["name"]) == ("reverting", "constant")
    later = {"migration.new": SECOND, "migration.all.provider": "reverting"}
    found = providers("england-wales-today", **later)
    assert found.pop("new")["total"] == 50
    assert set(found.values()) == {"reverting"}


def test_reverting_migrants_follow_the_population_unless_their_number_is_stated(simulate, tmp_path):
    rows = [f"1999,{sex},{age},4" for sex in "FM" for age in range(20, 30)]
    (tmp_path / "in.csv").write_text("\n".join(["year,sex,age,migrants", *rows]))
    flow = {"kind": "immigration", "files": tmp_path / "in.csv"}
    scenario = town(engine="cohorts") | {
        "migration": {"in": flow, "all": {"provider": "reverting"}}
    }
    stated = {"migration.in.adjust": {"from": 2008, "total": 70}, "mortality": constant(value=0.1)}
    run = simulate(scenario, set=stated)
    arrivals, people = measure(run, "immigrants"), measure(run, "population")
    assert people[2007] < 0.7 * people[2000]
    assert_allclose(arrivals.loc[:2007], 0.02 * people.loc[:2007])
    assert_allclose(arrivals.loc[2008:], 70)
    again = simulate(run.manifest["scenario"])
    assert_allclose(measure(again, "immigrants"), arrivals)


def test_the_flows_share_one_error_of_the_size_that_was_learnt(simulate):
    leavers = {"kind": "emigration", "unit": "persons", **constant(total=100, ages=[30, 59])}
    flows = {"in": TOWN["migration"]["in"], "out": leavers, "all": {"errors": "empirical"}}
    run = simulate(town(engine="cohorts", end=2001) | {"migration": flows}, paths=600)
    came, left = (by_path(run, name)[2000] for name in ("immigrants", "emigrants"))
    assert_allclose(came / 150 - 1, 1 - left / 100, atol=1e-9)
    process = learnt(None).migration_errors
    assert (came - left).std() == pytest.approx(
        4 * np.hypot(process.shock, process.lasting), rel=0.1
    )


def test_on_paths_the_stated_number_is_the_median(simulate):
    run = simulate(TOWN, paths=200, set=net(300) | {"migration.all.errors": "empirical"})
    found = by_path(run, "net_migration")[2011]
    assert found.std() > 5 and found.median() == pytest.approx(300, abs=0.25 * found.std())


def test_forecast_uncertainty_can_name_what_varies(simulate):
    errors = {f"{key}.errors": "empirical" for key in ("mortality", "fertility", "migration.all")}
    spending = {"name": "spending", "base_year": 2000, "basic_weekly": 100, "new_weekly": 120}
    signs = {"mortality": "e0_male", "fertility": "tfr", "migration": "immigrants"}
    for source in [*signs, "economy"]:
        chosen = {"forecast_uncertainty": [source], "measures": [spending], "end": 2003}
        run = simulate(TOWN, paths=3, set=errors | chosen)
        varying = {name for name, one in signs.items() if by_path(run, one)[2002].std() > 1e-9}
        assert varying == {source} - {"economy"}
        prices = by_path(run, "spending_nominal") / by_path(run, "spending_real")
        assert (prices[2003].std() > 1e-9) == (source == "economy")
