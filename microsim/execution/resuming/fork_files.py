"""Populations that wait at forks on disk, so that only the running one takes memory."""

import gc
from pathlib import Path
from typing import Any

from microsim.engine.simulation import Branch
from microsim.errors import MicrosimError
from microsim.execution.resuming.checkpoints import Checkpoints
from microsim.execution.resuming.snapshots import Snapshot, read_snapshot
from microsim.planning.parking import Parking, free_disk
from microsim.results.checksums import Entry, Listing, damage, sha256


class ForkFiles:
    """A task's `WaitingRoom`. Its files lie beside the checkpoint, which only lists them.

    Without checkpoints they lie in the task's own `folder`, and are gone when the task ends.
    """

    def __init__(
        self, parking: Parking | None, folder: Path, checkpoints: Checkpoints | None, threads: int
    ) -> None:
        """The last checkpoint must have been loaded, as its populations go on waiting."""
        self._folder = checkpoints.folder if checkpoints else folder
        self._checkpoints, self._threads = checkpoints, threads
        self.files: Listing = dict(checkpoints.forks) if checkpoints else {}
        self.room = 0.0
        """The disk that must stay free for forks. With none, they wait in memory."""
        taken = sum(entry["bytes"] for entry in self.files.values())
        if parking and parking.fits(free_disk(self._folder) + taken, str(self._folder.parent)):
            self.room = parking.bytes

    def park(self, ticket: int, branch: Branch[Any]) -> bool:
        if not self.room:
            return False
        file = self._file(ticket)
        try:
            self._folder.mkdir(exist_ok=True)
            Snapshot.of(branch).write(file)
            self.files[file.name] = Entry(bytes=file.stat().st_size, sha256=sha256(file))
        except OSError as error:
            file.unlink(missing_ok=True)
            raise MicrosimError(
                f"{file}: cannot be written ({error.strerror}), and a population must wait there. "
                "Mend that, then add --resume."
            ) from error
        return True

    def fetch(self, ticket: int, is_last: bool) -> Branch[Any]:
        gc.collect()  # in case a cycle, perhaps in the user's code, holds the finished population
        file = self._file(ticket)
        if fault := damage(file, self.files[file.name]):
            raise MicrosimError(f"{file}: {fault}. Add --resume to simulate its people again.")
        branch: Branch[Any] = read_snapshot(file)
        branch.population.store.threads = self._threads  # type: ignore[attr-defined]
        if is_last:
            del self.files[file.name]
            if not (self._checkpoints and file.name in self._checkpoints.forks):
                file.unlink()  # or else the next checkpoint does
        return branch

    def _file(self, ticket: int) -> Path:
        return self._folder / f"{ticket}.fork"
