import numpy as np
import pandas as pd
import pytest

from microsim import MicrosimError, MicrosimWarning
from towns import HEALTH, assert_same_tables, measure, town

SURVEY = pd.DataFrame(
    {
        "sex": ["F", "Male", "female", "F"],
        "age": [30, 41, 67.5, 30],
        "origin": ["native", "foreign", "native", "native"],
        "arrival": [None, 1994, None, None],
        "health": ["ill", "well", "well", "well"],
        "savings": [10.0, 20.0, 30.0, 40.0],
        "weight": [100, 250, 50, 7],
    }
)


@pytest.fixture
def run_on(simulate, tmp_path):
    def call(frame, suffix="csv", **options):
        file = tmp_path / f"persons.{suffix}"
        getattr(frame, f"to_{suffix}")(file, index=False)
        scenario = {**town(attributes={"health": HEALTH}), "population": {"persons": file}}
        return simulate(scenario, **{"numeric": {"savings": 0}, **options})

    return call


def test_each_row_becomes_its_weight_in_people(run_on):
    run = run_on(SURVEY, at_start=lambda people: {"savings": people["savings"].sum()})
    people = (
        run.people(2000)
        .fillna({"arrival": 0})
        .groupby(["sex", "age", "origin", "health", "arrival"])
        .size()
    )
    assert people.to_dict() == {
        ("female", 30, "native", "ill", 0): 100,
        ("female", 30, "native", "well", 0): 7,
        ("female", 67, "native", "well", 0): 50,
        ("male", 41, "foreign", "well", 1994): 250,
    }
    assert measure(run, "savings")[2000] == (SURVEY["savings"] * SURVEY["weight"]).sum()


@pytest.mark.parametrize("columns", [{}, {"id": ["a", "b", "c", "d"]}])
def test_neither_row_order_nor_file_type_matters(run_on, columns):
    survey = SURVEY.assign(**columns)
    assert_same_tables(run_on(survey, scale=0.37), run_on(survey[::-1], "parquet", scale=0.37))


def test_fractional_weights_keep_each_cells_total(run_on):
    survey = pd.concat([SURVEY[:1]] * 1_000).assign(weight=np.random.default_rng(1).random(1_000))
    assert abs(measure(run_on(survey), "population")[2000] - survey["weight"].sum()) < 1


def test_the_twin_starts_from_the_same_table_and_says_what_it_left_out(run_on):
    with pytest.warns(MicrosimWarning, match="left out the columns savings"):
        run = run_on(SURVEY, engine="cohorts", numeric={})
    assert run.table("census", year=2000, health="ill")["population"].sum() == 100


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"age": [30, 41, 150, 30]}, "row 4: age cannot be '150'"),
        ({"sex": ["F", "2", "F", "F"]}, "row 3: sex cannot be '2'. Write female or male"),
        ({"weight": [1, -1, 1, 1]}, "row 3: weight cannot be '-1'"),
        ({"weight": [1, None, 1, 1]}, "row 3: weight is empty"),
        (
            {"health": ["ill", "ill", "poorly", "ill"]},
            "row 4: health cannot be 'poorly'. Choose from: ill, well",
        ),
        ({"id": [1, 2, 2, 3]}, "row 4: id cannot be '2'"),
        ({"arrival": [None, 1950, None, None]}, "row 3: arrival .* before the person was born"),
        ({"weight": 0}, "nobody at the start"),
    ],
)
def test_a_faulty_row_is_named(run_on, change, message):
    with pytest.raises(MicrosimError, match=message):
        run_on(SURVEY.assign(**change))


def test_a_misspelt_weight_is_not_passed_over_in_silence(run_on):
    with pytest.warns(MicrosimWarning) as notes:
        run_on(SURVEY.rename(columns={"weight": "wgt"}))
    assert [str(note.message).split(": ")[1] for note in notes] == [
        "left out the columns wgt.",
        "has no column `weight`, so each row is one person.",
    ]
