import runpy
import sys
from pathlib import Path

import pandas as pd
import pytest

import microsim
from microsim.report import saving

SCRIPT = Path(__file__).parents[2] / "runs" / "australia_pension_age.py"


@pytest.mark.slow
def test_the_script_draws_the_runs_own_numbers(tmp_path, monkeypatch):
    charts = {}
    monkeypatch.setattr(saving, "save_chart", lambda chart, path: charts.update({path.stem: chart}))
    monkeypatch.setattr(sys, "argv", ["script", "--paths", "20", "--out", str(tmp_path)])
    runpy.run_path(SCRIPT, run_name="__main__")
    assert list(charts) == [f"figure-{number}" for number in range(2, 9)]

    def drawn(number):
        (rows, *_) = saving.as_spec(charts[f"figure-{number}"])["datasets"].values()
        return pd.DataFrame(rows).query("year == 2050").set_index("series")

    run = microsim.open_run(tmp_path)
    total = run.table("summary", measure="population", year=2050)["mean"].item()
    assert drawn(3)["mean"].sum() == pytest.approx(total / 1e6)
    target = drawn(6).loc["Target"]
    assert 67 < target["p10"] < target["mean"] < target["p90"] < 73
    assert drawn(8).loc["Highest plausible", "p90"] == pytest.approx(0.23, abs=0.003)
