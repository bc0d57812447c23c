"""Excel, OpenDocument and Parquet files as sheets."""

import io
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial

from microsim.errors import MicrosimError
from microsim.readers import limits
from microsim.readers.files.sheets import Sheet, as_sheet
from microsim.readers.limits import check_size, larger_than


@contextmanager
def _damage_reported(place: str, kind: str) -> Iterator[None]:
    """Parsers of binary files fail in many ways. A panic in Rust is not even an Exception."""
    try:
        yield
    except (MicrosimError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        raise MicrosimError(
            f"{place}: this is no readable {kind} ({error!s:.100}). Save it again, or as CSV."
        ) from None


def workbook_sheets(file: str, content: bytes) -> dict[str, Callable[[], Sheet]]:
    from python_calamine import CalamineWorkbook

    with _damage_reported(file, "workbook"):
        if content.startswith(b"PK"):
            _check_archive(file, zipfile.ZipFile(io.BytesIO(content)))
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))

    def load(name: str) -> Sheet:
        place = f"{file}, sheet '{name}'"
        with _damage_reported(place, "sheet"):
            stored = workbook.get_sheet_by_name(name)
            check_size(place, stored.height, min(stored.width, limits.COLUMNS))
            rows, (top, left) = stored.to_python(), stored.start or (0, 0)
        if stored.width > limits.COLUMNS:  # a stray blank may stand in the very last column
            width = max(
                (at for row in rows for at, cell in enumerate(row) if str(cell).strip()), default=0
            )
            rows = [row[: width + 1] for row in rows]
        return replace(as_sheet(place, enumerate(rows, top + 1), name), first_column=left + 1)

    return {name: cache(partial(load, name)) for name in workbook.sheet_names}


def _check_archive(file: str, archive: zipfile.ZipFile) -> None:
    if sum(member.file_size for member in archive.infolist()) > limits.FILE_BYTES:
        raise larger_than(limits.FILE_BYTES, file)
    for member in archive.namelist():
        if re.fullmatch(r"xl/worksheets/[^/]+\.xml", member):
            _check_extent(file, archive, member)


def _check_extent(file: str, archive: zipfile.ZipFile, member: str) -> None:
    """The parser fills the whole rectangle up to a stray cell, so look before it does."""
    with archive.open(member) as sheet:
        stated = re.findall(rb'<dimension ref="\w+:([A-Z]{1,3})(\d{1,9})"', sheet.read(4096))
    rows, columns = _extent(stated)
    if not stated or rows * columns > limits.CELLS:  # it may count cells that are only formatted
        filled = re.findall(rb'<c r="([A-Z]{1,3})(\d{1,9})"[^<>/]*>', archive.read(member))
        check_size(file, *_extent(filled))


def _extent(cells: list[tuple[bytes, bytes]]) -> tuple[int, int]:
    letters = max((column.rjust(3, b"@") for column, _ in cells), default=b"@@@")
    columns = sum((letter - ord("@")) * 26**place for place, letter in enumerate(letters[::-1]))
    return max((int(row) for _, row in cells), default=0), columns


def parquet_sheet(file: str, content: bytes) -> Sheet:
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
    return as_sheet(file, enumerate(rows))
