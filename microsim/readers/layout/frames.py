"""Tables that are not by year, sex and age: persons, transitions, totals to align with."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from microsim.errors import MicrosimError, notify
from microsim.readers.files.opening import open_book
from microsim.readers.files.sheets import Sheet, label_of, text_of
from microsim.readers.files.text import memory_reported
from microsim.readers.layout.blocks import HEADER_ROWS, Block, block_under
from microsim.readers.layout.numbers import MISSING, is_number, parse_numbers
from microsim.readers.options import refuse_unapplied
from microsim.readers.source import Source, SourceLike, as_source
from microsim.readers.spellings import plain

NOTE = re.compile(
    r"(sources?|notes?|footnotes?)\b[^:]{0,12}(:|$)|#(?![a-z/0]+[!?]|n/a)|[*\u00a9]|source\b", re.I
)


def read_frame(source: SourceLike) -> pd.DataFrame:
    """A table with lower-case headings, indexed by the rows' numbers in the file.

    A column of numbers comes as integers or floats, and any other as trimmed text. Empty cells
    are missing.
    """
    source, applied = as_source(source), set[str]()
    with memory_reported(source.file):
        frame = frame_of(read_block(source, applied), source, applied)
    refuse_unapplied([(source, applied)])
    return frame


def read_block(source: Source, applied: set[str]) -> Block:
    book = open_book(source)
    applied |= book.applied
    sheets = [sheet for sheet in book.chosen(book.names) if sheet.cells.size]
    if len(sheets) != 1:
        raise MicrosimError(f"{source.file}: set `sheet` to one of: {', '.join(book.names)}.")
    return without_spare_columns(apply_options(_plain_block(sheets[0]), source, applied))


def frame_of(
    block: Block, source: Source, applied: set[str], as_text: Collection[str] = ()
) -> pd.DataFrame:
    names = [plain(name) for name in block.header]
    if twice := [name for name in names if names.count(name) > 1]:
        raise MicrosimError(f"{block.sheet.place}: two columns are named '{twice[0]}'. Rename one.")
    numeric = [
        at
        for at, name in enumerate(names)
        if name not in as_text and _holds_numbers(set(block.cells[:, at]))
    ]
    numbers = numbers_in(block, numeric, source, applied)
    columns = {}
    for at, name in enumerate(names):
        if at in numeric:
            values = numbers[:, numeric.index(at)]
            whole = (values == values.round()).all() and (abs(values) < 2**53).all()
            columns[name] = values.astype(int) if whole else values
        else:
            columns[name] = np.array([text_of(cell) or None for cell in block.cells[:, at]])
    return pd.DataFrame(columns, index=pd.Index(block.rows, name="row"))


def _holds_numbers(cells: set[object]) -> bool:
    """Long ids and codes with leading zeros stay text, as a number would change them."""
    given = cells - MISSING
    return bool(given) and all(
        isinstance(cell, float)
        or (is_number(cell) and not re.fullmatch(r"0\d+|\d{16,}", str(cell)))
        for cell in given
    )


def _plain_block(sheet: Sheet) -> Block:
    filled = (sheet.cells != "").sum(axis=1)
    usual = np.bincount(filled[:HEADER_ROWS])[::-1]
    block = block_under(sheet, int(np.argmax(filled >= len(usual) - 1 - usual.argmax())))
    end, width = len(block.rows), sum(map(bool, block.header))
    while end and _is_note([text_of(cell) for cell in block.cells[end - 1] if cell != ""], width):
        end -= 1
    if left_out := len(block.titles) + len(block.rows) - end:
        notify(f"{sheet.place}: left out {left_out} rows of titles and notes.")
    if not end:
        raise MicrosimError(f"{sheet.place}: there are no rows under the header. Add some.")
    return block.take(np.arange(len(block.rows)) < end)


def _is_note(cells: list[str], width: int) -> bool:
    """An id may start as a note does, so the rest of the row decides."""
    if not NOTE.match(cells[0]):
        return width > 1 and len(cells) == 1 and " " in cells[0]
    if len(cells) == width > 2:
        return False
    is_prose = len(cells) <= 3 and bool(re.search(r"[\s:]", cells[0]))
    return is_prose or not any(map(is_number, cells[1:]))


def apply_options(block: Block, source: Source, applied: set[str]) -> Block:
    """Take the rows that `where` asks for, then rename or leave out `columns`."""
    for heading, wanted in source.where.items():
        block = block.take(_rows_with(block, heading, wanted))
    block = block.rename(source.columns, "columns")
    applied |= {"where", "columns"}
    return block.without([at for at, name in enumerate(block.header) if name == "ignore"])


def _rows_with(block: Block, heading: str, wanted: str) -> np.ndarray:
    codes, cells = pd.factorize(block.cells[:, block.position(heading, "where")])
    chosen = np.array([plain(wanted) in (plain(text_of(c)), plain(label_of(c))) for c in cells])
    if not chosen.any():
        raise MicrosimError(
            f"{block.sheet.place}: `where` finds no '{wanted}' in the column '{heading}', "
            f"which holds: {', '.join(sorted(map(text_of, cells))[:20])}."
        )
    return np.asarray(chosen[codes])


def without_spare_columns(block: Block) -> Block:
    """Columns with no heading must be empty, or number the rows as R and pandas do."""
    spare = [at for at, name in enumerate(block.header) if not name]
    for at in spare:
        filled = np.flatnonzero(block.cells[:, at] != "")
        numbering = at == 0 and all(text_of(cell).isdigit() for cell in block.cells[filled, at])
        if filled.size and not numbering:
            raise MicrosimError(
                f"{block.place(filled[0])}: '{block.cells[filled[0], at]!s:.40}' stands under no "
                "heading. Name its column, or put quotation marks round a value with a comma in it."
            )
    return block.without(spare)


def numbers_in(block: Block, columns: list[int], source: Source, applied: set[str]) -> np.ndarray:
    def place(flat: int) -> str:
        row, column = divmod(flat, len(columns))
        return f"{block.place(row)}, column '{block.header[columns[column]]}'"

    decimal = source.decimal or block.labels.get("decimal")
    cells = block.cells[:, columns]
    if source.decimal and any(isinstance(cell, str) for cell in set(cells.ravel()) - MISSING):
        applied.add("decimal")
    return parse_numbers(cells, place, decimal, block.sheet.separator)
