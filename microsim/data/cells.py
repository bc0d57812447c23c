"""Tables that are not by year, sex and age: persons, transitions, totals to align with."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from microsim.data.blocks import HEADER_ROWS, Block, block_under
from microsim.data.books import open_book
from microsim.data.labels import plain
from microsim.data.numbers import MISSING, is_number, parse_numbers
from microsim.data.sheets import Sheet, label_of, text_of
from microsim.data.source import Source, SourceLike, as_source
from microsim.errors import MicrosimError, notify

NOTE = re.compile(
    r"(sources?|notes?|footnotes?)\b[^:]{0,12}(:|$)|#(?![a-z/0]+[!?]|n/a)|[*\u00a9]|source\b", re.I
)


def read_frame(source: SourceLike) -> pd.DataFrame:
    """A table with lower-case headings, indexed by the rows' numbers in the file.

    A column of numbers comes as integers or floats, and any other as trimmed text. Empty cells
    are missing.
    """
    source = as_source(source)
    book = open_book(source)
    sheets = [sheet for sheet in book.chosen(book.names) if sheet.cells.size]
    if len(sheets) != 1:
        raise MicrosimError(f"{source.file}: set `sheet` to one of: {', '.join(book.names)}.")
    block = without_spare_columns(apply_options(_plain_block(sheets[0]), source))
    names = [plain(name) for name in block.header]
    if twice := [name for name in names if names.count(name) > 1]:
        raise MicrosimError(f"{block.sheet.place}: two columns are named '{twice[0]}'. Rename one.")
    numeric = [at for at in range(len(names)) if _holds_numbers(set(block.cells[:, at]))]
    numbers = numbers_in(block, numeric, source)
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
    end, wide = len(block.rows), sum(map(bool, block.header)) > 1
    while end and _is_note([text_of(cell) for cell in block.cells[end - 1] if cell != ""], wide):
        end -= 1
    if left_out := len(block.titles) + len(block.rows) - end:
        notify(f"{sheet.place}: left out {left_out} rows of titles and notes.")
    if not end:
        raise MicrosimError(f"{sheet.place}: there are no rows under the header. Add some.")
    return block.take(np.arange(len(block.rows)) < end)


def _is_note(cells: list[str], wide: bool) -> bool:
    return bool(NOTE.match(cells[0])) or (wide and len(cells) == 1 and " " in cells[0])


def apply_options(block: Block, source: Source) -> Block:
    """Take the rows that `where` asks for, then rename or leave out `columns`."""
    for heading, wanted in source.where.items():
        cells = block.column(heading)
        texts = {cell: plain(label_of(cell)) for cell in set(cells)}
        if plain(wanted) not in texts.values():
            raise MicrosimError(
                f"{block.sheet.place}: `where` finds no '{wanted}' in the column '{heading}', "
                f"which holds: {', '.join(sorted(texts.values())[:20])}."
            )
        block = block.take(np.array([texts[cell] == plain(wanted) for cell in cells]))
    block = block.rename(source.columns)
    return _drop(block, [at for at, name in enumerate(block.header) if name == "ignore"])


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
    return _drop(block, spare)


def _drop(block: Block, columns: list[int]) -> Block:
    if not columns:
        return block
    header = [name for at, name in enumerate(block.header) if at not in columns]
    return replace(block, header=header, cells=np.delete(block.cells, columns, axis=1))


def numbers_in(block: Block, columns: list[int], source: Source) -> np.ndarray:
    def place(flat: int) -> str:
        row, column = divmod(flat, len(columns))
        return f"{block.place(row)}, column '{block.header[columns[column]]}'"

    decimal = source.decimal or block.labels.get("decimal")
    return parse_numbers(block.cells[:, columns], place, decimal, block.sheet.separator)
