"""Any CSV, TSV, Excel or Parquet file as a book: its sheets, by name."""

from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import dataclass, replace

import numpy as np

from microsim.errors import MicrosimError, suggest
from microsim.readers.files.bulk import country_rows
from microsim.readers.files.delimited import split_text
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
    if source.country and len(rows := country_rows(source.file, source.country) or {}) > 1:
        part, applied = _text_sheet(b"\n".join(rows.values()), source)
        numbered = replace(part, rows=np.array(list(rows))[part.rows - 1])
        return Book(source, {"": lambda: numbered}, applied)
    content = read_bytes(source.file)
    if content.startswith(_WORKBOOK_MARKS):
        return Book(source, workbook_sheets(name, content), {"sheet"})
    if content.startswith(b"PAR1"):
        sheet, applied = parquet_sheet(name, content), set()
    else:
        sheet, applied = _text_sheet(content, source)
    if not sheet.cells.size:
        raise MicrosimError(f"{name}: the file is empty. Give a table with a header row.")
    return Book(source, {"": lambda: sheet}, applied)


def _text_sheet(content: bytes, source: Source) -> tuple[Sheet, set[str]]:
    """The sheet, and the options that were honoured."""
    name = str(source.file)
    sheet = split_text(name, decode(content, name, source.encoding), source.separator)
    overruled = {"encoding"} if overrules(content, source.encoding) else set()
    return sheet, {"separator", "encoding", "decimal"} - overruled
