"""A damaged file is named, a stray one is ignored, and a damaged task is done again."""

import hashlib
import json
import shutil
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import microsim
from microsim import MicrosimError, MicrosimWarning
from microsim.execution import projection_job, scheduling
from microsim.execution.resuming.workspace import Workspace
from towns import VARIANTS, assert_same_tables, town

pytestmark = pytest.mark.filterwarnings("ignore::microsim.MicrosimWarning")
RULES = [{"name": "fixed", "age": age, "label": f"at-{age}"} for age in (60, 67)]
SCENARIO = town(variants=VARIANTS, end=2008, pensions=RULES, population={"total": 500})
IN_TASKS = town(end=2002, paths=3, paths_per_task=1, population={"total": 200})
EVENTS = "events/task-000000-events-002.parquet"
FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "format-1" / "run"


def cut(file):
    file.write_bytes(file.read_bytes()[:-9])


def flip(file, place=None):
    content = bytearray(file.read_bytes())
    content[len(content) // 2 if place is None else place] ^= 1
    file.write_bytes(content)


def empty(file):
    file.write_bytes(b"")


@pytest.fixture(scope="module")
def whole(simulate):
    return simulate(SCENARIO)


@pytest.fixture
def folder(whole, tmp_path):
    return shutil.copytree(whole.folder, tmp_path / "copy")


@pytest.fixture(scope="module")
def someone(whole):
    return whole.people(2000)["person"][0]


def test_the_manifest_lists_every_file(whole):
    files = [file for file in whole.folder.rglob("*") if file.is_file()]
    found = {
        file.relative_to(whole.folder).as_posix(): (
            file.stat().st_size,
            hashlib.sha256(file.read_bytes()).hexdigest(),
        )
        for file in files
        if file.name != "manifest.json"
    }
    listed = whole.manifest["files"]
    assert {name: (one["bytes"], one["sha256"]) for name, one in listed.items()} == found
    assert whole.verify() == len(found)


@pytest.mark.parametrize("harm", [Path.unlink, cut, flip])
@pytest.mark.parametrize(
    ("name", "command"),
    [
        (EVENTS, "person"),
        (EVENTS, "people --year 2008 --variant exodus"),
        (EVENTS, "events"),
        ("founders.parquet/task-000000-founders.parquet", "person"),
        ("schedules.json", "person"),
        ("schedules.json", "report"),
        ("measures.parquet", "compare"),
        ("who_pays.parquet", "compare --table who-pays"),
        ("flows.parquet", "verify"),
    ],
)
def test_a_damaged_file_is_named(folder, someone, cli, name, command, harm):
    harm(folder / name)
    verb, *options = command.split()
    result = cli(verb, folder, *([someone] if verb == "person" else options))
    assert (result.status, result.out) == (2, "")
    assert f"error: {folder / name}: " in result.err


def test_a_file_that_changes_while_the_run_is_open_is_noticed(folder):
    run = microsim.open_run(folder)
    run.table("census")
    shutil.copyfile(folder / "flows.parquet", folder / "census.parquet")
    with pytest.raises(MicrosimError, match=r"census\.parquet: cannot be read, as it has"):
        run.table("census")


def test_a_large_log_is_checked_where_it_is_read(whole, folder, monkeypatch):
    from microsim.results import checksums, stored

    monkeypatch.setattr(stored, "MOST_BYTES_CHECKED_WHOLE", 0)
    with monkeypatch.context() as patch:
        patch.setattr(checksums, "sha256", lambda file: pytest.fail(f"{file} was read whole"))
        assert microsim.open_run(folder).events().equals(whole.events())
    ids = pq.read_metadata(folder / EVENTS).row_group(0).column(3)
    for place in (ids.data_page_offset + ids.total_compressed_size - 2, -30):  # a page; the footer
        flip(folder / EVENTS, place)
        with pytest.raises(MicrosimError, match=f"{EVENTS}: has changed"):
            microsim.open_run(folder).events()
        flip(folder / EVENTS, place)


@pytest.mark.parametrize("old", [False, True])
def test_stray_files_are_ignored(whole, tmp_path, old):
    before = microsim.open_run(FORMAT_1) if old else whole
    folder = shutil.copytree(before.folder, tmp_path / "copy")
    for name in (EVENTS, "founders.parquet/task-000000-founders.parquet", "census.parquet"):
        file = folder / name
        shutil.copyfile(file, file.with_stem(f"{file.stem} (1)"))
    (folder / "events" / "Thumbs.db").write_text("pictures")
    assert_same_tables(microsim.open_run(folder), before)


@pytest.mark.parametrize(
    ("name", "harm", "command"),
    [
        ("schedules.json", Path.unlink, "person P269187E7AB3B1A35"),
        ("schedules.json", cut, "person P269187E7AB3B1A35"),
        ("measures.parquet", Path.unlink, "compare"),
        (EVENTS, Path.unlink, "events"),
    ],
)
def test_format_1_names_what_it_can(tmp_path, cli, name, harm, command):
    folder = shutil.copytree(FORMAT_1, tmp_path / "copy")
    harm(folder / name)
    verb, *options = command.split()
    result = cli(verb, folder, *options)
    assert result.status == 2 and result.err.startswith(f"error: {folder / name}: is ")


def test_a_comparison_without_panels_says_why_it_has_no_errors(whole, folder):
    (folder / "panels.parquet").unlink()
    with pytest.warns(MicrosimWarning, match=r"panels\.parquet: is missing, so .* no standard"):
        found = microsim.compare(folder).differences
    assert found["error"].isna().all()
    assert found["difference"].equals(whole.compare().differences["difference"])


@pytest.mark.slow
def test_a_report_says_which_charts_it_lacks(folder):
    for name in ("census.parquet", "who_pays.parquet", EVENTS):
        (folder / name).unlink()
    with pytest.warns(MicrosimWarning) as notes:
        page = microsim.open_run(folder).write_report().read_text()
    named = {str(note.message).partition(": is missing")[0] for note in notes}
    assert named == {str(folder / name) for name in ("census.parquet", "who_pays.parquet", EVENTS)}
    assert "as census.parquet is missing or damaged" in page


@pytest.mark.slow
def test_a_study_lists_its_tables_and_charts_but_not_its_report(simulate):
    study = simulate("four-age-groups", set={"years": 5}, report=True)
    (study.folder / "chart.png").unlink()
    (study.folder / "report.html").unlink()
    assert study.verify() == len(study.tables) + len(study.charts)
    flip(study.folder / "charts" / "ratios.json")
    flip(study.folder / "summary.parquet")
    with pytest.raises(MicrosimError, match=r"(?s)ratios\.json: has changed.*summary\.parquet"):
        study.verify()


@pytest.mark.parametrize("files", [None, [], {"../x": {"bytes": 1, "sha256": ""}}, {"x": {}}])
def test_a_damaged_list_of_files_is_refused(whole, folder, files):
    (folder / "manifest.json").write_text(json.dumps({**whole.manifest, "files": files}))
    with pytest.raises(MicrosimError, match=r"manifest\.json: it is damaged"):
        microsim.open_run(folder)


@pytest.fixture(scope="module")
def unbroken(simulate):
    return simulate(IN_TASKS)


@pytest.fixture(scope="module")
def stopped(simulate, tmp_path_factory):
    """Every task is done, and no table is written."""
    out = tmp_path_factory.mktemp("stopped")
    with pytest.MonkeyPatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(projection_job, "finish", lambda *_: 1 / 0)
        simulate(IN_TASKS, out=out)
    return out


@pytest.mark.parametrize(
    ("name", "harm", "redone"),
    [
        ("events-001.parquet", Path.unlink, [1]),
        ("0.npy", empty, [1]),
        ("0.npy", flip, [1]),
        ("task.json", empty, [1]),
        ("events-001 (1).parquet", empty, []),
    ],
)
def test_a_damaged_task_is_done_again(
    simulate, unbroken, stopped, tmp_path, monkeypatch, name, harm, redone
):
    out, paths, work = shutil.copytree(stopped, tmp_path / "run"), [], scheduling.run_task
    harm(out / "unfinished" / "task-000001" / name)
    monkeypatch.setattr(scheduling, "run_task", lambda *to: (paths.append(to[1][0]), work(*to)))
    assert_same_tables(simulate(IN_TASKS, out=out, resume=True), unbroken)
    assert paths == redone


def test_tables_damaged_before_they_are_published_are_written_again(
    simulate, unbroken, tmp_path, monkeypatch
):
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(Workspace, "publish", lambda _: 1 / 0)
        simulate(IN_TASKS, out=tmp_path)
    empty(tmp_path / "unfinished" / "ready" / "census.parquet")
    assert_same_tables(simulate(IN_TASKS, out=tmp_path, resume=True), unbroken)


@pytest.mark.parametrize("harm", [empty, Path.unlink])
def test_a_damaged_identity_is_named_and_the_work_is_kept(simulate, stopped, tmp_path, harm):
    out = shutil.copytree(stopped, tmp_path / "run")
    harm(out / "unfinished" / "identity.json")
    with pytest.raises(MicrosimError, match=r"identity\.json: is missing or damaged"):
        simulate(IN_TASKS, out=out, resume=True)
    assert len(list(out.glob("unfinished/task-*"))) == 3


def test_resuming_does_not_pass_a_damaged_run_as_finished(simulate, folder):
    cut(folder / "flows.parquet")
    with pytest.raises(MicrosimError, match=r"flows\.parquet"):
        simulate(SCENARIO, out=folder, resume=True)


def test_a_change_that_leaves_a_file_readable_is_refused_at_every_reading(folder):
    run, file = microsim.open_run(folder), folder / "schedules.json"
    person = run.events(limit=1)["person"][0]
    file.write_text(file.read_text().replace('"months": 720', '"months": 732'))
    for _ in range(2):
        with pytest.raises(MicrosimError, match=r"schedules\.json"):
            str(run.person(person))
