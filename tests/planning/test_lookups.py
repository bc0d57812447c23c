"""Tables of numbers by cell and year, against figures worked out by hand."""

import pickle

import numpy as np
import pytest

from data_files import write
from microsim.engine.layout import Layout
from microsim.errors import MicrosimError
from microsim.planning.life_course.lookups import lookup_table
from microsim.scenario.life_course import Lookup

LAYOUT = Layout(("native", "foreign"), {"edu": ("low", "high")})


def table(folder, text, rows=(), column="value", **options):
    file = text and {"file": write(folder, "t.csv", text), **options}
    return lookup_table("pay", Lookup(file=file, rows=rows, column=column), LAYOUT)


def same(found, expected):
    np.testing.assert_allclose(found.squeeze(), expected)


def test_only_named_axes_have_length(tmp_path):
    text = "Age,Sex,Mean Pay\n16-24,All,-5\n25+,,30\n"
    found = table(tmp_path, text, column="Mean Pay", per=10, unit=2)(2030)
    assert found.shape == (1, 1, 1, 1, 1, 121)
    same(found[..., [15, 16, 24, 25, 120]], [np.nan, -1, -1, 6, 6])


def test_the_more_specific_row_wins_wherever_it_stands(tmp_path):
    text = "edu,sex,value\nHigh,male,4\nhigh,All,2\n,male,3\nAll,All,1\n"
    same(table(tmp_path, text)(2030), [[1, 3], [2, 4]])


def test_a_row_for_both_sexes_serves_the_chosen_one(tmp_path):
    text = "origin,sex,value\nnative,All,1\nforeign,female,2\nforeign,male,3\n"
    same(table(tmp_path, text, sex="female")(2030), [[1, np.nan], [2, np.nan]])


def test_years_hold_until_the_next_and_rows_override_them(tmp_path):
    rows = [{"years": [2024, 2026], "value": 7}, {"years": [2026, 2026], "value": 8}]
    found = table(tmp_path, "year,value\n2030,2\n2020,1\n2040,1\n", rows)
    found = pickle.loads(pickle.dumps(found))
    years = [2019, 2020, 2023, 2024, 2025, 2026, 2027, 2030, 2100]
    same(np.array([found(year) for year in years]), [np.nan, 1, 1, 7, 7, 8, 1, 2, 1])
    assert found(2020) is found(2027) is found(2100)


def test_a_row_without_a_year_holds_in_all(tmp_path):
    found = table(tmp_path, "year,value\n2030,2\nAll,1\n")
    same(np.array([found(2029), found(2031)]), [1, 2])


def test_rows_alone(tmp_path):
    rows = [{"value": 1}, {"where": {"edu": "low"}, "origin": "foreign", "value": -2}]
    same(table(tmp_path, None, rows)(2030), [[1, -2], [1, 1]])


@pytest.mark.parametrize(
    ("text", "rows", "message"),
    [
        ("age,value\n16-24,1\n24+,2", [], "row 3: gives 2 to people for whom row 2 gives 1"),
        ("age,sex,value\n20,All,1\nAll,male,2", [], "row 3: gives 2"),
        ("edu,value\nmid,1", [], "row 2: edu cannot be 'mid'"),
        ("year,value\n2020-2024,1", [], "row 2: year cannot be"),
        ("age,value\n20,1\n21,", [], "row 3: value is empty"),
        ("age,pay\n20,1", [], "needs a column 'value'"),
        (None, [{"where": {"educ": "low"}, "value": 1}], "Did you mean 'edu'"),
        (None, [{"where": {"edu": "mid"}, "value": 1}], "never 'mid'"),
        (None, [{"origin": "mars", "value": 1}], "unknown origin"),
    ],
)
def test_refusals(tmp_path, text, rows, message):
    with pytest.raises(MicrosimError, match=f"pay: .*{message}"):
        table(tmp_path, text, rows)
