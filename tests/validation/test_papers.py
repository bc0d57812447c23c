"""The US and fourteen-country studies against the papers' own results."""

import numpy as np
import pandas as pd
import pytest

from microsim.report.charts.paper_charts import study_charts
from microsim.report.figure import as_altair
from shipped_studies import study

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::microsim.errors.MicrosimWarning"),
]


@pytest.fixture(scope="module")
def us(shared):
    return study("us-economic-dependency").run(shared / "data/usa")


@pytest.fixture(scope="module")
def support(shared):
    return study("support-ratios").run(shared / "data")


def published(shared, number, column):
    """A column of one of Parr, Li and Tickle's tables, with the countries in their order."""
    text = (shared / "papers/parr-li-tickle-2015-support-ratios.txt").read_text()
    table = text.split(f"**Table {number}:")[1].split("**Table")[0]
    rows = [line.split("\t") for line in table.splitlines()]
    cells = pd.Series([row[column] for row in rows if row[0][:1].isupper() and row[column:]])
    return pd.to_numeric(cells, errors="coerce").dropna().to_numpy()


def test_us_retirement_and_over_projection(us):
    baseline = us.tables["cases"].iloc[0]
    assert baseline["retirement_1900"] == pytest.approx(56.92, abs=0.75)
    assert baseline["retirement_1950"] == pytest.approx(66)
    assert baseline["retirement_1990"] == pytest.approx(70.62, abs=0.75)
    assert baseline["over_projection"] == pytest.approx(0.089, abs=0.02)


def test_us_fitted_life_expectancy_is_the_published(us):
    fitted = us.tables["cohorts"].set_index("born")["life_expectancy"]
    for born, men, women in ((1900, 51.5, 58.3), (1950, 73.0, 79.3), (2000, 80.1, 84.8)):
        assert fitted[born] == pytest.approx((1.05 * men + women) / 2.05, abs=0.1)


def test_us_result_is_most_sensitive_to_the_discount_rate(us):
    over = us.tables["cases"].set_index("case")["over_projection"]
    assert len(over) == 11
    assert (over.idxmin(), over.idxmax()) == ("patient", "impatient")


def test_life_expectancy_in_2050(shared, support):
    ours = support.tables["life-expectancy"][["male_2050", "female_2050"]].to_numpy().T
    misses = np.abs(ours - published(shared, 4, 3).reshape(2, 14))
    assert (misses <= 1.5).all(axis=0).sum() >= 11


def test_the_effect_of_mortality_in_2050(shared, support):
    ours, theirs = support.tables["mortality-effect"]["by_2050"], published(shared, 6, 3)
    assert (np.abs(ours - theirs) <= 0.25).sum() >= 11
    assert np.corrcoef(ours, theirs)[0, 1] >= 0.8


def test_the_charts_have_data(us, support):
    for name, result in {"us-economic-dependency": us, "support-ratios": support}.items():
        charts = study_charts(name, result)
        assert charts
        for chart in charts.values():
            assert all(chart["datasets"].values())
            as_altair({**chart, "datasets": {}})  # this validates it, as a run does not
