"""A file of any format as a book: its sheets, by name."""

import re
from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from microsim.errors import MicrosimError, suggest
from microsim.readers.files.archives import is_archive, member_of
from microsim.readers.files.bulk import country_rows
from microsim.readers.files.cubes import cube_sheet, is_pc_axis, json_stat, pc_axis
from microsim.readers.files.delimited import split_text
from microsim.readers.files.filtering import chosen_lines
from microsim.readers.files.markup import is_markup, markup_sheets
from microsim.readers.files.sheets import Sheet
from microsim.readers.files.spreadsheets import parquet_sheet, workbook_sheets
from microsim.readers.files.text import decode, overrules, read_bytes
from microsim.readers.source import Source

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@dataclass(frozen=True)
class Book:
    """The sheets of a file, each loaded when asked for. A text file has one, named ""."""

    source: Source
    loaders: Mapping[str, Callable[[], Sheet]]
    applied: Set[str]
    """The options that were honoured in opening it."""
    file_name: str
    """Within the archive, if there is one."""
    kind: str = ""
    """The standard that it follows, if any."""

    @property
    def names(self) -> list[str]:
        return list(self.loaders)

    def sheet(self, name: str) -> Sheet:
        for known, load in self.loaders.items():
            if known.strip().casefold() == name.strip().casefold():
                return load()
        cure = "It has no sheets." if self.names == [""] else suggest(name, self.names)
        raise MicrosimError(f"{self.source.file}: no `sheet` '{name}'. {cure}")

    def chosen(self, usual: Sequence[str]) -> list[Sheet]:
        """The sheet that the user names, or else the usual ones."""
        return [self.sheet(name) for name in ([self.source.sheet] if self.source.sheet else usual)]


def open_book(source: Source) -> Book:
    """The content decides how a file is read, never its name."""
    name = str(source.file)
    rows = country_rows(source.file, source.country) if source.country else None
    if rows := rows if rows and len(rows) > 1 else chosen_lines(source):
        content = b"\n".join(rows.values())
        part = split_text(name, decode(content, name, source.encoding), source.separator)
        numbered = replace(part, rows=np.array(list(rows))[part.rows - 1])
        return _book(source, {"": numbered}, _text_options(content, source))
    content = read_bytes(source.file)
    if not is_archive(content):
        return _book_of(source, name, content)
    member, content = member_of(name, content, source.member)
    book = _book_of(source, f"{name}, {member}", content)
    return replace(book, applied={*book.applied, "member"}, file_name=member)


def _book_of(source: Source, name: str, content: bytes) -> Book:
    if content.startswith(_WORKBOOK_MARKS):
        return Book(source, workbook_sheets(name, content), {"sheet"}, source.file.name)
    if content.startswith(b"PAR1"):
        return _book(source, {"": parquet_sheet(name, content)}, set())
    if content.startswith(b"%PDF"):
        raise MicrosimError(f"{name}: this is a PDF document. Download the table as CSV or Excel.")
    if is_pc_axis(content):
        sheet = cube_sheet(name, pc_axis(name, content, source), source)
        return _book(source, {"": sheet}, {"encoding"}, "a PC-Axis file")
    text = decode(content, name, source.encoding)
    if re.match(r'\s*\{\s*"', text[:100]):
        sheet = cube_sheet(name, json_stat(name, text), source)
        return _book(source, {"": sheet}, set(), "a JSON-stat file")
    if is_markup(text):
        sheets = markup_sheets(name, text)
        return _book(source, sheets, {"sheet"}, "an XTbML table" if "" in sheets else "a table")
    sheet = split_text(name, text, source.separator)
    return _book(source, {"": sheet}, _text_options(content, source))


def _book(source: Source, sheets: Mapping[str, Sheet], applied: Set[str], kind: str = "") -> Book:
    if not any(sheet.cells.size for sheet in sheets.values()):
        raise MicrosimError(f"{source.file}: the file is empty. Give a table with a header row.")
    loaders = {name: partial(sheets.__getitem__, name) for name in sheets}
    return Book(source, loaders, applied, source.file.name, kind)


def _text_options(content: bytes, source: Source) -> set[str]:
    overruled = {"encoding"} if overrules(content, source.encoding) else set()
    return {"separator", "encoding", "decimal"} - overruled
