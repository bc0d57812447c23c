"""Weights of couples by age, against figures worked out by hand and a published share."""

import numpy as np
import pytest

from data_files import write
from microsim.errors import MicrosimError, collected_notes
from microsim.planning.life_course.age_gaps import age_gap_weights
from microsim.scenario.life_course import Partners


def read(folder, text):
    with collected_notes() as notes:
        return age_gap_weights(Partners(age_gaps_table=write(folder, "g.csv", text))), notes


def men(weights, woman):
    return pytest.approx({age: share for age, share in enumerate(weights[woman]) if share})


def test_stated_gaps():
    weights = age_gap_weights(Partners(age_gaps={-1: 1, 2: 3}, from_age=18))
    assert weights.shape == (121, 121)
    assert men(weights, 30) == {29: 0.25, 32: 0.75}
    assert men(weights, 18) == {20: 1}
    np.testing.assert_allclose(weights.sum(axis=1), np.arange(121) >= 18)


@pytest.mark.parametrize(
    "text",
    [
        "gap,share\n-2 to -1,20\n+2,80",
        "Age gap,weight\n-2--1,1\n2+,4",
        "age,gap,share\nAll,5,1\n30-34,-2..-1,1\n30-34,2,4",
        "gap,share\nFemale older: 1-2 years,1\nSame age,0\nMale older: 2 years or more,4",
        "woman's age,man's age,couples\n30,28-29,1\n30,32,4",
        "Age of wife,28-29,32,Total\n30,1,4,5\n31,,1,1\nTotal,1,5,6",
        "husband,30,31\n28-29,1,0\n32,4,1",
    ],
)
def test_every_form_of_table(tmp_path, text):
    assert men(read(tmp_path, text)[0], 30) == {28: 0.1, 29: 0.1, 32: 0.8}


def test_an_open_group_of_men_stays_near_the_woman(tmp_path):
    weights, notes = read(tmp_path, "age,60+\n50+,1")
    assert men(weights, 50) == dict.fromkeys(range(60, 65), 0.2)
    assert men(weights, 80) == dict.fromkeys(range(78, 83), 0.2)
    assert "open group" in notes[0]
    assert "women aged 16, 17" in notes[1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("gap,share\n0-3,1\n3,1", "row 3: covers couples that row 2"),
        ("gap,share\n1.5,1", "row 2: gap cannot be"),
        ("gap,share\n1,-1", "row 2: share cannot be"),
        ("gap,share\n1,0", "no couple"),
        ("gap,married,cohabiting\n1,2,3", "needs the columns"),
        (",20,21\n20,1,2\n21,3,4", "needs the columns"),
    ],
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(MicrosimError, match=message):
        read(tmp_path, text)


def test_the_census_of_england_and_wales(shared):
    file = shared / "data/united-kingdom/partners/census2021_partner_age_gap.xlsx"
    source = {"file": file, "columns": {"Opposite-sex married couples, 2021": "share"}}
    with collected_notes():
        weights = age_gap_weights(Partners(age_gaps_table=source))
    assert weights[50, 49:52] == pytest.approx([0.0707, 0.1135, 0.1273], abs=1e-4)
