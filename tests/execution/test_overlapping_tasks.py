"""Without a cluster, the cohort engine does two tasks at once."""

import threading

import pytest

import microsim
from divided_runs import ALIGNED, assert_same_results
from microsim import MicrosimError
from microsim.errors import notify
from microsim.execution import scheduling
from microsim.planning.checks.memory import FIXED_BYTES
from towns import town

pytestmark = pytest.mark.filterwarnings("ignore::microsim.MicrosimWarning")
SMALL = town(end=2002, engine="cohorts", paths=2, paths_per_task=1)


class Nothing(microsim.Measure):
    def compute(self, projection, schedule=None):
        return {}


def test_tables_and_notes_are_those_of_one_thread(simulate, monkeypatch):
    scenario = ALIGNED | {"engine": "cohorts", "sampled_events": True, "paths": 3}
    work, last_is_done = scheduling.run_task, threading.Event()

    def first_ends_last(plan, paths, *rest):
        assert paths[0] or last_is_done.wait(60)
        notify(f"path {paths[0]}")
        work(plan, paths, *rest)
        if paths[0] == 2:
            last_is_done.set()

    monkeypatch.setattr(scheduling, "run_task", first_ends_last)
    runs = [simulate(scenario | {"paths_per_task": 1}, threads=threads) for threads in (2, 1)]
    assert_same_results(*runs)
    assert runs[0].manifest["notes"][-3:] == ["path 0", "path 1", "path 2"]


@pytest.mark.parametrize(
    ("changes", "threads", "free"),
    [
        ({}, 1, 1e12),
        ({"measures": [Nothing()]}, 2, 1e12),
        ({"engine": "individuals"}, 2, 1e12),
        ({}, 2, 1.5 * FIXED_BYTES),
    ],
)
def test_when_tasks_run_in_turn(simulate, monkeypatch, changes, threads, free):
    callers, work = set(), scheduling.run_task
    monkeypatch.setattr(
        scheduling, "run_task", lambda *call: (callers.add(threading.get_ident()), work(*call))
    )
    monkeypatch.setattr(scheduling, "available_bytes", lambda: free)
    simulate(SMALL | changes, threads=threads)
    assert callers == {threading.get_ident()}


def test_an_error_stops_the_other_task_and_leaves_nothing(simulate, tmp_path, monkeypatch):
    both, finished = threading.Barrier(2, timeout=60), []

    def failing(plan, paths, folder, threads, advance, options):
        both.wait()
        if paths[0] == 0:
            raise MicrosimError("the first")
        for _ in range(1000):
            advance(0)
            threading.Event().wait(0.01)
        finished.append(paths)

    monkeypatch.setattr(scheduling, "run_task", failing)
    with pytest.raises(MicrosimError, match="the first"):
        simulate(SMALL, out=tmp_path / "run", threads=2)
    assert not finished and not (tmp_path / "run").exists()
