"""Lists of files with their sizes and checksums, and how a file differs from its entry."""

import hashlib
import os
from collections.abc import Mapping
from pathlib import Path, PureWindowsPath
from typing import Any, NotRequired, TypedDict


class Entry(TypedDict):
    bytes: int
    sha256: str
    footer_sha256: NotRequired[str]
    """Of a Parquet file's index, which the checksums of its pages do not cover."""


Listing = dict[str, Entry]
"""By the path inside a folder, written with `/`."""


def list_files(folder: Path, known: Mapping[str, Entry] | None = None) -> Listing:
    """Every file under the folder. Those that are `known` are not read again."""
    files = (file for file in sorted(folder.rglob("*")) if file.is_file())
    names = (file.relative_to(folder).as_posix() for file in files)
    return {name: (known or {}).get(name) or _entry(folder / name) for name in names}


def is_listing(stored: Any) -> bool:
    return isinstance(stored, dict) and all(
        _stays_inside(name)
        and isinstance(entry, dict)
        and isinstance(entry.get("bytes"), int)
        and "sha256" in entry
        for name, entry in stored.items()
    )


def damage(file: Path, entry: Entry | None, whole: bool = True) -> str | None:
    """What is wrong with a file, if anything. Unless `whole`, a Parquet file's pages are unread."""
    try:
        size = file.stat().st_size
        if entry is None:
            return None
        if size != entry["bytes"]:
            return f"cannot be read, as it has {size:,} bytes and the run wrote {entry['bytes']:,}"
        if whole or "footer_sha256" not in entry:
            same = sha256(file) == entry["sha256"]
        else:
            same = _footer_sha256(file) == entry["footer_sha256"]
    except (FileNotFoundError, NotADirectoryError):
        return "is missing"
    except OSError as error:
        return f"cannot be read ({error.strerror})"
    return None if same else "has changed since the run wrote it"


def sha256(file: Path) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _stays_inside(name: str) -> bool:
    """On any system, since Windows reads both kinds of slash, and drives."""
    path = PureWindowsPath(name)
    return bool(path.parts) and not path.anchor and ".." not in path.parts


def _entry(file: Path) -> Entry:
    entry = Entry(bytes=file.stat().st_size, sha256=sha256(file))
    if file.suffix == ".parquet":
        entry["footer_sha256"] = _footer_sha256(file)
    return entry


def _footer_sha256(file: Path) -> str:
    """A Parquet file ends with its footer, the footer's length in four bytes, and `PAR1`."""
    with file.open("rb") as stream:
        tail = stream.seek(max(0, stream.seek(0, os.SEEK_END) - 8))
        stream.seek(max(0, tail - int.from_bytes(stream.read(4), "little")))
        return hashlib.file_digest(stream, "sha256").hexdigest()
