"""Where the tables of a sheet are: blocks of numbers, one under or beside another."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from microsim.errors import MicrosimError
from microsim.readers.files.sheets import Sheet
from microsim.readers.layout.blocks import HEADER_ROWS, Block
from microsim.readers.layout.body_rows import filled, first_row, length_of
from microsim.readers.layout.header_rows import block_of
from microsim.readers.layout.headings import describe_title, is_a_title
from microsim.readers.layout.label_columns import label_columns

MOST_TABLES = 500


def find_blocks(sheet: Sheet, header_rows: Sequence[int] | None = None) -> list[Block]:
    if header_rows is not None:
        rows = _stated_header(sheet, header_rows)
        return [block_of(sheet, max(rows, default=-1) + 1, len(sheet.rows), rows)]
    blocks: list[Block] = []
    while len(blocks) < MOST_TABLES and (start := first_row(sheet, bool(blocks))) is not None:
        block = block_of(sheet, start, len(sheet.rows))
        stop = start + length_of(block)
        block = block if stop == len(sheet.rows) else block_of(sheet, start, stop)
        shared = blocks[0].titles[: -1 if block.titles else None] if blocks else []
        if any(map(is_a_title, block.titles)):
            shared = [title for title in shared if not is_a_title(title)]
        blocks += [replace(one, titles=shared + one.titles) for one in _panels(block, start, stop)]
        sheet = replace(sheet, cells=sheet.cells[stop:], rows=sheet.rows[stop:])
    if blocks and len(sheet.rows):  # what is no table stays, to be left out with a note
        blocks[-1] = replace(blocks[-1], below=sheet.rows.tolist())
    return blocks


def require_block(sheet: Sheet) -> Block:
    if blocks := find_blocks(sheet):
        return blocks[0]
    raise no_table(sheet)


def no_table(sheet: Sheet) -> MicrosimError:
    return MicrosimError(
        f"{sheet.place}: there are no rows of data with numbers in its first {HEADER_ROWS} rows. "
        "If they come later, name the header with `header_rows`. If its cells are not told apart, "
        "set `separator`."
    )


def _stated_header(sheet: Sheet, numbers: Sequence[int]) -> list[int]:
    """The positions of rows that are given by their numbers in the file. 0 stands for none."""
    rows = sheet.rows.tolist()
    for number in set(numbers) - {0, *rows[:-1]}:
        raise MicrosimError(
            f"{sheet.place}: `header_rows` names row {number}, which is blank or has no rows under "
            "it. Count from 1, with the blank rows."
        )
    return sorted(rows.index(number) for number in set(numbers) - {0})


def _panels(block: Block, start: int, stop: int) -> Iterator[Block]:
    """Tables side by side each begin with the same column of labels."""
    sheet, is_label = block.sheet, label_columns(block.header, block.cells)
    names = [next(reversed(filled(column)), "") for column in sheet.cells[:start].T]
    first = is_label.index(True) if any(is_label) else 0
    edges = [
        at
        for at in range(first + 2, len(names) - 1)
        if names[at] == names[first] != "" and is_label[at] and not all(is_label[first:at])
    ]
    if not edges:
        yield block
        return
    spans = list(pairwise([0, *edges, len(names)]))
    is_filled = [(sheet.cells[:stop, left:right] != "").any(axis=1) for left, right in spans]
    is_shared = ~np.logical_or.accumulate(np.all(is_filled, axis=0)[:start])
    titles = [" ".join(filled(row)) for row in sheet.cells[:start][is_shared]]
    for (left, right), has_cells in zip(spans, is_filled, strict=True):
        kept = has_cells & np.pad(~is_shared, (0, stop - start), constant_values=True)
        cells, rows = sheet.cells[:stop, left:right][kept], sheet.rows[:stop][kept]
        part = replace(sheet, cells=cells, rows=rows, first_column=sheet.first_column + left)
        panel = block_of(part, int(kept[:start].sum()), len(rows))
        own = describe_title(" ".join(panel.titles[-1:]))
        yield replace(panel, titles=titles + panel.titles).labelled(**own)
