"""Large populations wait at forks on disk, one at a time in memory, with the same results."""

import errno
import json
import os
import shutil
import tracemalloc
import weakref
from collections import Counter

import numpy as np
import pytest
from test_checkpoints import flip, interrupt

from divided_runs import ALIGNED, PENSIONERS, assert_same_results, count_years
from microsim import MicrosimError
from microsim.engine import simulation
from microsim.engine.individuals import Individuals
from microsim.engine.person_store import PersonStore
from microsim.execution import scheduling
from microsim.execution.dry_run import dry_run
from microsim.execution.projection_job import ProjectionJob
from microsim.execution.resuming import checkpoints, fork_files
from microsim.execution.resuming.fork_files import ForkFiles
from microsim.execution.resuming.snapshots import Snapshot, read_snapshot
from microsim.planning.checks import memory
from microsim.planning.own_code import OwnCode
from microsim.scenario.loading import load

pytestmark = pytest.mark.filterwarnings("ignore::microsim.MicrosimWarning")
AFTER_THE_FIRST_FORK = 6


@pytest.fixture(autouse=True)
def no_cache(monkeypatch):
    monkeypatch.setenv("MICROSIM_CACHE_MB", "0")


@pytest.fixture(scope="module")
def in_memory(simulate):
    return simulate(ALIGNED)


def make_all_large(monkeypatch):
    monkeypatch.setattr(memory, "LARGE_POPULATION_BYTES", 0)
    monkeypatch.setattr(Individuals, "copy", None)


def leave_disk(monkeypatch, free):
    usage = shutil.disk_usage(".")._replace(free=free)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)


def leave_memory_for_one(monkeypatch):
    need = memory.require_memory(*dry_run(load(ALIGNED, None), OwnCode()), np.inf)
    for module in (memory, scheduling):
        monkeypatch.setattr(module, "available_bytes", lambda: need.bytes - need.waiting / 2)


@pytest.mark.parametrize("scenario", [ALIGNED, PENSIONERS])
def test_one_population_is_in_memory_at_a_time(simulate, tmp_path, monkeypatch, scenario):
    expected, seen, files = simulate(scenario), [], []
    simulate_year = simulation.simulate_year

    def watching(step):
        if step.population.has_persons:
            seen.append(weakref.ref(step.population.store.columns["id"]))
            files.append(len(list(tmp_path.rglob("*.fork"))))
        return simulate_year(step)

    def reading(file):
        assert all(column() is None for column in seen)
        return read_snapshot(file)

    make_all_large(monkeypatch)
    monkeypatch.setattr(checkpoints, "monotonic", lambda: 0)
    monkeypatch.setattr(simulation, "simulate_year", watching)
    monkeypatch.setattr(fork_files, "read_snapshot", reading)
    assert_same_results(simulate(scenario, out=tmp_path), expected)
    assert max(files) > 0 == files[-1]


def test_checkpoints_write_each_fork_once(simulate, in_memory, tmp_path, monkeypatch):
    make_all_large(monkeypatch)
    written, write = Counter(), Snapshot.write
    monkeypatch.setattr(
        Snapshot, "write", lambda it, to: (written.update([to.name]), write(it, to))
    )
    attempts = (interrupt(simulate, ALIGNED, tmp_path, 3) for _ in range(30))
    assert_same_results(next(filter(None, attempts)), in_memory)
    assert [times for name, times in written.items() if name.endswith(".fork")] == [1, 1]


def test_a_fork_outlives_its_last_branch_while_a_checkpoint_needs_it(
    simulate, in_memory, tmp_path, monkeypatch
):
    """And it is read although the run that resumes would itself keep everyone in memory."""
    fetch = ForkFiles.fetch

    def stopping(*arguments):
        fetch(*arguments)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        make_all_large(patch)
        patch.setattr(ForkFiles, "fetch", stopping)
        assert interrupt(simulate, ALIGNED, tmp_path, 99) is None
    years = count_years(monkeypatch)
    assert_same_results(simulate(ALIGNED, out=tmp_path, resume=True), in_memory)
    assert years[0] == 2004


def test_a_damaged_fork_discards_the_checkpoint(simulate, in_memory, tmp_path, monkeypatch):
    make_all_large(monkeypatch)
    interrupt(simulate, ALIGNED, tmp_path, AFTER_THE_FIRST_FORK)
    flip(next(tmp_path.rglob("*.fork")))
    years = count_years(monkeypatch)
    assert_same_results(simulate(ALIGNED, out=tmp_path, resume=True), in_memory)
    assert years[0] == 2000


def test_a_fork_that_changes_while_it_waits_is_refused(simulate, tmp_path, monkeypatch):
    make_all_large(monkeypatch)
    fetch = ForkFiles.fetch
    monkeypatch.setattr(
        ForkFiles, "fetch", lambda *call: (flip(next(tmp_path.rglob("*.fork"))), fetch(*call))[1]
    )
    with pytest.raises(MicrosimError, match=r"\.fork: has changed since"):
        simulate(ALIGNED, out=tmp_path)


def test_small_ones_go_to_disk_when_memory_is_short(simulate, in_memory, monkeypatch):
    assert "wait at forks" not in ProjectionJob(load(ALIGNED, None)).check()
    leave_memory_for_one(monkeypatch)
    monkeypatch.setattr(Individuals, "copy", None)
    assert "wait at forks" in ProjectionJob(load(ALIGNED, None)).check()
    assert_same_results(simulate(ALIGNED), in_memory)


def test_large_ones_stay_in_memory_when_only_disk_is_short(simulate, in_memory, monkeypatch):
    monkeypatch.setattr(memory, "LARGE_POPULATION_BYTES", 0)
    monkeypatch.setattr(Snapshot, "write", None)
    monkeypatch.setattr(checkpoints, "monotonic", lambda: 0)
    leave_disk(monkeypatch, 100)
    assert "wait at forks" not in ProjectionJob(load(ALIGNED, None)).check()
    assert_same_results(simulate(ALIGNED), in_memory)


def test_with_room_in_neither_no_year_is_simulated(simulate, tmp_path, monkeypatch):
    leave_memory_for_one(monkeypatch)
    leave_disk(monkeypatch, 100)
    years = count_years(monkeypatch)
    with pytest.raises(MicrosimError, match="GB of disk"):
        ProjectionJob(load(ALIGNED, None)).check()
    with pytest.raises(MicrosimError, match="GB of disk"):
        simulate(ALIGNED, out=tmp_path / "run")
    assert not years and not (tmp_path / "run").exists()


def test_a_disk_that_fills_later_names_the_file(simulate, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    make_all_large(monkeypatch)
    monkeypatch.setattr(Snapshot, "write", full)
    with pytest.raises(MicrosimError, match=r"\.fork: cannot be written \(No space.*--resume"):
        simulate(ALIGNED)


def test_a_checkpoint_leaves_room_for_forks(tmp_path, monkeypatch):
    (files := tmp_path / "files").mkdir()
    saver = checkpoints.Checkpoints(tmp_path / "checkpoint", files, None, (said := []).append)
    leave_disk(monkeypatch, 2000)
    saver.save(np.ones(100), 1, "", spare=1000)
    saver.save(np.ones(200), 2, "", spare=1000)
    record = json.loads((saver.folder / checkpoints.RECORD).read_text())
    assert list(record["snapshot"]) == ["1.snapshot"] and len(said) == 1


def test_a_large_first_checkpoint_is_put_off(tmp_path, monkeypatch):
    clock = iter([0, 700, 800])
    monkeypatch.setattr(checkpoints, "monotonic", lambda: next(clock))
    monkeypatch.setattr(checkpoints, "SAVED_BYTES_A_SECOND", 200)
    saver, people = checkpoints.Checkpoints(tmp_path, tmp_path, None, print), np.ones(7500, bool)
    assert [saver.is_due(False, people), saver.is_due(False, people)] == [False, True]


def test_a_store_is_written_with_no_copy_and_without_its_reserve(tmp_path):
    people, ids = 500_000, np.arange(500_000, dtype=np.uint64)
    store, cells = PersonStore(1, people, {}, 1), np.zeros(people, np.int32)
    store.columns["id"][:] = 7  # as memory that was never cleared may hold
    store.add(cells, np.array([people]), {"id": ids})
    tracemalloc.start()
    Snapshot.of(store).write(file := tmp_path / "store")
    assert tracemalloc.get_traced_memory()[1] < ids.nbytes / 10
    tracemalloc.stop()
    assert file.stat().st_size < ids.nbytes * 1.05
    assert np.array_equal(read_snapshot(file).read("id", cells, ids.astype(np.int32)), ids)


def test_workers_keep_forks_on_their_own_disk(simulate, in_memory, monkeypatch):
    distributed = pytest.importorskip("distributed")
    make_all_large(monkeypatch)
    options = {"host": "127.0.0.1", "dashboard_address": None, "memory_limit": 0}
    options |= {"n_workers": 1, "threads_per_worker": 1, "processes": False, "protocol": "tcp://"}
    with distributed.LocalCluster(**options) as cluster, cluster.get_client() as client:
        assert_same_results(simulate(ALIGNED, scheduler=client), in_memory)
