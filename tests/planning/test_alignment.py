import pytest

from microsim import MicrosimError, MicrosimWarning
from towns import HEALTH, constant, measure, town

ENGINES = ["individuals", "cohorts"]


@pytest.mark.parametrize("engine", ENGINES)
def test_every_kind_of_event_meets_its_total(simulate, engine):
    align = [
        {"event": "death", "totals": {2003: 201}},
        {"event": "birth", "totals": {2003: 17, 2004: 0}},
        {"event": "away", "totals": {2003: 333}},
        {"event": "back", "totals": {2003: 55}},
        {"event": "in", "totals": {2003: 92 * 4}},
        {"event": "health", "where": {"health": "well"}, "totals": {2003: 99}},
    ]
    run = simulate(town(align=align, attributes={"health": HEALTH}), engine=engine)
    totals = [measure(run, name)[2003] for name in ("deaths", "births", "returners", "immigrants")]
    assert totals == pytest.approx([201, 17, 55, 368])
    assert measure(run, "births")[2004] == 0
    assert run.table("flows", year=2003, kind="emigration", origin="native")[
        "count"
    ].sum() == pytest.approx(333)
    assert run.table("flows", year=2003, kind="health", health="ill")[
        "count"
    ].sum() == pytest.approx(99)


def test_totals_from_a_file_by_sex_and_age_leave_other_cells_alone(simulate, tmp_path):
    (tmp_path / "deaths.csv").write_text("year,sex,age,total\n2000,F,65+,70\n2000,M,65+,0\n")
    aligned = simulate(town(align={"event": "death", "file": tmp_path / "deaths.csv"}), paths=2)
    old = aligned.table("flows", kind="death", year=2000, age=range(65, 120))
    assert old.groupby(["path", "sex"])["count"].sum().to_dict() == {
        (0, "female"): 70,
        (1, "female"): 70,
    }
    young = {"kind": "death", "year": 2000, "age": range(65)}
    assert aligned.table("flows", **young).equals(simulate(town(), paths=2).table("flows", **young))


@pytest.mark.parametrize("engine", ENGINES)
def test_variants_reuse_the_baselines_adjustments(simulate, engine):
    variants = {
        "base": {},
        "healthier": {"mortality": {"adjust": {"from": 2002, "factor": 0.5}}},
        "fertile": {"fertility": {"adjust": {"from": 2002, "factor": 2}}},
    }
    align = {"event": "death", "ages": [30, 119], "totals": dict.fromkeys(range(2000, 2012), 120)}
    run = simulate(town(variants=variants, align=align, scale=10), engine=engine)
    deaths = (
        run.table("flows", kind="death", year=2002, age=range(30, 120))
        .groupby("variant")["count"]
        .sum()
    )
    assert deaths["base"] == deaths["fertile"] == pytest.approx(120)
    assert deaths["healthier"] == pytest.approx(60, rel=0.1)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_total_out_of_reach_is_reported(simulate, engine):
    scenario = {
        "start": 2000,
        "end": 2001,
        "population": {"total": 80, "ages": [30, 30]},
        "fertility": constant(total=2),
        "align": {"event": "birth", "totals": {2000: 100}},
    }
    with pytest.warns(MicrosimWarning, match="at most 60 persons"):
        assert measure(simulate(scenario, engine=engine), "births")[2000] == pytest.approx(40)


def test_a_total_for_an_event_that_has_no_rates_is_reported(simulate):
    scenario = town(
        align=[{"event": name, "totals": {2000: 9}} for name in ("birth", "in")],
        fertility={"enabled": False},
        migration={"in": constant(total=0)},
    )
    with pytest.warns(MicrosimWarning):
        shortfalls = simulate(scenario).table("shortfalls")
    assert shortfalls.set_index("cause")["persons"].to_dict() == {"birth": 9, "in": 9}


@pytest.mark.parametrize(
    ("align", "message"),
    [
        ({"event": "deaths", "totals": {2000: 1}}, "Did you mean 'death'?"),
        (
            [
                {"event": "death", "totals": {2000: 1}},
                {"event": "death", "sex": "male", "totals": {2000: 1}},
            ],
            "cover the same people",
        ),
        ({"event": "death"}, "exactly one of totals, shares, file"),
    ],
)
def test_faulty_alignments(simulate, align, message):
    with pytest.raises(MicrosimError, match=message):
        simulate(town(align=align))
