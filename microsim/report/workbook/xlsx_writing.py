"""Sheets of blocks as an .xlsx file. A text is never taken for a formula, a date or a number."""

from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from itertools import accumulate, repeat
from math import ceil, isfinite
from pathlib import Path
from textwrap import wrap
from typing import Any

import pandas as pd
import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from microsim.errors import MicrosimError, notify
from microsim.report.workbook.sheet_parts import (
    MOST_COLUMNS,
    MOST_ROWS,
    Block,
    Prose,
    SheetColumn,
    SheetHeading,
    SheetTable,
)

MOST_CHARACTERS, CUT = 32_767, " [cut short]"
NUMBER_WIDTH, LABEL_WIDTH, WIDEST, PROSE_WIDTH = 14, 25, 50, 120
"""In characters."""
LINE_HEIGHT, LINES_IN_A_ROW = 15, 12
# With the prefix, Excel keeps a text as text even after its cell has been edited.
TEXT = {"quote_prefix": True}
HEADER = {"bold": True, "bg_color": "#E4EAF1", "bottom": 1}
STYLES: dict[str, dict[str, Any]] = {
    "text": TEXT | {"align": "left", "indent": 1},
    "prose": TEXT | {"text_wrap": True, "valign": "top", "align": "left", "indent": 1},
    "heading": TEXT | {"bold": True, "font_size": 13},
    "header": HEADER | {"align": "left", "indent": 1},
    "number header": HEADER | {"align": "right"},
}


def write_sheets(sheets: Mapping[str, Sequence[Block]], file: Path, title: str) -> None:
    """Rows wait on the disk beside the file, so that memory does not grow with them."""
    options = {"constant_memory": True, "tmpdir": str(file.parent)}
    try:
        with xlsxwriter.Workbook(file, options) as book:
            book.set_properties({"title": "".join(filter(str.isprintable, title))[:255]})
            for name, blocks in sheets.items():
                _SheetWriter(book, name).write(blocks)
    except FileCreateError as error:
        raise error.args[0] from None  # the OSError that it wraps


class _SheetWriter:
    """Writes from the top down, as a row cannot be changed once the next has begun."""

    def __init__(self, book: Any, name: str) -> None:
        self._sheet, self._name, self._row = book.add_worksheet(name), name, 0
        self._styles = {key: book.add_format(style) for key, style in STYLES.items()}
        self._number_style = cache(lambda code: book.add_format({"num_format": code}))

    def write(self, blocks: Sequence[Block]) -> None:
        sheet, widths = self._sheet, _widths(blocks)
        for at, width in enumerate(widths):
            sheet.set_column(at, at, width)
        sheet.set_landscape()
        if isinstance(first := blocks[0], SheetTable):
            sheet.freeze_panes(1, first.frozen)
            sheet.repeat_rows(0)
            if len(blocks) == 1:
                sheet.autofilter(0, 0, len(first.columns[0].cells), len(first.columns) - 1)
        else:
            sheet.hide_gridlines(2)
            sheet.fit_to_pages(1, 0)
        for block in blocks:
            if isinstance(block, SheetTable):
                self._table(block.columns, is_filtered=len(blocks) == 1)
            elif isinstance(block, SheetHeading):
                self._row += self._row > 0
                self._text(0, block.text, "heading")
                self._row += 1
            else:
                self._prose(block, widths)

    def _table(self, columns: Sequence[SheetColumn], is_filtered: bool) -> None:
        if self._row + len(columns[0].cells) >= MOST_ROWS or len(columns) > MOST_COLUMNS:
            raise MicrosimError(  # XlsxWriter would pass over the cells beyond the edge
                f"the sheet '{self._name}' needs more than Excel's {MOST_ROWS:,} rows or "
                f"{MOST_COLUMNS:,} columns. Read the run's tables in Python, with `run.table`."
            )
        for at, column in enumerate(columns):
            # A filter's button would cover a heading on the right.
            style = "header" if is_filtered or _texts(column) else "number header"
            if isinstance(column.heading, str):
                self._text(at, column.heading, style)
            else:
                self._sheet.write_number(self._row, at, column.heading, self._styles[style])
        self._row += 1
        for cells in zip(*map(_with_formats, columns), strict=True):
            for at, (cell, code) in enumerate(cells):
                self._cell(at, cell, code)
            self._row += 1

    def _cell(self, at: int, cell: Any, code: str) -> None:
        if isinstance(cell, bool):
            self._sheet.write_boolean(self._row, at, cell)
        elif isinstance(cell, int | float) and isfinite(cell):
            self._sheet.write_number(self._row, at, cell, self._number_style(code))
        elif isinstance(cell, str) or not pd.isna(cell):
            self._text(at, str(cell), "text")

    def _prose(self, prose: Prose, widths: Sequence[int]) -> None:
        """Excel does not fit a row to merged cells, and a row's height is limited."""
        labels, first = prose.labels, len(prose.labels)
        spans = list(accumulate(widths[first:]))
        extra = bisect_left(spans, PROSE_WIDTH - LABEL_WIDTH * first)
        last, width = first + extra, spans[extra]
        for line in prose.text.split("\n"):
            parts = wrap(line, LINES_IN_A_ROW * width, expand_tabs=False, replace_whitespace=False)
            for part in parts or [""]:
                lines = max(map(_lines, [*labels, part], [*widths[: len(labels)], width]))
                self._sheet.set_row(self._row, LINE_HEIGHT * min(lines, 2 * LINES_IN_A_ROW))
                for at, label in enumerate(labels):
                    self._text(at, label, "prose")
                self._sheet.merge_range(self._row, first, self._row, last, "")
                self._text(first, part, "prose")
                self._row, labels = self._row + 1, ()

    def _text(self, at: int, text: str, style: str) -> None:
        if len(units := text.encode("utf-16-le")) > 2 * MOST_CHARACTERS:  # as Excel counts
            notify(
                f"the sheet '{self._name}' has a text cut short, as a cell holds only "
                f"{MOST_CHARACTERS:,} characters. It begins {text[:30]!r}."
            )
            text = units[: 2 * (MOST_CHARACTERS - len(CUT))].decode("utf-16-le", "ignore") + CUT
        place, look = (self._row, at), self._styles[style]
        if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would take it for XML
            self._sheet.write_rich_string(*place, *text[:2], text[2:], look)
        elif text:
            self._sheet.write_string(*place, text, look)


def _lines(text: str, width: int) -> int:
    return max(ceil(len(text) / width), 1)


def _with_formats(column: SheetColumn) -> Iterator[tuple[object, str]]:
    codes = repeat(column.formats) if isinstance(column.formats, str) else column.formats
    return zip(column.cells, codes, strict=False)


def _texts(column: SheetColumn) -> set[str]:
    return {cell for cell in column.cells if isinstance(cell, str)}


def _width(column: SheetColumn) -> int:
    """With room for a filter's button, and for a currency, which opens its format in quotes."""
    codes = {column.formats} if isinstance(column.formats, str) else set(column.formats)
    amounts = [len("-1,000.0bn" + code.split('"')[1]) for code in codes if code.startswith('"')]
    return max([len(str(column.heading)) + 2, *map(len, _texts(column)), *amounts])


def _widths(blocks: Sequence[Block]) -> list[int]:
    """Of the columns that tables and labels use, and of enough others for prose."""
    widths = dict.fromkeys(range(ceil(PROSE_WIDTH / NUMBER_WIDTH)), NUMBER_WIDTH)
    for block in blocks:
        needs: list[int] = []
        if isinstance(block, SheetTable):
            needs = [*map(_width, block.columns)]
        elif isinstance(block, Prose):
            needs = [*map(len, block.labels)]
        for at, need in enumerate(needs):
            widths[at] = max(widths.get(at, NUMBER_WIDTH), min(need + 2, WIDEST))
    return list(widths.values())
