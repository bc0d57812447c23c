"""Taking a folder for one run alone: a new one, or one that holds the same run, unfinished."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

from filelock import BaseFileLock, FileLock, Timeout

from microsim.drafts import patiently
from microsim.errors import MicrosimError
from microsim.execution.resuming.workspace import Workspace, remove
from microsim.results import manifest
from microsim.results.manifest import UNFINISHED

LOCK, IDENTITY = "lock", "identity.json"
RUNS = Path("runs")
LEFT_BY_FILE_BROWSERS = {".DS_Store", "Thumbs.db", "desktop.ini"}
Identity = Mapping[str, Any]

_left_by_runs: dict[Path, tuple[Identity, Identity]] = {}
"""By folder, the identity with which a run of this process began, and that which it left. They
differ if the user's functions change their own variables, which is no change by the user."""


@dataclass(frozen=True)
class Destination:
    out: Path | None
    name: str
    """Without `out`, the folder is `runs/NAME`, or the first free `runs/NAME-2`, and so on."""
    resume: bool

    def refuse_if_taken(self) -> None:
        if self.out is not None:
            _refuse_if_taken(self.out, self.resume)


def _refuse_if_taken(out: Path, resume: bool) -> None:
    if out.exists() and not out.is_dir():
        raise MicrosimError(f"{out}: is a file. Give --out a new or empty folder.")
    names = {entry.name for entry in out.iterdir()} if out.exists() else set()
    names -= LEFT_BY_FILE_BROWSERS
    has_tasks = any((out / UNFINISHED).glob("task-" + "[0-9]" * 6 + "*"))
    ours = (
        (out / UNFINISHED / IDENTITY).exists()
        or has_tasks
        or (
            names == {UNFINISHED}
            and {entry.name for entry in (out / UNFINISHED).glob("*")} <= {LOCK, "partial.json"}
        )
    )
    if not names or (resume and (ours or manifest.FILE in names)):
        return
    if manifest.FILE in names:
        raise MicrosimError(
            f"{out}: holds an earlier run, which is left as it is. Give --out a new folder."
        )
    if ours:
        raise MicrosimError(
            f"{out}: holds a run that has not finished. Add --resume, or give --out a new folder."
        )
    raise MicrosimError(f"{out}: is not empty. Give --out a new or empty folder.")


@contextmanager
def claimed(
    destination: Destination, identity: Identity, afterwards: Callable[[], Identity] | None = None
) -> Iterator[Workspace]:
    """The folder, for this run alone. `afterwards` finds the identity again when the run stops."""
    out, resume = destination.out, destination.resume
    if out is None and resume:
        out = _to_resume(destination.name, identity)
    existed = out is not None and out.exists()
    out = out or _new_folder(destination.name)
    was_begun = (out / UNFINISHED / IDENTITY).exists() or (out / manifest.FILE).exists()
    with _locked(out, identity, resume, existed) as workspace:
        began = _as_begun(out, identity) if was_begun else identity
        try:
            yield workspace
        finally:
            if afterwards and identity["own_code"]:
                _left_by_runs[out.resolve()] = began, afterwards()


def _numbered_folder(name: str, number: int) -> Path:
    return RUNS / (f"{name}-{number}" if number > 1 else name)


def _new_folder(name: str) -> Path:
    """Making the folder is what reserves it, so runs that start together get one each."""
    folders = (_numbered_folder(name, number) for number in count(1))
    try:
        RUNS.mkdir(exist_ok=True)
        while True:
            with suppress(FileExistsError):
                (folder := next(folders)).mkdir()
                return folder
    except OSError as error:
        raise MicrosimError(
            f"{RUNS}: cannot be written ({error.strerror}). Give --out another folder."
        ) from None


def _to_resume(name: str, identity: Identity) -> Path | None:
    """The latest folder that holds this run unfinished, or else the last, if that is unfinished."""
    endings = (folder.name.rpartition("-")[2] for folder in RUNS.glob("*-*"))
    numbered = {
        number: folder
        for number in {1, *map(int, filter(str.isdecimal, endings))} - {0}
        if (folder := _numbered_folder(name, number)).exists()  # the disk may ignore case
    }
    folders = [numbered[number] for number in sorted(numbered, reverse=True)]
    for folder in folders:
        with suppress(MicrosimError):
            _require_same(folder, _stored_identity(folder), identity)
            return folder
    unbroken = next(number for number in count() if number + 1 not in numbered)
    last = numbered.get(unbroken)
    return last if last and (last / UNFINISHED).exists() else None


@contextmanager
def _locked(out: Path, identity: Identity, resume: bool, existed: bool) -> Iterator[Workspace]:
    """The lock goes with the process, however that ends."""
    workspace = Workspace(out)
    try:
        _refuse_if_taken(out, resume)
        if workspace.is_complete:
            _require_same(out, manifest.read_manifest(out), identity)
            if not workspace.scratch.exists():
                yield workspace
                return
        workspace.scratch.mkdir(parents=True, exist_ok=resume)
        with FileLock(workspace.scratch / LOCK, timeout=0) as lock:
            try:
                _begin(workspace, identity, resume)
                yield workspace
            finally:
                if workspace.is_complete or not (workspace.is_ready or workspace.has_work):
                    _tidy(workspace, lock, existed)
    except (FileExistsError, Timeout):
        raise MicrosimError(
            f"{out}: another run is writing here. Wait for it, or give --out a new folder."
        ) from None
    except OSError as error:
        cure = (
            "Mend that, then add --resume."
            if workspace.scratch.exists()
            else "Mend that, or give --out another folder."
        )
        cause = error.strerror or f"{error}; the disk may be full"
        raise MicrosimError(f"{out}: cannot be written ({cause}). {cure}") from error


def _begin(workspace: Workspace, identity: Identity, resume: bool) -> None:
    file = workspace.scratch / IDENTITY
    if workspace.is_complete:  # another run may have ended since the folder was looked at
        _refuse_if_taken(workspace.out, resume)
        _require_same(workspace.out, manifest.read_manifest(workspace.out), identity)
    elif file.exists() or workspace.has_work:
        _require_same(workspace.out, _stored_identity(workspace.out), identity)
        workspace.discard_tables_if_damaged()
    else:
        (draft := file.with_name("partial.json")).write_text(json.dumps(identity), "utf-8")
        patiently(draft.rename, file)


def _tidy(workspace: Workspace, lock: BaseFileLock, existed: bool) -> None:
    """With nothing to resume from, leave no trace."""
    if workspace.scratch.is_symlink():  # what it leads to is not ours to delete
        return
    for entry in workspace.scratch.glob("*"):
        if entry.name != LOCK:
            with suppress(OSError):
                remove(entry)
    with suppress(OSError):
        _release_and_delete(lock)
        workspace.scratch.rmdir()
        if not existed:
            workspace.out.rmdir()


def _release_and_delete(lock: BaseFileLock) -> None:
    """No run may lose a lock that it has just taken.

    So Unix deletes the file first. Windows refuses that, as it would if another run held the lock.
    """
    file = Path(lock.lock_file)
    try:
        file.unlink()
    except PermissionError:
        lock.release()
        file.unlink(missing_ok=True)
    else:
        lock.release()


def _stored_identity(out: Path) -> Identity:
    file = out / UNFINISHED / IDENTITY
    with suppress(OSError, ValueError):
        if isinstance(stored := json.loads(file.read_bytes()), dict) and "scenario" in stored:
            return stored
    raise MicrosimError(
        f"{file}: is missing or damaged, so nothing shows that the work here is this run's. "
        "Restore it, or give --out a new folder."
    )


def _as_begun(out: Path, identity: Identity) -> Identity:
    began, left = _left_by_runs.get(out.resolve(), (identity, identity))
    return began if json.dumps(left) == json.dumps(identity) else identity


def _require_same(out: Path, before: Identity, now: Identity) -> None:
    if not _changed(now, before, now):
        return
    now = _as_begun(out, now)
    for part in _changed(now, before, now):
        old, new = before.get(part) or {}, now[part] or {}
        keys = ", ".join(_changed({**old, **new}, old, new)[:3])
        raise MicrosimError(
            f"{out}: cannot be resumed, as its {part.replace('_', ' ')} changed "
            f"({keys or 'in order'}). Undo the change, or give --out a new folder."
        )


def _changed(keys: Iterable[str], old: Identity, new: Identity) -> list[str]:
    return [key for key in keys if json.dumps(old.get(key)) != json.dumps(new.get(key))]
