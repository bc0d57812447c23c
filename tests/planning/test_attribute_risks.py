"""Risks by age, sex and origin, and transitions that depend on other attributes."""

import pytest

from microsim import MicrosimError
from microsim.scenario.loading import load
from towns import assert_same_tables, constant

pytestmark = pytest.mark.filterwarnings("ignore::microsim.MicrosimWarning")

ENGINES = [("individuals", 0.08), ("cohorts", 1e-9)]
HEALTH = {"values": ["well", "ill"], "start": {"well": 0.5, "ill": 0.5}}
SCHOOL = {"values": ["low", "high"], "start": {"low": 0.5, "high": 0.5}}
ROWS = [
    {"risks": {"ill": 3, "well": 0.5}},
    {"ages": [75, 119], "sex": "male", "risks": {"ill": 1.5}},
]
FALLING_ILL = [
    {"from": "well", "to": {"well": 0.9, "ill": 0.1}},
    {"from": "well", "where": {"school": "low"}, "to": {"well": 0.6, "ill": 0.4}},
]


def elders(**health):
    return {
        "start": 2000,
        "end": 2001,
        "engine": "cohorts",
        "population": {"total": 400_000, "ages": [73, 74]},
        "mortality": constant(value=0.1),
        "attributes": {"health": HEALTH | health, "school": SCHOOL},
    }


def deaths(run, **filters):
    return run.table("flows", kind="death", **filters)["count"].sum()


def notes_of(run):
    return "\n".join(run.manifest["notes"])


@pytest.fixture(scope="module")
def usual(simulate):
    """The deaths of one sex, age and value where there are no risks."""
    return deaths(simulate(elders())) / 8


@pytest.mark.parametrize(("engine", "tolerance"), ENGINES)
def test_the_last_row_for_a_value_holds_at_the_closing_age(simulate, usual, engine, tolerance):
    run = simulate(elders(risks={"death": ROWS}), engine=engine)
    for sex, age, health, risk in [
        ("male", 74, "ill", 3),
        ("male", 75, "ill", 1.5),
        ("female", 75, "ill", 3),
        ("male", 75, "well", 0.5),
    ]:
        found = deaths(run, sex=sex, age=age, health=health)
        assert found == pytest.approx(risk * usual, rel=tolerance)


def test_a_file_gives_what_rows_give_even_with_its_totals_last(simulate, tmp_path):
    file = tmp_path / "risks.csv"
    file.write_text("Health,Age,Sex,Risk\nIll,75+,Men,150\nill,All,All,300\nwell,,,50\n")
    from_file = simulate(elders(risks_table={"file": file, "per": 100}))
    assert_same_tables(from_file, simulate(elders(risks={"death": ROWS})))
    assert str(file) in from_file.manifest["inputs"]


def test_a_variants_table_reuses_the_scenarios_normalisation(simulate, usual, tmp_path):
    (tmp_path / "equal.csv").write_text("event,value,risk\ndeath,ill,1\n")
    (tmp_path / "unequal.csv").write_text("health,risk\nill,3\n")
    equal = {"attributes": {"health": {"risks_table": tmp_path / "equal.csv"}}}
    scenario = elders(risks_table=tmp_path / "unequal.csv", normalise=True)
    run = simulate(scenario | {"variants": {"base": {}, "equal": equal}})
    assert deaths(run, variant="base") == pytest.approx(8 * usual)
    assert deaths(run, variant="equal") == pytest.approx(4 * usual)
    assert "no effect" not in notes_of(run)


def test_setting_one_values_risk_keeps_the_others_and_false_removes():
    def health(changes):
        scenario = elders(risks={"death": ROWS}, risks_table="risks.csv")
        overrides = {f"attributes.health.{key}": value for key, value in changes.items()}
        return load(scenario, overrides).scenario.attributes["health"]

    rows = health({"risks.death.ill": 4}).risks["death"]
    assert [(row.ages, row.risks) for row in rows] == [(None, {"well": 0.5}), (None, {"ill": 4})]
    bare = health({"risks.death": False, "risks_table": False})
    assert (bare.risks, bare.risks_table) == ({}, None)


@pytest.mark.parametrize(("engine", "tolerance"), ENGINES)
def test_a_transition_can_depend_on_another_attribute(simulate, tmp_path, engine, tolerance):
    run = simulate(elders(transitions=FALLING_ILL) | {"mortality": False}, engine=engine)
    changed = run.table("flows", kind="health").groupby("school")["count"].sum()
    assert changed.to_dict() == pytest.approx({"low": 40_000, "high": 10_000}, rel=tolerance)
    assert "no effect" not in notes_of(run)

    file = tmp_path / "moves.csv"
    file.write_text(
        "from,to,School,probability\nwell,well,All,0.9\nwell,ill,,0.1\n"
        "well,well,Low,0.6\nwell,ill,low,0.4\n"
    )
    from_file = simulate(elders(transitions_table=file) | {"mortality": False}, engine=engine)
    assert_same_tables(run, from_file)


def test_doubtful_risks_get_notes(simulate, tmp_path):
    file = tmp_path / "risks.csv"
    file.write_text("event,health,risk\nbirth,ill,150\ndeath,ill,2\n")
    health = {"risks": {"death": ROWS[::-1]}, "transitions": FALLING_ILL[::-1]}
    notes = notes_of(simulate(elders(risks_table=file, **health)))
    for note in (
        "health.risks.death: row 1 has no effect",
        "health.transitions: row 1 has no effect",
        "health.risks_table: has no effect on death",
        "health.risks_table, for birth: has no effect",
        "multiplies by 150. For percentages",
    ):
        assert note in notes


@pytest.mark.parametrize(
    ("health", "message"),
    [
        ({"risks": {"death": [{"risks": {"il": 2}}]}}, "'il' is not among its values"),
        ({"risks": {"death": [{"origin": "eu", "risks": {"ill": 2}}]}}, "risks: unknown origin"),
        ({"where": {"schol": "low"}}, "transitions: where: unknown attribute 'schol'. Did you"),
        ({"where": {"school": "lo"}}, "school is never 'lo'"),
        ({"where": {"health": "ill"}}, "For health, use `from`"),
        ("health,risk\nill,2\nill,3\n", "row 3: repeats an earlier row"),
        ("health,risk\nsick,2\n", "row 2: health cannot be 'sick'"),
        ("health,risk\nill,-2\n", "row 2: risk cannot be '-2'"),
        ("health,risk,event\nill,2,marriage\n", "row 2: event cannot be 'marriage'"),
        ("state,risk\nill,2\n", "needs one column for the values of health"),
    ],
)
def test_a_fault_is_named(simulate, tmp_path, health, message):
    if isinstance(health, str):
        (tmp_path / "risks.csv").write_text(health)
        health = {"risks_table": tmp_path / "risks.csv"}
    elif "where" in health:
        health = {"transitions": [FALLING_ILL[0] | health]}
    with pytest.raises(MicrosimError, match=message):
        simulate(elders(**health))
