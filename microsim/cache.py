"""Results kept on disk under a key of their inputs and of the code, so that they are made once.

An entry is one zip file, which appears whole or not at all and whose checksums reveal damage. The
cache only saves time: an entry that cannot be read is a miss, and one that cannot be written is
left out.
"""

import hashlib
import os
import pickle
import platform
import shutil
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar
from zipfile import ZipFile

import platformdirs

from microsim.code_inspection import PACKAGES
from microsim.drafts import draft_folder, patiently
from microsim.errors import MicrosimError, collected_notes, notify

Value = TypeVar("Value")

DEFAULT_MEGABYTES = 1000
MOST_ENTRIES = 1000
"""Each write looks at them all."""
LIBRARIES = ("numba", "numpy", "pandas", "pyarrow", "pydantic", "scipy", "xarray")
SOURCES = (".py", ".json", ".toml", ".safetensors")
ABANDONED_SECONDS = 3600
"""A draft of this age was left by a process that was killed."""

_wanted: ContextVar[bool] = ContextVar("cache_wanted", default=True)


def cache_folder() -> Path:
    """It also holds downloads, which are never evicted."""
    return Path(os.environ.get("MICROSIM_CACHE") or platformdirs.user_cache_dir("microsim"))


def entries_folder() -> Path:
    return cache_folder() / "computed"


def limit_bytes() -> int:
    text = os.environ.get("MICROSIM_CACHE_MB", "").strip() or str(DEFAULT_MEGABYTES)
    if not text.isdecimal():
        raise MicrosimError(
            f"MICROSIM_CACHE_MB={text}: give a whole number of megabytes, or 0 for no cache."
        )
    return int(text) * 10**6


def is_on() -> bool:
    return _wanted.get() and limit_bytes() > 0


@contextmanager
def caching(wanted: bool) -> Iterator[None]:
    """Unless it is wanted, this thread neither reads nor writes the cache within the block."""
    token = _wanted.set(wanted and is_on())
    try:
        yield
    finally:
        _wanted.reset(token)


def key_of(kind: str, *inputs: Any) -> str:
    """Inputs count by their content, but a path only by its name."""
    from microsim.fingerprints import fingerprints

    digests = fingerprints({"inputs": inputs, "code": _code_digest()})
    return f"{kind}-{hashlib.sha256(repr(digests).encode()).hexdigest()[:32]}"


def remembered(
    kind: str, inputs: Any, compute: Callable[[], Value], files: Iterable[Path] = ()
) -> Value:
    """What `compute` gives, with its notes. It must read nothing but `inputs` and `files`."""
    if not is_on() or not all(digests := [*map(_file_digest, files)]):
        return compute()
    key, found = key_of(kind, inputs, digests), None
    with suppress(Exception), _reading(key) as entry:  # damage shows itself in many ways
        found = pickle.loads(entry.read("value"))
    if found is None:
        with collected_notes() as notes:
            found = compute(), notes
        with suppress(OSError), _writing(key) as entry:
            entry.writestr("value", pickle.dumps(found, pickle.HIGHEST_PROTOCOL))
    value, notes = found
    for note in notes:
        notify(note)
    return value


def keep_folder(key: str, folder: Path, **more: Iterable[memoryview]) -> None:
    """Store a copy of its files, unless they would push out more than half of the cache.

    `more` gives the pieces of further files, by name, which spares writing them twice.
    """
    if not is_on():
        return
    with suppress(OSError):
        files = sorted(file for file in folder.rglob("*") if file.is_file())
        if sum(file.stat().st_size for file in files) <= limit_bytes() / 2:
            with _writing(key) as entry:
                for file in files:
                    entry.write(file, file.relative_to(folder))
                for name, pieces in more.items():
                    with entry.open(name, "w", force_zip64=True) as stream:
                        stream.writelines(pieces)


def restore_folder(key: str, folder: Path) -> bool:
    """Fill a new or empty folder with the files that were kept. On a miss it is left as it was."""
    if not is_on():
        return False
    try:
        with _reading(key) as entry:
            folder.parent.mkdir(parents=True, exist_ok=True)
            with draft_folder(folder.parent, ".restoring-") as draft:
                entry.extractall(draft)
                with suppress(FileNotFoundError):
                    folder.rmdir()
                patiently(draft.rename, folder)
    except Exception:  # damage shows itself in many ways
        return False
    return True


def entries() -> dict[Path, os.stat_result]:
    """From the least recently used."""
    found = {}
    for file in entries_folder().glob("*.entry"):
        with suppress(OSError):  # another run has just evicted it
            found[file] = file.stat()
    return dict(sorted(found.items(), key=lambda entry: entry[1].st_mtime_ns))


def shrink_to(most_bytes: int) -> None:
    """Evict the least recently used entries. Windows keeps one that another run is reading."""
    found = entries()
    excess = sum(status.st_size for status in found.values()) - most_bytes
    for number, (file, status) in enumerate(found.items()):
        if excess > 0 or not most_bytes or len(found) - number > MOST_ENTRIES:
            with suppress(OSError):
                file.unlink(missing_ok=True)
                excess -= status.st_size
    for draft in entries_folder().glob(".draft-*"):
        with suppress(OSError):
            if time.time() - draft.stat().st_mtime > ABANDONED_SECONDS:
                shutil.rmtree(draft)


def obstacle() -> str | None:
    """Why nothing can be stored, if that is so."""
    try:
        with _draft_folder():
            return None
    except OSError as error:
        return error.strerror or str(error)


@contextmanager
def _reading(key: str) -> Iterator[ZipFile]:
    _require_private(entries_folder())
    file = entries_folder() / f"{key}.entry"
    with ZipFile(file) as entry:
        if entry.comment != _seal(key, entry):
            raise OSError(f"{file} is damaged")
        yield entry
    _mark_used(file)


@contextmanager
def _writing(key: str) -> Iterator[ZipFile]:
    file = entries_folder() / f"{key}.entry"
    with _draft_folder() as folder:
        with ZipFile(draft := folder / file.name, "w", strict_timestamps=False) as entry:
            yield entry
            entry.comment = _seal(key, entry)
        if draft.stat().st_size <= limit_bytes() / 2:
            _mark_used(draft.replace(file))
    shrink_to(limit_bytes())


def _draft_folder() -> AbstractContextManager[Path]:
    entries_folder().mkdir(mode=0o700, parents=True, exist_ok=True)
    _require_private(entries_folder())
    return draft_folder(entries_folder(), ".draft-")


def _seal(key: str, entry: ZipFile) -> bytes:
    """A zip file has a checksum for each member, but none for its list of them."""
    return hashlib.sha256(repr((key, entry.namelist())).encode()).hexdigest().encode()


def _mark_used(file: Path) -> None:
    with suppress(OSError):
        os.utime(file, ns=(time.time_ns(),) * 2)  # finer than the file system's own clock


def _require_private(folder: Path) -> None:
    """Unpickling can run code, so nobody else may be able to put an entry there."""
    status = folder.stat()
    if hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o022):
        raise PermissionError("other users can write to it")


def _file_digest(file: Path) -> str:
    """It is empty for a pipe, or for a file that cannot be read, which its reader will explain."""
    with suppress(OSError, ValueError):
        if file.is_file():
            with file.open("rb", buffering=0) as content:
                return hashlib.file_digest(content, "sha256").hexdigest()
    return ""


@cache
def _code_digest() -> str:
    """Of the sources, as a version number does not change with each edit."""
    versions = [platform.python_version(), platform.machine(), *map(version, LIBRARIES)]
    digests = [
        _file_digest(Path(folder, name))
        for package in PACKAGES
        for folder, _, names in os.walk(package)
        for name in names
        if name.endswith(SOURCES)
    ]
    return hashlib.sha256(repr((versions, sorted(digests))).encode()).hexdigest()
