"""No crash leaves a folder that looks complete, and no run harms another."""

import errno
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import microsim
from microsim import MicrosimError
from microsim.execution import projection_job, scheduling
from microsim.results.columns import TableFile
from towns import VARIANTS, assert_same_tables, town

SCENARIO = town(variants=VARIANTS, end=2008, paths=4, paths_per_task=1)
PAUSES_IN_THE_THIRD_TASK = """
import json, sys, microsim
from microsim.execution import scheduling
work = scheduling.run_task
def pausing(plan, paths, *rest):
    work(plan, paths, *rest)
    if paths[0] == 2:
        print("paused", flush=True)
        sys.stdin.read()
scheduling.run_task = pausing
microsim.run(json.loads(sys.argv[1]), out=sys.argv[2], report=False)
"""


@pytest.fixture(scope="module")
def unbroken(simulate):
    return simulate(SCENARIO)


@pytest.fixture
def tasks_run(monkeypatch):
    paths, work = [], scheduling.run_task
    monkeypatch.setattr(
        scheduling, "run_task", lambda *call: (paths.append(call[1][0]), work(*call))
    )
    return paths


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def assert_unfinished(out):
    assert [entry.name for entry in out.iterdir()] == ["unfinished"]
    with pytest.raises(MicrosimError, match=r"not finished.*--resume"):
        microsim.open_run(out)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_run_resumes_to_the_same_tables(simulate, unbroken, tasks_run, tmp_path, stop):
    out = tmp_path / "run"
    command = [sys.executable, "-c", PAUSES_IN_THE_THIRD_TASK, json.dumps(SCENARIO), out]
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen(
        command, **pipes, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as child:
        assert child.stdout.readline() == b"paused\n"
        with pytest.raises(MicrosimError, match="another run is writing here"):
            simulate(SCENARIO, out=out, resume=True)
        child.send_signal(stop)
        assert child.wait(60) != 0
    assert_unfinished(out)
    with pytest.raises(MicrosimError, match="Add --resume"):
        simulate(SCENARIO, out=out)
    with pytest.raises(MicrosimError, match=r"scenario changed \(seed\)"):
        simulate(SCENARIO, out=out, resume=True, seed=9)
    assert_same_tables(simulate(SCENARIO, out=out, resume=True), unbroken)
    assert tasks_run == [2, 3]
    assert not (out / "unfinished").exists()


@pytest.mark.parametrize(
    ("target", "name", "calls"),
    [(TableFile, "write", 9), (projection_job, "_gather_events", 1), (Path, "rename", 10)],
)
def test_a_full_disk_at_any_stage_can_be_resumed(
    simulate, unbroken, tasks_run, tmp_path, monkeypatch, target, name, calls
):
    real, left = getattr(target, name), iter(range(calls - 1))

    def filling(*arguments):
        if next(left, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return real(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(target, name, filling)
        with pytest.raises(MicrosimError, match=r"No space left.*--resume"):
            simulate(SCENARIO, out=tmp_path)
    with pytest.raises(MicrosimError, match="not finished"):
        microsim.open_run(tmp_path)
    assert_same_tables(simulate(SCENARIO, out=tmp_path, resume=True), unbroken)
    assert tasks_run.count(0) == 1


def test_resume_refuses_changed_inputs_and_keeps_the_work(simulate, tmp_path, monkeypatch):
    people, out = tmp_path / "people.csv", tmp_path / "run"
    people.write_text("sex,age,weight\nF,30,100\n")
    scenario = {"start": 2000, "end": 2002, "population": {"persons": people}}
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(projection_job, "finish", lambda *_: 1 / 0)
        simulate(scenario, out=out)
    before = contents(out)
    people.write_text("sex,age,weight\nF,30,101\n")
    with pytest.raises(MicrosimError, match=r"inputs changed .*people.csv"):
        simulate(scenario, out=out, resume=True)
    assert contents(out) == before


def test_nothing_that_was_there_is_touched(simulate, unbroken, tasks_run, tmp_path):
    (tmp_path / "unfinished").mkdir()
    (tmp_path / "unfinished" / "thesis.txt").write_text("mine")
    before = contents(unbroken.folder) | contents(tmp_path)
    for out, resume, message in [
        (unbroken.folder, False, "holds an earlier run"),
        (tmp_path, False, "is not empty"),
        (tmp_path, True, "is not empty"),
        (tmp_path / "unfinished" / "thesis.txt", False, "is a file"),
        (tmp_path / "unfinished" / "thesis.txt" / "run", False, "cannot be written"),
    ]:
        with pytest.raises(MicrosimError, match=message):
            simulate(SCENARIO, out=out, resume=resume)
    assert simulate(SCENARIO, out=unbroken.folder, resume=True).manifest == unbroken.manifest
    assert tasks_run == []
    assert contents(unbroken.folder) | contents(tmp_path) == before


def test_default_folders_are_numbered_and_only_an_unfinished_one_is_resumed(tmp_path, monkeypatch):
    def folder(resume):
        return str(microsim.run(town(end=2001), report=False, resume=resume).folder)

    monkeypatch.chdir(tmp_path)
    assert [folder(False), folder(True)] == ["runs/scenario", "runs/scenario-2"]
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(projection_job, "finish", lambda *_: 1 / 0)
        folder(False)
    assert folder(True) == "runs/scenario-3"


def test_the_manifests_scenario_runs_again_to_the_same_tables(simulate, unbroken):
    assert_same_tables(simulate(unbroken.manifest["scenario"]), unbroken)
    assert unbroken.manifest["versions"].keys() >= {"microsim-population", "numpy", "numba"}


def test_the_tables_have_the_documented_columns(unbroken):
    cell = ["variant", "path", "year", "sex", "age", "origin"]
    assert list(unbroken.census) == [*cell, "population"]
    assert list(unbroken.flows) == [*cell, "kind", "count"]
    assert list(unbroken.measures) == ["variant", "pension", "path", "year", "measure", "value"]
    assert list(unbroken.events(limit=1))[:8] == [
        "variant",
        "path",
        "year",
        "person",
        "kind",
        "sex",
        "age",
        "origin",
    ]


def test_a_variants_name_never_becomes_a_path(simulate, tmp_path):
    names = ["../x", "=1+1", '</script>"é']
    run = simulate(
        town(variants=dict(zip(names, [{}, VARIANTS["closed"], {}], strict=True))),
        out=tmp_path / "run",
    )
    assert [entry.name for entry in tmp_path.iterdir()] == ["run"]
    assert list(run.census["variant"].unique()) == list(run.events()["variant"].unique()) == names


@pytest.mark.parametrize(
    ("file", "text", "message"),
    [
        ("manifest.json", None, "not a run"),
        ("manifest.json", "{", "damaged"),
        ("manifest.json", "[1]", "damaged"),
        ("manifest.json", '{"format": 99}', "format 99.*Upgrade"),
        ("census.parquet", "rubbish", "census.parquet: cannot be read"),
    ],
)
def test_a_folder_that_is_no_run(unbroken, tmp_path, file, text, message):
    folder = shutil.copytree(unbroken.folder, tmp_path / "copy")
    (folder / file).unlink() if text is None else (folder / file).write_text(text)
    with pytest.raises(MicrosimError, match=message):
        microsim.open_run(folder).table("census")
