"""Which rows are a table's body, and which are its header, although they too may hold numbers."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from microsim.readers.files.sheets import CellArray, Sheet
from microsim.readers.layout.blocks import HEADER_ROWS, Block
from microsim.readers.layout.headings import is_a_title, key_named
from microsim.readers.layout.label_columns import label_columns
from microsim.readers.layout.label_lines import is_specific, step_regularly
from microsim.readers.layout.numbers import is_figure, is_missing
from microsim.readers.spellings import label_of, parse_ages, parse_sex, parse_year

Row = Sequence[object] | CellArray
LONG_RUN = 5


def filled(row: Row) -> list[str]:
    return [label_of(cell) for cell in row if cell != ""]


def _is_age(text: str) -> bool:
    return is_specific(parse_ages(text))


def _has_years_across(row: Row) -> bool:
    texts = filled(row)
    figures = list(filter(is_figure, texts))
    if not all(map(parse_year, figures)) or any(map(_is_age, texts)):
        return False
    starts_with_one = row[0] != "" and parse_year(texts[0])
    return not starts_with_one or len(set(figures)) > 2 or any(map(key_named, texts))


def _has_ages_across(row: Row) -> bool:
    texts = filled(row)
    if not all(parse_ages(text) for text in texts if is_figure(text)):
        return False
    ages = [one.first for one in map(parse_ages, texts) if one and one.first >= 0]
    if len(ages) < 2 or _is_age(label_of(row[0])) or any(map(parse_year, texts)):
        return False
    is_named = row[0] == "" or any(map(key_named, texts))
    is_clear = is_named and not any(is_specific(parse_sex(text)) for text in texts)
    return step_regularly(ages) and (is_clear or len(set(ages)) >= LONG_RUN)


def holds_values(row: Row) -> bool:
    texts = filled(row)
    if len(texts) < 2:
        return False
    if not any(map(is_figure, texts)):
        return is_missing(texts[-1]) and _is_labelled(row) and not any(map(key_named, texts))
    return not _has_years_across(row) and not _has_ages_across(row)


def _is_labelled(row: Row) -> bool:
    """Whether an age or a year stands beside a value. One number all along a row is neither."""
    texts = filled(row)
    values = {at for at, text in enumerate(texts) if is_figure(text) or is_missing(text)}
    is_constant = len(values) > 2 and len({texts[at] for at in values}) == 1
    return any(
        (_is_age(text) or parse_year(text)) and values - {at} and not (is_constant and at in values)
        for at, text in enumerate(texts[:30])
    )


def _is_of_a_sex(row: Row) -> bool:
    texts = filled(row)
    has_sex = parse_sex(texts[0]) or any(is_specific(parse_sex(text)) for text in texts)
    return bool(has_sex) and is_figure(texts[-1]) and not any(map(key_named, texts))


def first_row(sheet: Sheet, is_further: bool) -> int | None:
    """That of the body. A further table must have a header, and ages or years."""
    top, widths = sheet.cells[: HEADER_ROWS + 1], (sheet.cells[:200] != "").sum(axis=1)
    # Splitting at spaces turns a title into many cells, which the rows below do not have.
    usual = round(np.median(widths)) if widths.size else 0
    rows = [at for at in range(len(top)) if sheet.separator != " " or widths[at] == usual]
    data = [at for at in rows if holds_values(top[at])]
    # Under a header, "Women, 1990, 2001" is data.
    wide = [at for at in rows if at not in data and widths[at] > 1]
    headed = [at for at in wide if any(key_named(x) or parse_year(x) for x in filled(top[at]))]
    data = sorted([*data, *(at for at in headed[1:] if _is_of_a_sex(top[at]))])
    others = [at for at in rows if at not in data]
    naming = (at for at in others if widths[at] > 1 and any(map(key_named, filled(top[at]))))
    header = next(naming, 0)
    data = [at for at in data if at >= header] or data  # a title may have figures in it too
    in_a_run = {
        at for at in data if at + 1 in data and headed and widths[at] > 2 and at > headed[0]
    }
    first = next((at for at in data if at in in_a_run or _is_labelled(top[at])), None)
    if first is None and (is_further or not data):
        return None
    first = data[0] if first is None else first
    body = top[[at for at in data if at >= first]]
    numeric = [at for at, cells in enumerate(body.T) if any(map(is_figure, cells))]
    numeric = [at for at in numeric if at] or numeric
    spans = {at: (top[at, numeric] != "").sum() for at in others if at < first}
    headers = [at for at, span in spans.items() if span]
    # A lone label over the numbers is the first section, if a fuller header stands above it.
    while headers[1:] and widths[headers[-1]] == 1 < min(len(numeric), spans[headers[-2]]):
        headers.pop()
    if not headers:
        return None if is_further else data[0]
    start = headers[-1] + 1
    while start in spans and any(map(key_named, filled(top[start]))):
        start += 1  # the names of the columns of labels, in a row of their own
    return start


def length_of(block: Block) -> int:
    """The rows before the next table and its titles. The same header needs a title to start one."""
    top = block.cells[:HEADER_ROWS]
    values = np.flatnonzero(~np.array(label_columns(block.header, top)) & (top != "").any(axis=0))
    if not values.size:
        return len(block.rows)
    above = block.sheet.cells[: len(block.sheet.rows) - len(block.rows)]
    header, widths = {tuple(row[values]) for row in above}, (block.cells != "").sum(axis=1)
    codes, last = pd.factorize(block.cells[:, values[-1]])
    is_plain = np.fromiter(map(_is_plain_value, last), bool, len(last))[codes]
    for at in np.flatnonzero(~is_plain & (widths > 1)):
        row = block.cells[at]
        if tuple(row[values]) in header:
            is_new = at > 1 and widths[at - 1] == 1 and is_a_title(filled(block.cells[at - 1])[0])
        else:
            is_new = at and _is_header(row, values)
        if is_new:
            while at > 1 and (widths[at - 1] == 1 or not holds_values(block.cells[at - 1])):
                at -= 1
            return int(at)
    return len(block.rows)


def _is_plain_value(cell: object) -> bool:
    """A quick test that spares most rows a closer look."""
    if isinstance(cell, float):
        return not (1800 < cell < 2200 and cell.is_integer())
    text = str(cell)
    return text[-1:].isdigit() and text[0].isdigit() and not (len(text) == 4 and text.isdigit())


def _is_header(row: CellArray, values: np.ndarray) -> bool:
    texts = [text for text in filled(row[values]) if not is_missing(text)]
    years = sorted(set(filter(None, map(parse_year, texts)))) if texts[2:] else []
    if any(map(is_figure, texts)) and not (len(years) > 2 and step_regularly(years)):
        return False
    has_age = any(map(_is_age, filled(row[: values[0]])))
    return len(texts) > (len(values) > 1) and not has_age and not holds_values(row)
