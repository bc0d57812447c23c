"""Where the tables of a sheet are: blocks of numbers, one under or beside another."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from microsim.errors import MicrosimError
from microsim.readers.files.sheets import Sheet
from microsim.readers.layout.blocks import HEADER_ROWS, Block
from microsim.readers.layout.header_rows import block_of
from microsim.readers.layout.headings import describe_title, key_named
from microsim.readers.layout.label_columns import is_figure, label_columns
from microsim.readers.layout.label_lines import is_specific, labels_among, map_cells, step_regularly
from microsim.readers.layout.numbers import is_missing
from microsim.readers.spellings import label_of, parse_ages, parse_sex, parse_year

Row = Sequence[object]
LONG_RUN, MOST_TABLES = 5, 500


def find_blocks(sheet: Sheet, header_rows: Sequence[int] | None = None) -> list[Block]:
    if header_rows is not None:
        rows = stated_header(sheet, header_rows)
        return [block_of(sheet, max(rows, default=-1) + 1, len(sheet.rows), rows)]
    blocks: list[Block] = []
    while len(blocks) < MOST_TABLES and (start := _first_row(sheet, bool(blocks))) is not None:
        block = block_of(sheet, start, len(sheet.rows))
        stop = start + _length(block)
        block = block if stop == len(sheet.rows) else block_of(sheet, start, stop)
        shared = blocks[0].titles[: -1 if block.titles else None] if blocks else []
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


def stated_header(sheet: Sheet, numbers: Sequence[int]) -> list[int]:
    """The positions of rows that are given by their numbers in the file. 0 stands for none."""
    rows = sheet.rows.tolist()
    for number in set(numbers) - {0, *rows[:-1]}:
        raise MicrosimError(
            f"{sheet.place}: `header_rows` names row {number}, which is blank or has no rows under "
            "it. Count from 1, with the blank rows."
        )
    return sorted(rows.index(number) for number in set(numbers) - {0})


def _filled(row: Row) -> list[str]:
    return [label_of(cell) for cell in row if cell != ""]


def _is_years_across(row: Row) -> bool:
    texts = _filled(row)
    figures = list(filter(is_figure, texts))
    if not all(map(parse_year, figures)):
        return False
    has_age = any(is_specific(parse_ages(text)) for text in texts)
    starts_with_year = row[0] != "" and parse_year(texts[0])
    return (
        not has_age
        and not (starts_with_year and len(set(figures)) < 3)
    )


def _is_ages_across(row: Row) -> bool:
    texts = _filled(row)
    if not all(parse_ages(text) for text in texts if is_figure(text)):
        return False
    ages = [one.first for one in map(parse_ages, texts) if one and one.first >= 0]
    if len(ages) < 2 or is_specific(parse_ages(label_of(row[0]))) or not step_regularly(ages):
        return False
    has_label = any(is_specific(parse_sex(text)) or parse_year(text) for text in texts)
    is_named = row[0] == "" or any(map(key_named, texts))
    return not any(map(parse_year, texts)) and (
        len(set(ages)) >= LONG_RUN or (is_named and not has_label)
    )


def _holds_values(row: Row) -> bool:
    """Years or ages across a header are numbers too."""
    texts = _filled(row)
    if len(texts) < 2:
        return False
    if not any(map(is_figure, texts)):
        return is_missing(texts[-1]) and _is_labelled(row) and not any(map(key_named, texts))
    return not _is_years_across(row) and not _is_ages_across(row)


def _is_labelled(row: Row) -> bool:
    """Whether an age or a year stands beside a value."""
    texts = _filled(row)
    values = [at for at, text in enumerate(texts) if is_figure(text) or is_missing(text)]
    return any(
        (is_specific(parse_ages(text)) or parse_year(text)) and set(values) - {at}
        for at, text in enumerate(texts[:30])
    )


def _first_row(sheet: Sheet, must_be_labelled: bool) -> int | None:
    """That of the body, which starts under the last row of the header."""
    top = sheet.cells[: HEADER_ROWS + 1]
    widths = (sheet.cells[:200] != "").sum(axis=1)
    # Splitting at spaces turns a title into many cells, which the rows below do not have.
    fits = [sheet.separator != " " or width == round(np.median(widths)) for width in widths]
    is_data = [fits[at] and _holds_values(row) for at, row in enumerate(top)]
    named = [
        at
        for at, row in enumerate(top)
        if fits[at] and widths[at] > 1 and not is_data[at] and any(map(key_named, _filled(row)))
    ]
    after = named[0] if named and any(is_data[named[0] :]) else 0
    rows = [at for at in range(after, len(top)) if is_data[at]]
    first = next((at for at in rows if _is_labelled(top[at])), None)
    if first is None and (must_be_labelled or not rows):
        return None
    first = rows[0] if first is None else first
    body = [row for at, row in enumerate(top[first:], first) if is_data[at]][:20]
    numeric = [at for at, cells in enumerate(zip(*body, strict=True)) if any(map(is_figure, cells))]
    numeric = numeric[1:] if len(numeric) > 1 and numeric[0] == 0 else numeric
    headers = [
        at for at in range(first) if fits[at] and not is_data[at] and (top[at, numeric] != "").any()
    ]
    # A lone label over the numbers is the first section, if a fuller header stands above it.
    while (
        len(headers) > 1
        and widths[headers[-1]] == 1 < len(numeric)
        and (top[headers[-2], numeric] != "").sum() > 1
    ):
        headers.pop()
    if not headers:
        return None if must_be_labelled else rows[0]
    start = headers[-1] + 1
    while start < first and not is_data[start] and any(map(key_named, _filled(top[start]))):
        start += 1  # the names of the columns of labels, in a row of their own
    return start


def _length(block: Block) -> int:
    """The rows before the next table, with its titles. The same header again starts no table."""
    values = np.flatnonzero(~np.array(label_columns(block.header, block.cells[:HEADER_ROWS])))
    values = values[(block.cells[:HEADER_ROWS, values] != "").any(axis=0)]
    if not values.size:
        return len(block.rows)
    above = block.sheet.cells[: len(block.sheet.rows) - len(block.rows)]
    header, widths = {tuple(row[values]) for row in above}, (block.cells != "").sum(axis=1)
    last = block.cells[:, values[-1]]
    suspects = ~map_cells(
        last,
        lambda text: is_figure(text) and not (len(text) == 4 and text[:2] in ("18", "19", "20")),
        lambda cell: f"{cell:.0f}" if isinstance(cell, float) else str(cell),
    ).astype(bool)
    for at in np.flatnonzero(suspects & (widths > 1)):
        row = block.cells[at]
        texts = [text for text in _filled(row[values]) if not is_missing(text)]
        years = sorted(set(filter(None, map(parse_year, texts))))
        is_header = not any(map(is_figure, texts)) or (len(years) > 2 and step_regularly(years))
        if at and len(texts) > (len(values) > 1) and is_header and tuple(row[values]) not in header:
            if not _holds_values(row) and not any(
                is_specific(parse_ages(one)) for one in _filled(row[: values[0]])
            ):
                while at > 1 and (
                    widths[at - 1] == 1
                    or tuple(block.cells[at - 1, values]) in header
                    and not _holds_values(block.cells[at - 1])
                ):
                    at -= 1
                return int(at)
    return len(block.rows)


def _panels(block: Block, start: int, stop: int) -> Iterator[Block]:
    """Tables side by side each begin with the same column of labels."""
    sheet, is_label = block.sheet, label_columns(block.header, block.cells)
    first = is_label.index(True) if any(is_label) else 0
    name = _last_text(sheet, start, first)
    edges = [
        at
        for at in range(first + 2, len(is_label) - 1)
        if key_named(name)
        and _last_text(sheet, start, at) == name
        and not all(is_label[first:at])
        and any(parse_ages(one) or parse_year(one) for one in labels_among(block.cells[:5, at]))
    ]
    if not edges:
        yield block
        return
    spans = list(pairwise([0, *edges, len(is_label)]))
    parts = np.array([(sheet.cells[:start, left:right] != "").any(axis=1) for left, right in spans])
    is_shared = parts.sum(axis=0) == 1
    titles = [" ".join(_filled(row)) for row in sheet.cells[:start][is_shared]]
    for left, right in spans:
        kept = np.r_[~is_shared, (sheet.cells[start:stop, left:right] != "").any(axis=1)]
        cells, rows = sheet.cells[:stop, left:right][kept], sheet.rows[:stop][kept]
        part = replace(sheet, cells=cells, rows=rows, first_column=sheet.first_column + left)
        panel = block_of(part, int((~is_shared).sum()), len(rows))
        own = describe_title(" ".join(panel.titles[-1:]))
        yield replace(panel, titles=titles + panel.titles).labelled(**own)


def _last_text(sheet: Sheet, start: int, column: int) -> str:
    return next(reversed(_filled(sheet.cells[:start, column])), "")
