import numpy as np
import pandas as pd
import pytest

from microsim import MicrosimError, MicrosimWarning, Source
from microsim.engine.layout import Layout
from microsim.planning.start.persons import read_persons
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


def test_the_cohort_engine_starts_from_the_same_table_and_says_what_it_left_out(run_on):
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
        ({"savings": ["£1", "2", "3", "4"]}, "row 2: savings .* with no currency or unit"),
        ({"weight": 0}, "nobody at the start"),
    ],
)
def test_a_faulty_row_is_named(run_on, change, message):
    with pytest.raises(MicrosimError, match=message):
        run_on(SURVEY.assign(**change))


def test_a_missing_origin_is_explained(run_on):
    with pytest.raises(MicrosimError, match=r"needs a column 'origin'.* one of: native, foreign"):
        run_on(SURVEY.drop(columns="origin"))


def test_a_heading_with_a_space_is_told_the_option_that_reads_it(simulate, tmp_path):
    (file := tmp_path / "members.csv").write_text("sex,age,weight,Annual Pension\nF,70,1,900")
    scenario = {"start": 2000, "end": 2001, "variables": {"annual_pension": {"start": 0}}}
    with pytest.warns(MicrosimWarning, match='columns = { "annual pension" = "annual_pension" }'):
        simulate({**scenario, "population": {"persons": file}})
    renamed = {"file": file, "columns": {"annual pension": "annual_pension"}}
    run = simulate({**scenario, "population": {"persons": renamed}}, events="all")
    assert run.people(2000)["annual_pension"].tolist() == [900]


def test_a_misspelt_weight_is_not_passed_over_in_silence(run_on):
    with pytest.warns(MicrosimWarning) as notes:
        run_on(SURVEY.rename(columns={"weight": "wgt"}))
    assert [str(note.message).split(": ")[1] for note in notes] == [
        "left out the columns wgt.",
        "has no column `weight`, so each row is one person.",
    ]


@pytest.fixture
def read(tmp_path):
    def call(text, **options):
        (tmp_path / "persons.csv").write_text(text)
        source = Source(file=tmp_path / "persons.csv", **options)
        return read_persons(source, Layout(("all",), {}, False), 2000, {})

    return call


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("first", ["a", "#8"])
@pytest.mark.parametrize("last", ["#9", "*9", "Source", "Source 9", "Note: 9"])
def test_a_full_row_is_a_person_however_it_starts(read, first, last):
    people = read(f"id,sex,age,arrival,weight\n{first},f,20,1990,40\n{last},m,61,,3")
    assert people["weight"].tolist() == [40, 3]


@pytest.mark.parametrize("note", ["Source: a survey, 1999", "# made up", "* rounded, mostly"])
def test_a_note_under_the_rows_is_no_person(read, note):
    with pytest.warns(MicrosimWarning, match="1 rows of titles and notes"):
        assert len(read(f"sex,age,weight\nf,20,40\nm,61,3\n{note}")) == 2


def test_an_open_age_is_read_as_its_first_with_a_note(read):
    with pytest.warns(MicrosimWarning, match=r"aged 85\+ to be of the group's first age"):
        assert read("sex;age;weight\nf;20,5;1\nm;85+;1")["age"].tolist() == [20, 85]


@pytest.mark.parametrize("age", ["120", "120+", "20-24", "-1", "nan"])
def test_an_age_is_one_from_0_to_119(read, age):
    with pytest.raises(MicrosimError, match=r"row 3: age .* Write a number from 0 to 119\."):
        read(f"sex,age,weight\nf,119.5,1\nm,{age},1")


def test_rows_without_weights_stand_for_the_unit(read):
    assert read("sex,age\nf,20\nm,61", unit=500)["weight"].tolist() == [500, 500]


def test_several_years_are_not_added_up_in_silence(read):
    with pytest.warns(MicrosimWarning) as notes:
        read("year,sex,age,weight\n1999,f,20,1\n2000,f,21,1")
    assert "1999, 2000 are all taken together. Choose one with `year`" in str(notes[-1].message)


def test_a_table_without_years_is_of_the_start(read):
    assert len(read("sex,age,weight\nf,20,1", year=2000)) == 1
    with pytest.raises(MicrosimError, match="`year`"):
        read("sex,age,weight\nf,20,1", year=1999)


def test_founders_have_ids_of_their_own_whatever_their_source(run_on, simulate):
    ages = [0, 1, 2, 4, 30, 60]
    rows = [(s, a, o) for s in "FM" for a in ages for o in ("native", "foreign")] * 2
    persons = pd.DataFrame(rows, columns=["sex", "age", "origin"]).assign(weight=2)
    counts = {"country": "england-wales", "start": 2024, "end": 2025, "mortality": False}
    for run in (run_on(persons), simulate(counts, scale=2e-4, events="all")):
        founders = run.table("founders")
        assert len(founders) > 90
        assert founders["person"].is_unique
