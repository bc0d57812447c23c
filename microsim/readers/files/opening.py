"""Any CSV, TSV, Excel or Parquet file as sheets of trimmed cells."""

from dataclasses import replace

import numpy as np

from microsim.errors import MicrosimError
from microsim.readers.files.bulk import country_rows
from microsim.readers.files.delimited import split_text
from microsim.readers.files.sheets import Book
from microsim.readers.files.spreadsheets import parquet_sheet, workbook_sheets
from microsim.readers.files.text import decode, overrules, read_bytes
from microsim.readers.source import Source

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def open_book(source: Source) -> Book:
    """The content decides how a file is read, never its name."""
    name = str(source.file)
    if source.country and len(rows := country_rows(source.file, source.country) or {}) > 1:
        content = b"\n".join(rows.values())
        part = split_text(name, decode(content, name, source.encoding), source.separator)
        numbered = replace(part, rows=np.array(list(rows))[part.rows - 1])
        return Book(source, {"": lambda: numbered}, _text_options(content, source))
    content = read_bytes(source.file)
    if content.startswith(_WORKBOOK_MARKS):
        return Book(source, workbook_sheets(name, content), frozenset({"sheet"}))
    if content.startswith(b"PAR1"):
        sheet, applied = parquet_sheet(name, content), frozenset[str]()
    else:
        sheet = split_text(name, decode(content, name, source.encoding), source.separator)
        applied = _text_options(content, source)
    if not sheet.cells.size:
        raise MicrosimError(f"{name}: the file is empty. Give a table with a header row.")
    return Book(source, {"": lambda: sheet}, applied)


def _text_options(content: bytes, source: Source) -> frozenset[str]:
    overruled = {"encoding"} if overrules(content, source.encoding) else set()
    return frozenset({"separator", "encoding", "decimal"} - overruled)
