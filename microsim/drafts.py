"""Writing in a folder apart and then moving into place, in ways that Windows allows too."""

import secrets
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from time import sleep

PAUSES = (0.01, 0.03, 0.1, 0.3, 1.0)
"""In seconds, between the attempts at a move."""


@contextmanager
def draft_folder(parent: Path, prefix: str = ".writing-") -> Iterator[Path]:
    """A new folder, which is removed afterwards.

    On Windows, a file made in one of `tempfile`'s stays closed to colleagues wherever it is moved.
    """
    (folder := parent / f"{prefix}{secrets.token_hex(6)}").mkdir()
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def patiently(move: Callable[[Path], Path], target: Path) -> Path:
    """Call a path's `rename` or `replace`.

    Windows moves no open file, nor its folder, and virus scanners open each new one for a moment.
    """
    for pause in PAUSES:
        with suppress(PermissionError):
            return move(target)
        sleep(pause)
    try:
        return move(target)
    except PermissionError as error:
        error.strerror = f"{error.strerror}; another program may have a file open"
        raise
