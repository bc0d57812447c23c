"""A run folder while it is written.

All work stays in `unfinished/` until the end, and the manifest moves up last. So a crash leaves
nothing that looks complete, and nothing that was there before is ever replaced.
"""

import json
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from microsim.errors import MicrosimError
from microsim.study.results import manifest
from microsim.study.results.manifest import UNFINISHED

LOCK, IDENTITY = "lock", "identity.json"


@dataclass(frozen=True)
class Workspace:
    out: Path

    @property
    def scratch(self) -> Path:
        return self.out / UNFINISHED

    @property
    def is_complete(self) -> bool:
        return (self.out / manifest.FILE).exists()

    @property
    def is_ready(self) -> bool:
        """Whether only `publish` is left to do."""
        return self.is_complete or (self.scratch / "ready").exists()

    def task(self, number: int) -> Path:
        return self.scratch / f"task-{number:06}"

    @contextmanager
    def writing_task(self, number: int) -> Iterator[Path]:
        with self._building(self.task(number)) as folder:
            yield folder

    @contextmanager
    def writing_tables(self) -> Iterator[Path]:
        with self._building(self.scratch / "ready") as folder:
            yield folder

    def publish(self) -> None:
        if self.is_complete:
            return
        for entry in sorted(
            (self.scratch / "ready").iterdir(), key=lambda entry: entry.name == manifest.FILE
        ):
            if (self.out / entry.name).exists():
                raise MicrosimError(
                    f"{self.out / entry.name}: is in the way. Move it, then add --resume."
                )
            entry.rename(self.out / entry.name)

    @contextmanager
    def _building(self, target: Path) -> Iterator[Path]:
        """A folder that takes its name only once it is whole."""
        folder = self.scratch / "partial"
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        try:
            yield folder
            folder.rename(target)
        finally:
            shutil.rmtree(folder, ignore_errors=True)


def default_folder(name: str, resume: bool) -> Path:
    """`runs/NAME`, or the first free `runs/NAME-2`, ... To resume, the last if unfinished."""
    folders = (Path("runs") / (f"{name}-{number}" if number > 1 else name) for number in count(1))
    last = folder = next(folders)
    while folder.exists():
        last, folder = folder, next(folders)
    return last if resume and (last / UNFINISHED).exists() else folder


def refuse_if_taken(out: Path, resume: bool) -> None:
    if out.exists() and not out.is_dir():
        raise MicrosimError(f"{out}: is a file. Give --out a new or empty folder.")
    names = {entry.name for entry in out.iterdir()} if out.exists() else set()
    ours = (out / UNFINISHED / IDENTITY).exists() or (
        names == {UNFINISHED}
        and {entry.name for entry in (out / UNFINISHED).glob("*")} <= {LOCK, "partial.json"}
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
def claimed(out: Path, identity: Mapping[str, Any], resume: bool) -> Iterator[Workspace]:
    """The folder, for this run alone. The lock goes with the process, however that ends."""
    workspace, existed = Workspace(out), out.exists()
    try:
        refuse_if_taken(out, resume)
        if workspace.is_complete:
            _require_same(out, manifest.read_manifest(out), identity)
            if not workspace.scratch.exists():
                yield workspace
                return
        workspace.scratch.mkdir(parents=True, exist_ok=resume)
        with FileLock(workspace.scratch / LOCK, timeout=0):
            try:
                _begin(workspace, identity, resume)
                yield workspace
            finally:
                if workspace.is_complete or not (
                    workspace.is_ready or any(workspace.scratch.glob("task-*"))
                ):
                    _tidy(workspace, existed)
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


def _begin(workspace: Workspace, identity: Mapping[str, Any], resume: bool) -> None:
    file = workspace.scratch / IDENTITY
    if workspace.is_complete:  # another run may have ended since the folder was looked at
        refuse_if_taken(workspace.out, resume)
        _require_same(workspace.out, manifest.read_manifest(workspace.out), identity)
    elif file.exists():
        _require_same(workspace.out, json.loads(file.read_text()), identity)
    else:
        file.with_name("partial.json").write_text(json.dumps(identity))
        file.with_name("partial.json").rename(file)


def _tidy(workspace: Workspace, existed: bool) -> None:
    """With no finished task to resume from, leave no trace."""
    shutil.rmtree(workspace.scratch, ignore_errors=True)
    if not existed:
        with suppress(OSError):
            workspace.out.rmdir()


def _require_same(out: Path, before: Mapping[str, Any], now: Mapping[str, Any]) -> None:
    for part, value in now.items():
        old = before.get(part)
        if json.dumps(old) != json.dumps(value):
            keys = (
                [
                    key
                    for key in {**old, **value}
                    if json.dumps(old.get(key)) != json.dumps(value.get(key))
                ]
                if isinstance(old, dict) and isinstance(value, dict)
                else []
            )
            raise MicrosimError(
                f"{out}: cannot be resumed, as its {part.replace('_', ' ')} changed "
                f"({', '.join(keys[:3]) or 'in order'}). Undo the change, or give --out a new "
                "folder."
            )
