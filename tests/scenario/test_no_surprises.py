"""A setting does what it seems to say, or a note says that it does not."""

import pytest

from microsim import MicrosimWarning
from microsim.scenario.loading import load
from towns import HEALTH, assert_same_tables, measure, town

TODAY = {
    "country": "england-wales",
    "start": 2024,
    "end": 2027,
    "engine": "cohorts",
    "mortality": {"provider": "constant"},
}
STATED = {
    **TODAY,
    "migration": {"eu-immigration": {"provider": {"name": "constant", "average": 3}}},
}


@pytest.mark.parametrize("scenario", [TODAY, STATED])
def test_false_switches_a_series_off(simulate, scenario):
    without_eu = simulate(scenario, set={"migration.eu-immigration": False})
    assert set(without_eu.table("flows", kind="immigration")["origin"]) == {"uk", "other"}
    only_deaths = simulate(scenario, set={"migration": False, "fertility": False})
    assert set(only_deaths.flows["kind"]) == {"death", "death-abroad"}


def test_every_flow_can_be_adjusted_at_once(simulate):
    run = simulate(STATED, set={"migration.all.adjust": {"from": 2026, "factor": 0}})
    moves = run.table("flows", kind=["immigration", "emigration", "return"])
    assert set(moves["year"]) == {2024, 2025}


def test_naming_the_default_provider_changes_nothing(simulate):
    assert_same_tables(
        simulate(TODAY), simulate(TODAY, set={"migration.other-immigration.provider": "constant"})
    )


def test_a_stated_total_keeps_the_flows_ages(simulate):
    usual, stated = (
        simulate(STATED, set=settings).table("flows", kind="immigration", origin="eu", year=2025)[
            "count"
        ]
        for settings in ({}, {"migration.eu-immigration.provider.total": 50_000})
    )
    assert stated.tolist() == pytest.approx((usual * 50_000 / usual.sum()).tolist())


def test_a_variants_transitions_are_added_to_the_scenarios(simulate):
    later = {"from": "well", "years": [2006, 2012], "to": {"well": 1}}
    variants = {"base": {}, "cure": {"attributes": {"health": {"transitions": [later]}}}}
    run = simulate(town(attributes={"health": HEALTH}, variants=variants), engine="cohorts")
    onsets = (
        run.table("flows", kind="health", health="ill").groupby(["variant", "year"])["count"].sum()
    )
    assert onsets["cure"].to_dict() == onsets["base"].loc[:2005].to_dict()


def test_one_kind_of_population_replaces_another():
    population = load(town(), {"population.persons": "people.csv"}).scenario.population
    assert (population.total, population.persons.file.name) == (None, "people.csv")


def test_a_manifest_without_some_components_runs_again(simulate):
    run = simulate({"start": 2000, "end": 2001, "population": {"total": 170}})
    assert measure(simulate(run.manifest["scenario"]), "population").tolist() == [170, 170]


@pytest.mark.parametrize(
    ("scenario", "settings", "note"),
    [
        (town(), {"fertility.adjust": {"from": 2070, "factor": 2}}, "changes nothing"),
        (
            town(),
            {"fertility.adjust": {"from": 2003, "factor": 2, "sex": "male"}},
            "changes nothing",
        ),
        (town(), {"migration.away.may_return": False}, "nobody is abroad"),
        (town(), {"paths": 2}, "no forecast uncertainty"),
        (
            TODAY,
            {"paths": 2, "end": 2074, "fertility.provider": {"name": "functional", "max_d": 2}},
            "children a woman",
        ),
    ],
)
def test_a_doubtful_setting_gets_a_note(simulate, scenario, settings, note):
    with pytest.warns(MicrosimWarning) as notes:
        simulate(scenario, set=settings, engine="cohorts")
    assert any(note in str(one.message) for one in notes)


def test_sampled_fertility_is_plausible_by_default(simulate):
    run = simulate(TODAY, set={"end": 2074, "fertility.provider": "functional"}, paths=30)
    births = run.table("summary", measure="births", year=2073).iloc[0]
    assert 100_000 < births["p10"] < births["p90"] < 2_000_000
