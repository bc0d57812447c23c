import numpy as np
import pytest

from microsim import MicrosimError
from towns import HEALTH, assert_same_tables, measure, town

ENGINES = ["individuals", "cohorts"]
STILL = {"start": 2000, "end": 2010, "population": {"total": 100_000, "ages": [30, 39]}}


def share(run, value, **filters):
    census = run.table("census", **filters)
    return census.loc[census["health"] == value, "population"].sum() / census["population"].sum()


@pytest.mark.parametrize(("engine", "tolerance"), [("individuals", 0.005), ("cohorts", 1e-12)])
def test_shares_follow_the_markov_chain(simulate, engine, tolerance):
    matrix = np.array([[0.8, 0.15, 0.05], [0.3, 0.5, 0.2], [0, 0, 1]])
    values = ["well", "ill", "frail"]
    rows = [
        {"from": value, "to": dict(zip(values, row, strict=True))}
        for value, row in zip(values[:2], matrix, strict=False)
    ]
    health = {"values": values, "start": {"well": 0.9, "ill": 0.1}, "transitions": rows}
    region = {"values": ["north", "south"], "start": {"north": 0.25, "south": 0.75}}
    run = simulate({**STILL, "attributes": {"health": health, "region": region}}, engine=engine)
    expected = np.array([0.9, 0.1, 0]) @ np.linalg.matrix_power(matrix, 10)
    assert [share(run, value, year=2010) for value in values] == pytest.approx(
        expected, abs=tolerance
    )
    assert run.table("census", year=2010, region="north")["population"].sum() == pytest.approx(
        25_000, abs=1e5 * tolerance
    )


def test_rows_apply_by_opening_age_sex_and_year_from_settings_or_a_file(simulate, tmp_path):
    row = {"from": "well", "to": {"ill": 1}, "ages": [35, 36], "sex": "male", "years": [2001, 2001]}
    health = {"values": ["well", "ill"], "start": {"well": 1}}
    run = simulate({**STILL, "attributes": {"health": {**health, "transitions": [row]}}})
    changed = run.table("flows", kind="health")[["year", "sex", "age", "health", "count"]]
    assert changed.to_numpy().tolist() == [[2001, "male", age, "ill", 5_000] for age in (36, 37)]

    (tmp_path / "moves.csv").write_text(
        "Year;Age;Sex;From;To;Probability\n2001;35-36;Men;Well;ill;1,0\n"
    )
    assert_same_tables(
        run,
        simulate(
            {
                **STILL,
                "attributes": {"health": {**health, "transitions_table": tmp_path / "moves.csv"}},
            }
        ),
    )


@pytest.mark.parametrize("engine", ENGINES)
def test_entrants_get_their_own_shares_or_their_mothers_value(simulate, engine):
    health = {"values": ["well", "ill"], "start": {"well": 1}, "immigrants": {"ill": 1}}
    scenario = town(fertility={"newborn_origin": "mother"}, attributes={"health": health})
    for newborns, expected in [
        ({}, {"well"}),
        ({"inherited": True}, {"ill"}),
        ({"newborns": {"well": 0.5, "ill": 0.5}}, {"well", "ill"}),
    ]:
        flows = simulate(scenario, engine=engine, set={"attributes.health": newborns}).table(
            "flows", origin="foreign"
        )
        assert set(flows.loc[flows["kind"] == "immigration", "health"]) == {"ill"}
        assert set(flows.loc[flows["kind"] == "birth", "health"]) == expected


@pytest.mark.parametrize(
    ("risk", "total"), [("death", "deaths"), ("birth", "births"), ("emigration", "emigrants")]
)
def test_relative_risks_and_their_normalisation(simulate, risk, total):
    scenario = town(end=2001, exposure=0, migration={"in": {"enabled": False}})
    plain = measure(simulate(scenario, engine="cohorts"), total)[2000]
    for normalise, multiple in [(False, 0.8 + 0.2 * 3), (True, 1)]:
        health = {**HEALTH, "transitions": [], "risks": {risk: {"ill": 3}}, "normalise": normalise}
        run = simulate({**scenario, "attributes": {"health": health}}, engine="cohorts")
        assert measure(run, total)[2000] == pytest.approx(plain * multiple)
        if risk != "birth":
            by_health = run.table("flows", kind=risk).groupby("health")["count"].sum()
            assert by_health["ill"] / by_health["well"] == pytest.approx(3 * 0.2 / 0.8)


def test_a_variant_keeps_the_baselines_normalisation_so_better_health_saves_lives(simulate):
    health = {**HEALTH, "risks": {"death": {"ill": 5}}, "normalise": True}
    cure = {
        "attributes": {
            "health": {
                "transitions": [{"from": value, "to": {"well": 1}} for value in ("ill", "well")]
            }
        }
    }
    run = simulate(
        town(attributes={"health": health}, variants={"base": {}, "cure": cure}), engine="cohorts"
    )
    assert measure(run, "deaths", "cure")[2005] < 0.6 * measure(run, "deaths", "base")[2005]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"transitions": [{"from": "ill", "to": {"well": 0.3, "ill": 0.6}}]},
            r"attributes.health.transitions\[0\].to: the shares sum to 0.9, not to 1",
        ),
        ({"risks": {"death": {"il": 2}}}, "'il' is not among its values. Did you mean 'ill'?"),
        ({"start": [{"ages": [0, 64], "shares": {"well": 1}}]}, "start: no shares for age 65"),
        ({"start": []}, "give `start`"),
    ],
)
def test_a_faulty_attribute_is_named(simulate, changes, message):
    with pytest.raises(MicrosimError, match=message):
        simulate(town(attributes={"health": {**HEALTH, **changes}}))


def test_shares_need_not_cover_the_age_that_nobody_reaches(simulate):
    health = {**HEALTH, "start": [{"ages": [0, 119], "shares": {"ill": 1}}]}
    run = simulate({**STILL, "attributes": {"health": health}}, engine="cohorts")
    assert share(run, "ill", year=2000) == 1


def test_a_file_whose_rows_do_not_sum_to_one_is_named_with_the_row(simulate, tmp_path):
    (tmp_path / "moves.csv").write_text(
        "from,to,probability\nill,ill,1\nwell,ill,0.1\nwell,well,0.8\n"
    )
    with pytest.raises(MicrosimError, match=r"moves.csv, row 3: to: the shares sum to 0.9"):
        simulate(
            town(attributes={"health": {**HEALTH, "transitions_table": tmp_path / "moves.csv"}})
        )


def test_an_attribute_cannot_take_a_columns_name(simulate):
    with pytest.raises(MicrosimError, match="'age' is taken"):
        simulate(town(attributes={"age": HEALTH}))
