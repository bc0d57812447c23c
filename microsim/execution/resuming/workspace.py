"""A run folder while it is written.

All work stays in `unfinished/` until the end, and the manifest moves up last. So a crash leaves
nothing that looks complete, and nothing that was there before is ever replaced.
"""

import json
import re
import shutil
from collections.abc import Collection, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from microsim.drafts import patiently
from microsim.errors import MicrosimError, collected_notes
from microsim.execution.resuming.checkpoints import RECORD
from microsim.results import manifest
from microsim.results.checksums import Listing, damage, is_listing, list_files
from microsim.results.manifest import UNFINISHED

RECEIPT = "task.json"
TASK = re.compile(r"task-(\d{6,})(-part-\d+)?")


@dataclass(frozen=True)
class Task:
    number: int
    """Its place in `Plan.tasks`."""
    variants: tuple[str, ...] = ()
    """Those that it holds, if it is only a part of that."""


@dataclass(frozen=True)
class Receipt:
    """What a finished task says of itself."""

    files: Listing
    notes: list[str]
    variants: Sequence[str] = ()

    @staticmethod
    def read(folder: Path) -> "Receipt":
        return Receipt(**json.loads((folder / RECEIPT).read_bytes()))

    def write(self, folder: Path) -> None:
        (folder / RECEIPT).write_text(json.dumps(vars(self)), "utf-8")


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

    @property
    def has_work(self) -> bool:
        """Whether there is anything to resume from."""
        return any(self.scratch.glob("task-*")) or any(self.scratch.glob(f"checkpoint-*/{RECORD}"))

    def task(self, number: int) -> Path:
        return self.scratch / f"task-{number:06}"

    def checkpoint(self, task: Task) -> Path:
        return self.scratch / f"checkpoint-{task.number:06}"

    def receipt(self, number: int) -> Receipt:
        return Receipt.read(self.task(number))

    def tasks_left(self, tasks: int, variants: Collection[str]) -> list[Task]:
        left, parts = [], self._parts()
        for number in range(tasks):
            done = {name for part in parts.get(number, {}).values() for name in part.variants}
            rest = tuple(name for name in variants if name not in done)
            if rest and not self.task(number).exists():
                left.append(Task(number, rest if done else ()))
        return left

    @contextmanager
    def writing_task(self, task: Task) -> Iterator[Path]:
        """The notes raised meanwhile are kept with the task, so that they outlast the process."""
        target, checkpoint = self.task(task.number), self.checkpoint(task)
        if task.variants:
            parts = (target.with_name(f"{target.name}-part-{number}") for number in count())
            target = next(part for part in parts if not part.exists())
        with _building(self.scratch / f"partial-{task.number:06}", target, checkpoint) as folder:
            with collected_notes() as notes:
                yield folder
            Receipt(list_files(folder), notes, task.variants).write(folder)
        remove(checkpoint)

    def join_parts(self, variants: Collection[str]) -> None:
        """Make one task of each one's parts, so that the final stage need not know of them."""
        order = list(variants).index
        for number, parts in self._parts().items():
            if not self.task(number).exists():
                with _building(self.scratch / "partial", self.task(number)) as folder:
                    files: Listing = {}
                    for part, receipt in parts.items():
                        files |= receipt.files
                        for name in receipt.files:
                            link_or_copy(part / name, folder / name)
                    in_order = sorted(parts.values(), key=lambda one: order(one.variants[0]))
                    notes = dict.fromkeys(note for one in in_order for note in one.notes)
                    Receipt(dict(sorted(files.items())), list(notes)).write(folder)
            for part in parts:
                remove(part)

    def writing_tables(self) -> AbstractContextManager[Path]:
        return _building(self.scratch / "partial", self.scratch / "ready")

    def discard_damaged_tasks(self) -> Iterator[str]:
        """Yield the fault of each that was finished and must now be done again."""
        for folder in sorted(self.scratch.glob("task-*")):
            if TASK.fullmatch(folder.name) and (fault := _fault(folder)):
                remove(folder)
                yield fault

    def discard_checkpoints(self) -> bool:
        """Return whether there were any."""
        folders = list(self.scratch.glob("checkpoint-*"))
        for folder in folders:
            remove(folder)
        return bool(folders)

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
            patiently(entry.rename, self.out / entry.name)

    def _parts(self) -> dict[int, dict[Path, Receipt]]:
        parts: dict[int, dict[Path, Receipt]] = {}
        for folder in self.scratch.glob("task-*-part-*"):
            if name := TASK.fullmatch(folder.name):
                parts.setdefault(int(name[1]), {})[folder] = Receipt.read(folder)
        return parts


def link_or_copy(file: Path, target: Path) -> None:
    """Unlike a move, this leaves a task whole if what follows is interrupted."""
    try:
        target.hardlink_to(file)
    except OSError:
        shutil.copyfile(file, target)


@contextmanager
def _building(folder: Path, target: Path, checkpoint: Path | None = None) -> Iterator[Path]:
    """A folder that takes its name only once it is whole. It stays if a checkpoint needs it."""

    def clear() -> None:
        if not checkpoint:
            remove(folder)
        elif folder.is_symlink() or checkpoint.is_symlink() or not (checkpoint / RECORD).exists():
            remove(folder)
            remove(checkpoint)

    clear()
    folder.mkdir(exist_ok=bool(checkpoint))
    try:
        yield folder
        patiently(folder.rename, target)
    finally:
        clear()


def _fault(task: Path) -> str | None:
    try:
        files = Receipt.read(task).files
    except (OSError, ValueError, TypeError):
        files = {}
    if not (files and is_listing(files)):
        return f"{task / RECEIPT}: cannot be read"
    faults = ((task / name, damage(task / name, entry)) for name, entry in files.items())
    return next((f"{file}: {fault}" for file, fault in faults if fault), None)


def remove(path: Path) -> None:
    """A link in someone else's run folder must not lead us to write or delete outside it."""
    if path.is_symlink() or path.is_file():
        path.unlink()
    shutil.rmtree(path, ignore_errors=True)
