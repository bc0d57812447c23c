"""The shipped trends and errors: they can be made again, and they hold on later years."""

import runpy
from dataclasses import asdict
from pathlib import Path

import pandas as pd
import pytest

import microsim
from microsim.providers.empirical.learnt import learnt_by_year

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::microsim.MicrosimWarning")]

RUNS = Path(__file__).parents[2] / "runs"


@pytest.fixture(scope="module")
def learning():
    return runpy.run_path(RUNS / "learn_errors.py")


@pytest.fixture(scope="module")
def study():
    return runpy.run_path(RUNS / "projection_backtest.py")


def test_the_shipped_parameters_of_1999_come_from_the_years_to_1999(shared, learning):
    ours, shipped = asdict(learning["learn"](shared / "data", {}, (1999,))[1999]), learnt_by_year()
    del ours["mortality_errors"]
    for part, values in ours.items():
        assert values == pytest.approx(asdict(shipped[1999])[part], rel=0.03, abs=2e-3), part


def assert_no_worse_than_holding(histories, cutoffs, average, units=1):
    """From the cutoffs of docs/uncertainty.md, which says how narrow the lead is."""
    held = {"name": "constant", "average": average}
    models = {"reverting": "reverting", "held": held}
    scores = microsim.backtest(histories, models, cutoffs, horizon=20, paths=100).scores
    table = scores.pivot_table("value", "population", ["metric", "model"])
    name = "tfr" if average == 1 else "total"
    errors = table[f"mae_{name}"].mul(units, axis=0).mean()
    print(errors, table[f"coverage_80_{name}"].mean())
    assert errors["reverting"] <= errors["held"]
    assert 0.7 <= table[f"coverage_80_{name}"]["reverting"].mean() <= 0.9


def test_total_fertility(shared, study):
    file = shared / "data/countries/hfd_asfrRR.txt.gz"
    codes = pd.read_csv(file, sep=r"\s+", skiprows=2)["Code"].unique()
    sources = {code: microsim.Source(file=file, country=code) for code in codes}
    histories = {code: microsim.read_history(one, "fertility") for code, one in sources.items()}
    assert_no_worse_than_holding(histories, study["ROLLING"], 1)


def test_net_migration_per_head(shared, study):
    table = pd.read_csv(shared / "data/countries/wpp2024_population_1july.csv.gz")
    people = table.groupby(["country", "year"])["population"].sum()
    histories = {
        code: study["un_migrants"](shared / "data", code, people[code].to_xarray())
        for code in study["CODES"]
    }
    assert_no_worse_than_holding(histories, study["ROLLING"], 5, 1 / people.xs(2000, level="year"))
