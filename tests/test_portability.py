"""What Windows and Macs do differently, as far as Linux can show it."""

import ast
import errno
import io
import re
import sys
from pathlib import Path

import pandas as pd
import pytest

import microsim
import windows_rules
from divided_runs import assert_same_results
from microsim import MicrosimError, drafts
from microsim.api.result_files import ResultFiles
from microsim.execution import final_stage, projection_job
from microsim.execution.resuming import checkpoints
from microsim.readers.files.safe_writing import draft_of
from microsim.report.provenance import _without_folders
from microsim.results.checksums import is_listing
from microsim.results.text.safe_csv import write_csv
from towns import VARIANTS, assert_same_tables, town

ROOT = Path(__file__).parents[1]
SOURCES = [
    file
    for folder in ("microsim", "models", "runs", "examples")
    for file in (ROOT / folder).rglob("*.py")
]
PEOPLE = town(end=2007, population={"total": 300}, variants=VARIANTS)
COUNTS = town(end=2002, engine="cohorts")
pytestmark = pytest.mark.filterwarnings("ignore::microsim.MicrosimWarning")


@pytest.fixture
def windows(monkeypatch):
    if sys.platform != "linux":
        pytest.skip("open files are found through /proc")
    windows_rules.impose(monkeypatch)
    monkeypatch.setattr(drafts, "sleep", lambda _: None)


def stop(*_):
    raise KeyboardInterrupt


def leftovers(folder):
    return [*folder.glob("unfinished"), *folder.rglob(".*")]


def test_a_run_is_stopped_twice_and_resumed_under_windows_rules(
    simulate, windows, empty_cache, tmp_path, monkeypatch
):
    unbroken, save = simulate(PEOPLE, cache=False), checkpoints.Checkpoints.save
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(checkpoints.Checkpoints, "is_due", lambda *_: True)
        patch.setattr(checkpoints.Checkpoints, "save", lambda *a: (save(*a), a[2] < 3 or stop()))
        simulate(PEOPLE, out=tmp_path)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt) as kept_by_a_notebook:
        patch.setattr(final_stage, "projection", stop)  # while every path's census is mapped
        simulate(PEOPLE, out=tmp_path, resume=True)
    assert_same_results(simulate(PEOPLE, out=tmp_path, resume=True), unbroken)
    del kept_by_a_notebook
    from_the_cache = simulate(PEOPLE)
    assert_same_results(from_the_cache, unbroken)
    assert leftovers(unbroken.folder) == leftovers(from_the_cache.folder) == []
    assert leftovers(empty_cache) == [] and any(empty_cache.glob("history-*"))


@pytest.mark.slow
def test_a_report_is_written_and_replaced_under_windows_rules(simulate, windows, monkeypatch):
    monkeypatch.setattr("microsim.report.drawing.converter.Converter.start", lambda *_, **__: bytes)
    run = simulate(PEOPLE, report=True)
    assert leftovers(run.folder) == []
    (run.folder / "chart.png").unlink()
    assert run.write_report().is_file()


def test_a_run_that_fails_at_once_leaves_no_folder_under_windows_rules(
    simulate, windows, tmp_path, monkeypatch
):
    monkeypatch.setattr("microsim.execution.scheduling.run_task", stop)
    with pytest.raises(KeyboardInterrupt):
        simulate(COUNTS, out=tmp_path / "run")
    assert list(tmp_path.iterdir()) == []


def test_a_table_that_is_open_in_excel_leaves_the_results_as_they_were(windows, tmp_path):
    files = ResultFiles("record.json", ("a.csv", "b.csv"))

    def write(value):
        files.write(tmp_path, (pd.DataFrame({"x": [value]}),) * 2, {})

    write(1)
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    with (tmp_path / "b.csv").open("rb"), pytest.raises(MicrosimError, match="have a file open"):
        write(2)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before
    write(2)
    assert (tmp_path / "b.csv").read_bytes() == b"x\n2\n"


def test_a_move_waits_for_a_virus_scanner(windows, tmp_path, monkeypatch):
    with draft_of(tmp_path / "new") as draft:
        scanner = draft.open("wb")
        monkeypatch.setattr(drafts, "sleep", lambda _: scanner.close())
    assert [file.name for file in tmp_path.iterdir()] == ["new"]


def test_a_draft_is_as_open_to_colleagues_as_any_new_file(tmp_path):
    (tmp_path / "plain").mkdir()
    with draft_of(tmp_path / "new") as draft:
        draft.touch()
        assert draft.parent.stat().st_mode == (tmp_path / "plain").stat().st_mode


def test_a_folder_that_the_finder_has_shown_is_still_empty(simulate, tmp_path):
    (tmp_path / ".DS_Store").touch()
    assert_same_tables(simulate(COUNTS, out=tmp_path), simulate(COUNTS))


def test_a_run_is_resumed_where_the_disk_ignores_case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(projection_job, "finish", stop)
        microsim.run(COUNTS, out="runs/Scenario", report=False)
    Path("runs/scenario").symlink_to("Scenario")
    listed = Path.glob  # such a disk finds the other spelling, but does not list it
    monkeypatch.setattr(Path, "glob", lambda *a: (p for p in listed(*a) if not p.is_symlink()))
    assert microsim.run(COUNTS, resume=True, report=False).folder.samefile("runs/Scenario")


@pytest.mark.parametrize("name", [r"..\x", r"a\..\..\x", "C:/x", "C:x", r"\x", "//host/share/x"])
def test_a_list_of_files_cannot_lead_outside_its_folder_on_windows(name):
    entry = {"bytes": 1, "sha256": ""}
    assert is_listing({"events/x": entry}) and not is_listing({name: entry})


@pytest.mark.parametrize("file", [r"C:\Users\Ann\a.csv", r"\\host\share\Ann\a.csv", "/Ann/a.csv"])
def test_a_report_hides_the_folders_of_any_system(file):
    assert _without_folders({"inputs": {file: ""}, "scenario": {}})["inputs"] == {"a.csv": ""}


def test_redirected_output_is_utf_8_whatever_the_system_prefers(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PYTHONIOENCODING", raising=False)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), "cp1252"))
        assert cli("new", "Łódź-£").status == 0
    stream.flush()
    assert stream.buffer.getvalue().decode().strip() == "Łódź-£.toml"


def test_a_pipe_that_windows_has_closed_is_a_broken_pipe():
    class Closed(io.StringIO):
        def write(self, _):
            raise OSError(errno.EINVAL, "Invalid argument")

    with pytest.raises(BrokenPipeError):
        write_csv(pd.DataFrame({"x": [1]}), Closed())


def test_no_source_relies_on_the_default_encoding():
    """Ruff's rule for this sees only paths that are made on the same line."""
    needs_encoding = {"read_text": 1, "write_text": 2, "open": 3}  # at which argument

    def relies(call):
        name = getattr(call.func, "attr", None)
        if len(call.args) >= needs_encoding.get(name, 0):
            return False
        mode = call.args[0] if name == "open" and call.args else ast.Constant("r")
        is_text = isinstance(mode, ast.Constant) and "b" not in mode.value
        return is_text and "encoding" not in [keyword.arg for keyword in call.keywords]

    assert [
        f"{file}:{node.lineno}"
        for file in SOURCES
        if re.search(rb"\.(read_text|write_text|open)\(", source := file.read_bytes())
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.Call) and relies(node)
    ] == []
