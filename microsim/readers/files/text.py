"""The bytes and the text of a file, however it was packed and saved."""

import codecs
import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from microsim.errors import MicrosimError, notify, suggest
from microsim.readers.frames import held, names_a_frame
from microsim.readers.limits import FILE_BYTES, MEGABYTE, larger_than

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text(path: str | Path, encoding: str | None = None, limit: int = FILE_BYTES) -> str:
    """The text of a file of at most `limit` bytes, with plain line ends and no byte-order mark."""
    return decode(read_bytes(Path(path), limit), str(path), encoding)


def read_bytes(path: Path, limit: int = FILE_BYTES) -> bytes:
    content = bytearray()
    with open_unpacked(path) as stream:
        too_large = not names_a_frame(path) and path.stat().st_size > limit
        while not too_large and (chunk := stream.read(MEGABYTE)):
            content += chunk
            too_large = len(content) > limit
    if too_large:
        raise larger_than(limit, str(path))
    return bytes(content)


@contextmanager
def open_unpacked(path: Path) -> Iterator[io.BufferedIOBase]:
    """Open a regular file, through gzip if it is packed."""
    if (content := held(path)) is not None:
        yield io.BytesIO(content)
        return
    try:
        if not path.is_file():
            raise MicrosimError(f"{path}: {_why_no_file(path)}")
        with path.open("rb") as stream:
            yield gzip.GzipFile(fileobj=stream) if stream.peek(2)[:2] == b"\x1f\x8b" else stream
    except (EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile):
        raise MicrosimError(f"{path}: it is damaged or cut short. Get a new copy.") from None
    except OSError as error:
        raise MicrosimError(f"{path}: cannot be read ({error.strerror}).") from None


def _why_no_file(path: Path) -> str:
    if names_a_frame(path):
        return "this was a frame in another Python process. Give it again, or save it as a file."
    if path.exists():
        return f"this is {'a folder' if path.is_dir() else 'no regular file'}. Name a file."
    neighbours = [file.name for file in path.parent.iterdir()] if path.parent.is_dir() else []
    cure = suggest(path.name, neighbours)
    return f"no such file. {cure if cure.endswith('?') else 'Check the path.'}"


def decode(content: bytes, name: str, encoding: str | None = None) -> str:
    declared = _marked_encoding(content) or encoding or _unmarked_utf16(content)
    try:
        text = content.decode(declared or "utf-8")
    except LookupError:
        raise MicrosimError(f"{name}: unknown `encoding` '{encoding}'. Try cp1250.") from None
    except ValueError:
        if declared:
            raise MicrosimError(
                f"{name}: it is not valid {declared}. Save it as UTF-8, or set `encoding`."
            ) from None
        text = content.decode("cp1252", errors="replace")
        if "\0" not in text:
            notify(f"{name}: not UTF-8, so read as Windows-1252. If letters look wrong, save it "
                   "as UTF-8.")  # fmt: skip
    if "\0" in text:
        raise MicrosimError(f"{name}: this is not text. Save it as UTF-8 text.")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _marked_encoding(content: bytes) -> str | None:
    return next((code for mark, code in _MARKS.items() if content.startswith(mark)), None)


def overrules(content: bytes, encoding: str | None) -> bool:
    """Whether a byte-order mark names another encoding, which `decode` then prefers."""
    marked = _marked_encoding(content)
    try:
        return bool(marked and encoding and not codecs.lookup(encoding).name.startswith(marked))
    except (LookupError, ValueError):
        return True


def _unmarked_utf16(content: bytes) -> str | None:
    """Latin letters and digits in UTF-16 have a zero in every other byte."""
    start = content[:400]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if abs(odd - even) <= len(start) / 4:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"
