import runpy
from pathlib import Path

import pytest

from towns import measure

JOB = Path(__file__).parents[2] / "benchmarks" / "standard-job.toml"


def test_the_benchmarks_scenario_is_the_peers_job(shared, simulate):
    expected = runpy.run_path(str(shared / "peers" / "job.py"))["expected"](5_000_000, 20)
    census = simulate(JOB, engine="cohorts").table("census", year=2020)
    by_cell = census.pivot(index="sex", columns="age", values="population").loc[["male", "female"]]
    assert by_cell.to_numpy() == pytest.approx(expected[:, :120], rel=1e-6)
    assert measure(simulate(JOB), "population")[2020] == pytest.approx(expected.sum(), abs=6_000)
