"""Saving a long task now and then, so that an interruption loses little of it."""

import errno
import json
import os
import random
import shutil
from collections.abc import Callable
from pathlib import Path
from time import monotonic
from typing import Any

import numpy as np

from microsim.drafts import patiently
from microsim.execution.resuming.snapshots import Snapshot, read_snapshot
from microsim.fingerprints import fingerprints
from microsim.planning.own_code import OwnCode
from microsim.planning.parking import free_disk
from microsim.results.checksums import Listing, damage, is_listing, list_files, sha256

SECONDS_APART = 60.0
SECONDS_BEFORE_A_FINISHED_VARIANT = 30.0
WORK_FOR_EACH_SAVE = 20
"""At least so many times as long as the last checkpoint took passes before the next."""
SAVED_BYTES_A_SECOND = 200e6
"""A cautious speed, by which a large checkpoint is put off before any has been timed."""
RECORD = "checkpoint.json"


class Checkpoints:
    """A checkpoint is a snapshot in `folder`, with a record of it and of the task's `files`.

    The record is replaced last, so the checkpoint before stays good until the next is whole.
    """

    def __init__(self, folder: Path, files: Path, own: OwnCode, say: Callable[[str], None]) -> None:
        self.folder, self._files, self._own, self.say = folder, files, own, say
        self._since, self._took = monotonic(), 0.0
        self._listed: Listing = {}
        self.forks: Listing = {}
        """The files in `folder` of the populations that were waiting at the last checkpoint."""
        self._generators = _global_generators() if own else None

    def is_due(self, variant_finished: bool, people: Any = None) -> bool:
        least = SECONDS_BEFORE_A_FINISHED_VARIANT if variant_finished else SECONDS_APART
        if (worked := monotonic() - self._since) < max(least, WORK_FOR_EACH_SAVE * self._took):
            return False
        return worked >= WORK_FOR_EACH_SAVE * Snapshot.of(people).bytes / SAVED_BYTES_A_SECOND

    def save(
        self, state: Any, step: int, inputs: str, forks: Listing | None = None, spare: float = 0
    ) -> None:
        """The task's files must be closed. `inputs` is a digest of what the state came from.

        The files of `forks` are kept as they are, and so many bytes of the disk are left `spare`.
        """
        began, snapshot = monotonic(), self.folder / f"{step}.snapshot"
        try:
            self.folder.mkdir(exist_ok=True)
            content = Snapshot.of(state)
            if spare and free_disk(self.folder) < content.bytes + spare:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            content.write(snapshot)
            self._listed = list_files(self._files, self._listed)
            record = {
                "snapshot": {
                    snapshot.name: {"bytes": snapshot.stat().st_size, "sha256": sha256(snapshot)}
                },
                "forks": forks or {},
                "files": self._listed,
                "inputs": inputs,
                "functions": self._remembered(),
            }
            (draft := self.folder / "draft.json").write_text(json.dumps(record), "utf-8")
            patiently(draft.replace, self.folder / RECORD)
        except OSError as error:
            snapshot.unlink(missing_ok=True)
            self.say(f"{self.folder}: cannot be written ({error.strerror}). The run goes on.")
        else:
            self.forks = dict(forks or {})
            _keep_only(self.folder, {RECORD, snapshot.name, *self.forks})
        self._since = monotonic()
        self._took = self._since - began

    def load(self, inputs: Callable[[], str]) -> Any:
        """The last state, with the task's files as they were then; or None, with no files."""
        state = None
        if (self.folder / RECORD).exists():
            try:
                state = self._read(inputs())
            except ValueError as fault:
                self.say(f"{fault}, so the checkpoint is discarded and its task starts afresh.")
        if state is None:
            shutil.rmtree(self.folder, ignore_errors=True)
        _keep_only(self._files, set(self._listed))
        self._since = monotonic()
        return state

    def _read(self, inputs: str) -> Any:
        file = self.folder / RECORD
        try:
            record = json.loads(file.read_bytes())
            ((name, _),) = record["snapshot"].items()
            own = record["snapshot"] | record["forks"]
            listings = {self.folder: own, self._files: record["files"]}
            is_sound = all(map(is_listing, listings.values()))
        except (OSError, ValueError, TypeError, KeyError, AttributeError):
            is_sound = False
        if not is_sound:
            raise ValueError(f"{file}: cannot be read")
        if record.get("inputs") != inputs:
            raise ValueError(f"{file}: comes from other rates, variants or code")
        if record.get("functions") != self._remembered():
            raise ValueError(f"{file}: lacks what your functions remember from year to year")
        for folder, listing in listings.items():
            for listed, entry in listing.items():
                if fault := damage(folder / listed, entry):
                    raise ValueError(f"{folder / listed}: {fault}")
        try:
            state = read_snapshot(self.folder / name)
        except ValueError:
            raise ValueError(f"{self.folder / name}: cannot be read") from None
        self._listed, self.forks = record["files"], record["forks"]
        _keep_only(self.folder, {RECORD, *own})
        return state

    def _remembered(self) -> Any:
        """The state of the user's functions cannot be restored, so it must be as it was."""
        if not self._own:
            return None
        return [fingerprints(vars(self._own)), _global_generators() != self._generators]


def _global_generators() -> object:
    return random.getstate(), np.hstack(np.random.get_state()[1:3]).tobytes()  # type: ignore[index]  # noqa: NPY002


def _keep_only(folder: Path, names: set[str]) -> None:
    for file in folder.iterdir():
        if file.name not in names:
            file.unlink()
