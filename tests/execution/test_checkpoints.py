"""A task goes on from its last checkpoint as if it had never stopped, or else starts afresh."""

import errno
import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

from divided_runs import ALIGNED, PENSIONERS, assert_same_results, count_years
from microsim.engine.person_store import PersonStore
from microsim.execution.resuming import checkpoints
from microsim.execution.resuming.snapshots import Snapshot, read_snapshot
from microsim.results.checksums import sha256
from towns import VARIANTS, town

pytestmark = pytest.mark.filterwarnings("ignore::microsim.MicrosimWarning")
SMALL = town(end=2006, population={"total": 300})
ALWAYS = ("SECONDS_APART", "SECONDS_BEFORE_A_FINISHED_VARIANT", "WORK_FOR_EACH_SAVE")
PAUSES_AFTER_A_CHECKPOINT = """
import json, sys, microsim
from microsim.execution.persons.task_simulation import TaskSimulation
from microsim.execution.resuming import checkpoints
checkpoints.SECONDS_BEFORE_A_FINISHED_VARIANT = checkpoints.WORK_FOR_EACH_SAVE = 0
count = TaskSimulation._count
def pausing(self, outcome, *rest):
    count(self, outcome, *rest)
    if outcome.variants == ("closed",):
        self._close_files()
        print("paused", flush=True)
        sys.stdin.read()
TaskSimulation._count = pausing
microsim.run(json.loads(sys.argv[1]), out=sys.argv[2], report=False)
"""


def interrupt(simulate, scenario, out, saves, **options):
    """Resume with a checkpoint every year, and stop after so many. Gives the run if it ends."""
    left, save = iter(range(saves - 1)), checkpoints.Checkpoints.save

    def saving(*arguments):
        save(*arguments)
        if next(left, None) is None:
            raise KeyboardInterrupt

    with pytest.MonkeyPatch.context() as patch:
        for name in ALWAYS:
            patch.setattr(checkpoints, name, 0)
        patch.setattr(checkpoints.Checkpoints, "save", saving)
        try:
            return simulate(scenario, out=out, resume=True, **options)
        except KeyboardInterrupt:
            return None


@pytest.mark.parametrize(
    ("scenario", "saves"),
    [
        (ALIGNED, 4),
        (ALIGNED | {"engine": "cohorts", "sampled_events": True, "paths": 2}, 4),
        (PENSIONERS, 4),
        pytest.param(ALIGNED, 1, marks=pytest.mark.slow),
        pytest.param(PENSIONERS, 1, marks=pytest.mark.slow),
    ],
)
def test_a_run_stopped_again_and_again_does_each_year_once(
    simulate, tmp_path, monkeypatch, scenario, saves
):
    years = count_years(monkeypatch)
    unbroken, once = simulate(scenario), list(years)
    attempts = (interrupt(simulate, scenario, tmp_path, saves) for _ in range(30))
    assert next(attempts) is None
    assert_same_results(next(filter(None, attempts)), unbroken)
    assert years == once * 2
    assert not (tmp_path / "unfinished").exists()


def test_a_killed_run_goes_on_from_its_last_finished_variant(simulate, tmp_path, monkeypatch):
    scenario = town(end=2008, variants=VARIANTS)
    command = [sys.executable, "-c", PAUSES_AFTER_A_CHECKPOINT, json.dumps(scenario), tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
        assert child.stdout.readline().strip() == b"paused"
        child.kill()
    unbroken, years = simulate(scenario), count_years(monkeypatch)
    assert_same_results(simulate(scenario, out=tmp_path, resume=True), unbroken)
    assert years == [2004, 2005, 2006, 2007, 2006, 2007]


def test_a_short_run_writes_none(simulate, monkeypatch):
    monkeypatch.setattr(checkpoints, "monotonic", lambda: 0)
    monkeypatch.setattr(Snapshot, "of", None)
    simulate(town(variants=VARIANTS))


def test_a_slow_checkpoint_puts_off_the_next(tmp_path, monkeypatch):
    clock = iter([0, 45, 45, 100, 110, 309, 310])
    monkeypatch.setattr(checkpoints, "monotonic", lambda: next(clock))
    (files := tmp_path / "files").mkdir()
    saver = checkpoints.Checkpoints(tmp_path / "checkpoint", files, None, print)
    assert [saver.is_due(variant_finished) for variant_finished in (False, True)] == [False, True]
    saver.save({}, 1, "")
    assert [saver.is_due(True), saver.is_due(False)] == [False, True]


@pytest.fixture(scope="module")
def unbroken(simulate):
    return simulate(SMALL)


@pytest.fixture(scope="module")
def stopped(simulate, tmp_path_factory):
    """Just before 2003."""
    interrupt(simulate, SMALL, out := tmp_path_factory.mktemp("stopped"), 4, threads=2)
    return out


def flip(file):
    content = bytearray(file.read_bytes())
    content[-20] ^= 1
    file.write_bytes(content)


def reword(file):
    file.write_text(file.read_text().replace("history-", "history-0"))


def forge(file):
    """With a checksum to match."""
    file.write_text('["object", "subprocess:Popen", ["dict"]]\n')
    record = json.loads(file.with_name("checkpoint.json").read_text())
    record["snapshot"] = {file.name: {"bytes": file.stat().st_size, "sha256": sha256(file)}}
    file.with_name("checkpoint.json").write_text(json.dumps(record))


@pytest.mark.parametrize(
    ("name", "harm", "fault"),
    [
        ("checkpoint-000000/4.snapshot", flip, "4.snapshot: has changed"),
        ("checkpoint-000000/4.snapshot", forge, "4.snapshot: cannot be read"),
        ("checkpoint-000000/checkpoint.json", lambda file: file.write_text("[]"), "cannot be read"),
        ("checkpoint-000000/checkpoint.json", reword, "other rates"),
        ("partial-000000/events-001.parquet", os.remove, "events-001.parquet: is missing"),
    ],
)
def test_a_damaged_checkpoint_is_discarded_with_a_message(
    simulate, unbroken, stopped, tmp_path, monkeypatch, capsys, name, harm, fault
):
    out, years = shutil.copytree(stopped, tmp_path / "run"), count_years(monkeypatch)
    harm(out / "unfinished" / name)
    assert_same_results(simulate(SMALL, out=out, resume=True, progress=True), unbroken)
    assert years == list(range(2000, 2006))
    assert any(fault in line and "afresh" in line for line in capsys.readouterr().err.splitlines())


def test_a_link_in_place_of_a_folder_is_not_followed(simulate, unbroken, stopped, tmp_path):
    out, mine = shutil.copytree(stopped, tmp_path / "run"), tmp_path / "mine"
    (out / "unfinished" / "partial-000000").rename(mine)
    (out / "unfinished" / "partial-000000").symlink_to(mine)
    (mine / "thesis.txt").touch()
    assert_same_results(simulate(SMALL, out=out, resume=True), unbroken)
    assert (mine / "thesis.txt").exists()


def test_a_resumed_task_takes_the_new_number_of_threads(simulate, stopped, tmp_path, monkeypatch):
    threads, grow_older = [], PersonStore.grow_older
    monkeypatch.setattr(
        PersonStore, "grow_older", lambda store: (threads.append(store.threads), grow_older(store))
    )
    simulate(SMALL, out=shutil.copytree(stopped, tmp_path / "run"), resume=True, threads=1)
    assert threads == [1, 1, 1]


def test_a_disk_too_full_for_checkpoints_stops_nothing(
    simulate, unbroken, tmp_path, monkeypatch, capsys
):
    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(Snapshot, "write", full)
    assert_same_results(interrupt(simulate, SMALL, tmp_path, 99, progress=True), unbroken)
    assert "The run goes on" in capsys.readouterr().err


def forgetful():
    def save(people):
        people["savings"] = people["savings"] + people["age"]
        people.record("lucky", people.draw("lottery") < 0.1)
        return {"saved": people["savings"].sum()}

    return save


def remembering():
    seen = []
    return lambda people: {"calls": seen.append(people.year) or len(seen)}


def drawing():
    np.random.seed(1)  # noqa: NPY002
    return lambda _: {"drawn": np.random.random()}  # noqa: NPY002


@pytest.mark.parametrize(
    ("make", "first"), [(forgetful, 2003), (remembering, 2000), (drawing, 2000)]
)
def test_functions_that_remember_start_afresh(simulate, tmp_path, monkeypatch, make, first):
    def options():
        return {"numeric": {"savings": 0}, "each_year": make()}

    unbroken = simulate(SMALL, **options())
    assert interrupt(simulate, SMALL, tmp_path, 4, **options()) is None
    years = count_years(monkeypatch)
    assert_same_results(simulate(SMALL, out=tmp_path, resume=True, **options()), unbroken)
    assert years == list(range(first, 2006))


def test_a_snapshot_keeps_values_and_sharing_but_not_spare_room(tmp_path):
    roomy = np.zeros(10**6, np.uint64)
    roomy[:5] = 7
    plain = {(1, "é"): [None, True, 2**70, -np.inf, range(3), b"\xff", {3}], "n": np.float32(2)}
    Snapshot.of([plain, roomy, roomy, np.arange(6).reshape(2, 3).T]).write(file := tmp_path / "s")
    values, one, other, turned = read_snapshot(file)
    assert repr(values) == repr(plain)
    assert one is other and one.dtype == np.uint64 and np.array_equal(one, roomy)
    assert turned.tolist() == [[0, 3], [1, 4], [2, 5]]
    assert file.stat().st_size < roomy.nbytes / 4


@pytest.mark.parametrize(
    "outline",
    [
        ["object", "argparse:Namespace", ["dict"]],
        ["object", "microsim.execution.task:partial", ["dict"]],
        ["object", "microsim.execution.task:nullcontext", ["dict"]],
        ["array", "O", [0]],
        ["array", "<f8", [1]],
        ["eval", "1"],
    ],
)
def test_a_snapshot_can_name_only_a_tasks_own_classes(tmp_path, outline):
    (file := tmp_path / "s").write_text(json.dumps(outline) + "\n")
    with pytest.raises(ValueError):
        read_snapshot(file)
