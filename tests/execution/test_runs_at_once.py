"""Each run has its own notes and its own folder."""

import warnings
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import pytest

import microsim
from microsim import MicrosimWarning
from microsim.errors import notify
from microsim.execution import projection_job, scheduling
from towns import town

pytestmark = pytest.mark.filterwarnings("ignore::microsim.MicrosimWarning")
SMALL = town(end=2002, engine="cohorts")


@pytest.fixture
def in_step(monkeypatch):
    """Two runs both begin to plan before either does, and neither goes on until both have."""
    together, plan = Barrier(2, timeout=120), projection_job.dry_run

    def planning(loaded, own):
        together.wait()
        notify(f"seed {loaded.scenario.seed}")
        made = plan(loaded, own)
        together.wait()
        return made

    monkeypatch.setattr(projection_job, "dry_run", planning)

    def both(*options):
        with ThreadPoolExecutor(2) as pool:
            return list(pool.map(lambda own: microsim.run(SMALL, report=False, **own), options))

    return both


def test_runs_in_threads_keep_their_own_notes(in_step, tmp_path):
    runs = in_step(*({"seed": seed, "out": tmp_path / str(seed)} for seed in (1, 2)))
    assert [run.manifest["notes"] for run in runs] == [["seed 1"], ["seed 2"]]


def test_runs_that_start_together_get_a_folder_each(in_step, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runs = in_step({"seed": 1}, {"seed": 2})
    assert sorted(str(run.folder) for run in runs) == ["runs/scenario", "runs/scenario-2"]
    assert [run.manifest["seed"] for run in runs] == [1, 2]


def test_each_of_two_unfinished_runs_finds_its_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed in (1, 2):
        with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
            patch.setattr(projection_job, "finish", lambda *_: 1 / 0)
            microsim.run(SMALL, seed=seed, report=False)
    folders = [microsim.run(SMALL, seed=seed, resume=True, report=False).folder for seed in (1, 2)]
    assert [folder.name for folder in folders] == ["scenario", "scenario-2"]


def test_a_tasks_notes_outlast_an_interruption(simulate, tmp_path, monkeypatch):
    scenario, work = {**SMALL, "paths": 2, "paths_per_task": 1}, scheduling.run_task
    monkeypatch.setattr(
        scheduling, "run_task", lambda *call: (notify(f"path {call[1][0]}"), work(*call))
    )
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(projection_job, "finish", lambda *_: 1 / 0)
        simulate(scenario, out=tmp_path)
    with pytest.warns(MicrosimWarning, match="path 0"):
        run = simulate(scenario, out=tmp_path, resume=True)
    assert run.manifest["notes"][-2:] == ["path 0", "path 1"]


def test_every_run_shows_its_notes_and_a_plug_ins_own_warning(simulate):
    class Wary(microsim.Measure):
        def compute(self, projection, schedule=None):
            notify("a note")
            warnings.warn("a warning", MicrosimWarning, stacklevel=1)
            return {}

    with warnings.catch_warnings(record=True, action="default") as caught:
        for _ in range(2):
            simulate({**SMALL, "measures": [Wary()]})
    shown = [str(warning.message) for warning in caught]
    assert shown.count("a note") == 2 and "a warning" in shown


def test_the_latest_of_two_like_unfinished_runs_is_resumed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for _ in range(2):
        with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
            patch.setattr(projection_job, "finish", lambda *_: 1 / 0)
            microsim.run(SMALL, report=False)
    assert microsim.run(SMALL, resume=True, report=False).folder.name == "scenario-2"
