"""Any CSV, TSV, Excel or Parquet file as sheets of trimmed cells."""

from dataclasses import replace

import numpy as np

from microsim.data.bulk import country_rows
from microsim.data.delimited import split_text
from microsim.data.sheets import Book
from microsim.data.source import Source
from microsim.data.text import decode, read_bytes
from microsim.data.workbooks import parquet_sheet, workbook_sheets
from microsim.errors import MicrosimError

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def open_book(source: Source) -> Book:
    """The content decides how a file is read, never its name."""
    name = str(source.file)
    if source.country and len(rows := country_rows(source.file, source.country) or {}) > 1:
        part = split_text(name, decode(b"\n".join(rows.values()), name, source.encoding))
        return Book(source, {"": lambda: replace(part, rows=np.array(list(rows))[part.rows - 1])})
    content = read_bytes(source.file)
    if content.startswith(_WORKBOOK_MARKS):
        return Book(source, workbook_sheets(name, content))
    if content.startswith(b"PAR1"):
        sheet = parquet_sheet(name, content)
    else:
        sheet = split_text(name, decode(content, name, source.encoding), source.separator)
    if not sheet.cells.size:
        raise MicrosimError(f"{name}: the file is empty. Give a table with a header row.")
    return Book(source, {"": lambda: sheet})
