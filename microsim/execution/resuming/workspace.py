"""A run folder while it is written.

All work stays in `unfinished/` until the end, and the manifest moves up last. So a crash leaves
nothing that looks complete, and nothing that was there before is ever replaced.
"""

import json
import shutil
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path

from microsim.errors import MicrosimError, collected_notes
from microsim.results import manifest
from microsim.results.checksums import Listing, damage, is_listing, list_files
from microsim.results.manifest import UNFINISHED

RECEIPT = "task.json"


@dataclass(frozen=True)
class Receipt:
    """What a finished task says of itself."""

    files: Listing
    notes: list[str]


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

    def receipt(self, number: int) -> Receipt:
        return Receipt(**json.loads((self.task(number) / RECEIPT).read_text()))

    @contextmanager
    def writing_task(self, number: int) -> Iterator[Path]:
        """The notes raised meanwhile are kept with the task, so that they outlast the process."""
        with self._building(self.task(number)) as folder:
            with collected_notes() as notes:
                yield folder
            (folder / RECEIPT).write_text(json.dumps(vars(Receipt(list_files(folder), notes))))

    def writing_tables(self) -> AbstractContextManager[Path]:
        return self._building(self.scratch / "ready")

    def discard_task_if_damaged(self, number: int) -> str | None:
        """Return the fault, if the task was finished and must now be done again."""
        folder = self.task(number)
        if not folder.exists():
            return None
        try:
            files = self.receipt(number).files
        except (OSError, ValueError, TypeError):
            files = {}
        fault = None if files and is_listing(files) else f"{folder / RECEIPT}: cannot be read"
        for name in () if fault else files:
            if found := damage(folder / name, files[name]):
                fault = f"{folder / name}: {found}"
        if fault:
            shutil.rmtree(folder)
        return fault

    def discard_tables_if_damaged(self) -> None:
        """Tables that wait to be published, or are half-way there, can be made again from tasks."""
        ready = self.scratch / "ready"
        if self.is_complete or not ready.exists():
            return
        try:
            files = manifest.read_manifest(ready).get("files", {})
        except MicrosimError:
            files = {}
        if not files or any(
            damage(ready / name, entry) and damage(self.out / name, entry)
            for name, entry in files.items()
        ):
            shutil.rmtree(ready)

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
