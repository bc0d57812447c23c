"""Any CSV, TSV, Excel or Parquet file as sheets of trimmed cells."""

import csv
import io
import re
import zipfile
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import chain, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from microsim.data import limits
from microsim.data.bulk import country_rows
from microsim.data.source import Source
from microsim.data.text import decode, larger_than, read_bytes
from microsim.demography.axes import Ints
from microsim.errors import MicrosimError, suggest

Cells = NDArray[np.object_]
"""Trimmed text, "" where empty, and floats where the file itself stores numbers."""

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_YEAR_THEN_AGE = re.compile(r"\s*(\w+\s+)?\d{4}[+-]?\s+\d+[+-]?\s+\S+(\s|$)")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))


@dataclass(frozen=True)
class Sheet:
    """The rows that are not blank, with the numbers that they have in the file."""

    place: str
    cells: Cells
    rows: Ints
    name: str = ""
    separator: str | None = None


@dataclass(frozen=True)
class Book:
    """The sheets of a file, each loaded when asked for. A text file has one, named ""."""

    source: Source
    loaders: Mapping[str, Callable[[], Sheet]]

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


def text_of(cell: object) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


def open_book(source: Source) -> Book:
    """The content decides how a file is read, never its name."""
    name = str(source.file)
    if source.country and len(rows := country_rows(source.file, source.country) or {}) > 1:
        part = split_text(name, decode(b"\n".join(rows.values()), name, source.encoding))
        return Book(source, {"": lambda: replace(part, rows=np.array(list(rows))[part.rows - 1])})
    content = read_bytes(source.file)
    if content.startswith(_WORKBOOK_MARKS):
        return Book(source, _workbook(name, content))
    if content.startswith(b"PAR1"):
        sheet = _parquet(name, content)
    else:
        sheet = split_text(name, decode(content, name, source.encoding), source.separator)
    if not sheet.cells.size:
        raise MicrosimError(f"{name}: the file is empty. Give a table with a header row.")
    return Book(source, {"": lambda: sheet})


def split_text(place: str, text: str, separator: str | None = None) -> Sheet:
    if not text.isascii():
        text = text.translate(_INVISIBLE)
    if declared := re.match(r'"?sep=(.)"?\n', text):  # Excel's own hint
        separator, text = separator or declared[1], text[declared.end() - 1 :]
    separator = separator or _find_separator(text)
    lines = text.count("\n") + 1
    check_size(place, lines, 1 if separator == " " else 1 + text.count(separator) // lines)
    if separator == " ":
        rows = [line.split() for line in text.split("\n")]
        return _sheet(place, rows, range(1, lines + 1), separator=separator)
    rows, numbers = [], [1]
    try:
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        for row in reader:
            rows.append(row)
            numbers.append(reader.line_num + 1)
    except (csv.Error, ValueError):
        raise _unclosed_quote(place, numbers[-1]) from None
    if rows and numbers[-1] - numbers[-2] > 1 and text.count('"') % 2:
        raise _unclosed_quote(place, numbers[-2])
    return _sheet(place, rows, numbers[:-1], separator=separator)


def _unclosed_quote(place: str, row: int) -> MicrosimError:
    return MicrosimError(f"{place}, row {row}: a cell never ends. Close its quotation mark.")


def _find_separator(text: str) -> str:
    """The mark that splits most rows alike. Commas come last, as numbers may hold them."""
    lines = list(islice(filter(str.strip, text[:100_000].split("\n")), 200))
    if (
        "\t" not in text[-200:]
        and sum(map(bool, map(_YEAR_THEN_AGE.match, lines))) > len(lines) / 2
    ):
        return " "
    agreeing = {}
    for mark in "\t;|,":
        widths = Counter(re.sub(r'"[^"]*"', "", line).count(mark) for line in lines)
        agreeing[mark] = max((count for width, count in widths.items() if width), default=0)
    spaced = Counter(len(line.split()) for line in lines if len(line.split()) > 1)
    best = max(agreeing.values())
    if best < 2 or best < max(spaced.values(), default=0) / 3:
        return " " if max(spaced.values(), default=0) > max(best, len(lines) / 2) else ","
    return next(mark for mark, count in agreeing.items() if count >= 0.6 * best)


def check_size(place: str, rows: int, columns: int) -> None:
    if columns > limits.COLUMNS or rows * columns > limits.CELLS:
        raise MicrosimError(
            f"{place}: {rows:,} rows of {columns:,} columns are past the limit of "
            f"{limits.CELLS:,} cells or {limits.COLUMNS:,} columns. Keep only what you need."
        )


def _sheet(
    place: str,
    rows: Sequence[Sequence[Any]],
    numbers: Sequence[int],
    name: str = "",
    separator: str | None = None,
) -> Sheet:
    lengths = np.fromiter(map(len, rows), int, len(rows))
    width = int(lengths.max(initial=0))
    check_size(place, len(rows), width)
    cells = np.full((len(rows), width), "", object)
    trimmed = map(str.strip if separator else _stored, chain.from_iterable(rows))
    cells[np.arange(width) < lengths[:, None]] = np.fromiter(trimmed, object, lengths.sum())
    filled = (cells != "").any(axis=1)
    return Sheet(place, cells[filled], np.asarray(numbers, int)[filled], name, separator)


def _stored(cell: object) -> str | float:
    if isinstance(cell, float):
        return cell if cell == cell else ""
    if type(cell) is int:
        return float(cell) if abs(cell) < 10**15 else str(cell)
    return "" if cell is None else str(cell).translate(_INVISIBLE).strip()


@contextmanager
def _damage_reported(place: str, kind: str) -> Iterator[None]:
    """Parsers of binary files fail in many ways. A panic in Rust is not even an Exception."""
    try:
        yield
    except (MicrosimError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        raise MicrosimError(
            f"{place}: this is no readable {kind} ({error!s:.100}). Save it again, or as CSV."
        ) from None


def _workbook(file: str, content: bytes) -> dict[str, Callable[[], Sheet]]:
    from python_calamine import CalamineWorkbook

    with _damage_reported(file, "workbook"):
        if content.startswith(b"PK"):
            _check_archive(file, zipfile.ZipFile(io.BytesIO(content)))
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))

    def load(name: str) -> Sheet:
        place = f"{file}, sheet '{name}'"
        with _damage_reported(place, "sheet"):
            stored = workbook.get_sheet_by_name(name)
            check_size(place, stored.height, stored.width)
            rows, first = stored.to_python(), (stored.start or (0, 0))[0] + 1
        return _sheet(place, rows, range(first, first + len(rows)), name)

    return {name: cache(partial(load, name)) for name in workbook.sheet_names}


def _check_archive(file: str, archive: zipfile.ZipFile) -> None:
    if sum(member.file_size for member in archive.infolist()) > limits.FILE_BYTES:
        raise larger_than(limits.FILE_BYTES, file)
    if not {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
        raise MicrosimError(f"{file}: this is a zip archive. Unpack it, and name a file in it.")


def _parquet(file: str, content: bytes) -> Sheet:
    import pyarrow.parquet

    with _damage_reported(file, "Parquet file"):
        stored = pyarrow.parquet.ParquetFile(io.BytesIO(content))
        about = stored.metadata
        check_size(file, about.num_rows, about.num_columns)
        groups = map(about.row_group, range(about.num_row_groups))
        if sum(group.total_byte_size for group in groups) > limits.FILE_BYTES:
            raise larger_than(limits.FILE_BYTES, file)
        columns = stored.read().to_pydict()
    columns.pop("__index_level_0__", None)
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    return _sheet(file, rows, range(len(rows)))
