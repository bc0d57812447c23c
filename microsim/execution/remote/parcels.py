"""A task's files on their way from a worker, never more than one piece at a time."""

import errno
import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from microsim.errors import MicrosimError
from microsim.execution.remote import cluster

PIECE_BYTES = 16 << 20


class WorkerLostError(Exception):
    """It has taken its files with it."""


@dataclass(frozen=True)
class Parcel:
    """Small files come with it. The others wait in a folder on the worker's own disk."""

    worker: str
    folder: str
    enclosed: dict[str, bytes]
    waiting: dict[str, int]
    """Their sizes."""


def packed(run: str, piece: int, write: Callable[[Path], None]) -> Parcel:
    """On a worker: whatever `write` puts in a folder."""
    from distributed import get_worker

    worker = get_worker()
    # Dask clears its `local_directory` when the worker ends, or else when the next one starts.
    folder = Path(tempfile.mkdtemp(prefix=f"{run}-", dir=worker.local_directory))
    enclosed, waiting, room = {}, {}, piece
    try:
        write(folder)
        for size, file in sorted((file.stat().st_size, file) for file in folder.iterdir()):
            if (room := room - size) >= 0:
                enclosed[file.name] = file.read_bytes()
            else:
                waiting[file.name] = size
    except OSError as error:
        if error.errno != errno.ENOSPC:
            raise
        raise MicrosimError(
            f"the worker {worker.address} has no room in {worker.local_directory}. Give it a "
            "larger `local_directory`, then add --resume."
        ) from None
    finally:
        if not waiting:
            _remove(str(folder))
    return Parcel(worker.address, str(folder), enclosed, waiting)


def unpack(parcel: Parcel, folder: Path, client: Any) -> None:
    for name, content in parcel.enclosed.items():
        (folder / Path(name).name).write_bytes(content)
    for name, size in parcel.waiting.items():
        with (folder / Path(name).name).open("wb") as file:
            for start in range(0, size, PIECE_BYTES):
                piece = _ask(client, parcel, _read, name, start, PIECE_BYTES)
                if len(piece) != min(PIECE_BYTES, size - start):
                    raise WorkerLostError
                file.write(piece)
    if parcel.waiting:
        with suppress(WorkerLostError):
            _ask(client, parcel, _remove)


def clear_workers(client: Any, run: str) -> None:
    """Remove whatever waits for a run that has stopped early."""

    def clear(dask_worker: Any) -> None:  # local, so that a worker needs no microsim for it
        for folder in Path(dask_worker.local_directory).glob(f"{run}-*"):
            shutil.rmtree(folder, ignore_errors=True)

    client.run(clear, on_error="ignore")


def _ask(client: Any, parcel: Parcel, function: Callable[..., Any], *arguments: Any) -> Any:
    """Unlike a task, this does not wait until the worker has a free thread."""
    with cluster.losses_explained(client):
        answers = {}
        if parcel.worker in client.nthreads():  # or Dask would try for long to reach it
            answers = client.run(
                function, parcel.folder, *arguments, workers=[parcel.worker], on_error="ignore"
            )
    if parcel.worker not in answers:
        raise WorkerLostError
    return answers[parcel.worker]


def _read(folder: str, name: str, start: int, length: int) -> bytes:
    with Path(folder, name).open("rb") as file:
        file.seek(start)
        return file.read(length)


def _remove(folder: str) -> None:
    shutil.rmtree(folder, ignore_errors=True)
