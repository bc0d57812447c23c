"""Tables with a row for each record: persons, transitions, totals to align with.

They keep their columns, where tables by year, sex and age are melted. Faults name the row.
"""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import partial
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from microsim.demography.axes import OLDEST_AGE, Floats
from microsim.errors import MicrosimError, notify, suggest
from microsim.readers.files.books import open_book
from microsim.readers.files.sheets import Sheet
from microsim.readers.layout.blocks import HEADER_ROWS, Block, block_under, without_spare_columns
from microsim.readers.layout.header_rows import block_of
from microsim.readers.layout.label_lines import FOOTNOTE
from microsim.readers.layout.numbers import MISSING, is_number, numbers_in
from microsim.readers.layout.selection import apply_options, relabel, select_rows
from microsim.readers.layout.structure import find_blocks
from microsim.readers.limits import ROUNDING, memory_reported
from microsim.readers.notes import listed
from microsim.readers.source import Source, SourceLike, as_source, refuse_unapplied
from microsim.readers.spellings import is_total, name_for, parse_ages, parse_sex, plain, text_of

ALL = ()
"""The label of a row that is about all ages, both sexes or all origins."""


def read_frame(source: SourceLike, *, note_titles: bool = True) -> pd.DataFrame:
    """A table with lower-case headings, indexed by the rows' numbers in the file.

    A column of numbers comes as integers or floats, and any other as trimmed text. Empty cells
    are missing. A caller that expects titles and footnotes turns off `note_titles`.
    """
    source, applied = as_source(source), set[str]()
    with memory_reported(source.file):
        frame = _frame_of(_read_block(source, applied, note_titles), source, applied)
    refuse_unapplied([(source, applied)])
    return frame


class RecordTable:
    """A file's columns, converted with errors that name the row.

    `values` is the column that `unit` scales, or `per` if it is `probability`. The columns in
    `names` are kept as typed. `checked` are the options that the caller sees to.
    """

    def __init__(
        self,
        source: Source,
        needed: Sequence[str],
        optional: Iterable[str],
        values: str,
        names: Iterable[str] = (),
        checked: Iterable[str] = (),
    ):
        self.file, self.source = source.file, source
        known = {*needed, *map(plain, optional)}
        applied = {"per" if values == "probability" else "unit", *checked}
        with memory_reported(self.file):
            block = select_rows(_read_block(source, applied), source, values, known, applied)
            self.frame = _frame_of(block, source, applied, {"origin", *map(plain, names)})
        refuse_unapplied([(source, applied)])
        for column in needed:
            if column not in self.frame:
                found = ", ".join(self.frame.columns)
                raise MicrosimError(f"{self.file}: needs a column '{column}'. It has: {found}.")
        if unused := sorted(set(self.frame.columns) - known):
            cure = _renaming(unused, known - set(self.frame.columns))
            notify(f"{self.file}: left out the columns {', '.join(unused)}.{cure}")
        for key in sorted({"year", "country"} & set(unused)):
            found_labels = [text_of(cell) for cell in self.frame[key].dropna().unique()]
            if len(found_labels) > 1 and not (key == "year" and source.years):
                notify(
                    f"{self.file}: the rows of {listed(found_labels)} are all taken together. "
                    f"Choose one with `{key}`."
                )

    def __contains__(self, column: str) -> bool:
        return plain(column) in self.frame

    def labels(self, column: str, read: Callable[[str], Any], cure: str) -> "pd.Series[Any]":
        """Each cell's meaning. `read` gives None for text that it does not know."""
        cells = self.frame[plain(column)].astype(object).fillna("")
        meanings = {cell: read(text_of(cell)) for cell in cells.unique()}
        if unknown := [cell for cell, meaning in meanings.items() if meaning is None]:
            self.refuse(cells == unknown[0], column, cure)
        return cells.map(meanings.get)

    def among(self, column: str, names: Sequence[str]) -> "pd.Series[Any]":
        """Positions in a list of names, whatever the letter case."""
        positions: dict[str | None, int] = {name: at for at, name in enumerate(names)}
        return self.labels(
            column, lambda text: positions.get(name_for(text, names)), suggest("", names)
        )

    def numbers(self, column: str, low: float, high: float, blank: float = np.nan) -> Floats:
        cells = self.frame[plain(column)]
        values = pd.to_numeric(cells, errors="coerce").where(cells.notna(), blank)
        if not (fine := values.between(low, high) | (cells.isna() & ~np.isnan(blank))).all():
            bounds = (
                f"from {low:g} to {high:g}" if high < 1e30 else "alone, with no currency or unit"
            )
            self.refuse(~fine, column, f"Write a number {bounds}.")
        return values.to_numpy(float)

    def counts(self, column: str) -> Floats:
        """In persons. Rounded so that 37.853 thousand is 37853 exactly."""
        unit = self.source.unit or 1
        counts = self.numbers(column, 0, 1e12 / unit) * unit
        return counts.round(6) if unit > 1 else counts

    def probabilities(self, column: str) -> Floats:
        per = self.source.per or 1
        chances = pd.to_numeric(self.frame[column], errors="coerce") / per
        if not (fine := chances.between(0, 1 + ROUNDING)).all():
            cure = "" if self.source.per else ", or set `per` to 100 for percentages"
            self.refuse(~fine, column, f"Write a number from 0 to {per:g}{cure}.")
        return chances.to_numpy(float).clip(max=1)

    def refuse(self, rows: "pd.Series[bool]", column: str, cure: str) -> NoReturn:
        row = int(rows.index[rows][0])
        cell = self.frame[plain(column)].loc[row]
        what = "is empty" if pd.isna(cell) else f"cannot be '{cell!s:.40}'"
        raise MicrosimError(f"{self.file}, row {row}: {column} {what}. {cure}")

    def cells(self, origins: Sequence[str]) -> list[dict[str, Any]]:
        """For each row, the `ages`, `sex` and `origin` that it states. ALL stands for a total."""
        readers: dict[str, tuple[str, Callable[[str], Any], str]] = {
            "age": ("ages", _age_span, "Write an age, or a group such as 65-69 or 85+."),
            "sex": ("sex", parse_sex, "Write female, male or both."),
            "origin": ("origin", lambda text: name_for(text, origins), suggest("", origins)),
        }
        rows: list[dict[str, Any]] = [{} for _ in self.frame.index]
        for column, (key, read, cure) in readers.items():
            if column in self:
                named = origins if column == "origin" else ()
                labels = self.labels(column, partial(_label, read=read, names=named), cure)
                for row, value in zip(rows, labels, strict=True):
                    row |= {} if value == "" else {key: value}
        return rows


def _renaming(unused: Iterable[str], lacking: Collection[str]) -> str:
    """For a heading that differs from a wanted name only in its spaces or dashes."""
    for heading in unused:
        if (name := re.sub(r"\W+", "_", heading)) in lacking:
            return f' To use one, add the option columns = {{ "{heading}" = "{name}" }}.'
    return ""


def _label(text: str, read: Callable[[str], Any], names: Sequence[str]) -> Any:
    if is_total(text) and not name_for(text, names):
        return ALL
    return text and read(text)


def _age_span(text: str) -> tuple[int, int] | None:
    ages = parse_ages(text)
    if ages is None or ages.first < 0:
        return None
    return min(ages.first, OLDEST_AGE), min(ages.last, OLDEST_AGE)


def _read_block(source: Source, applied: set[str], note_titles: bool = True) -> Block:
    book = open_book(source)
    applied |= book.applied
    sheets = [sheet for sheet in book.chosen(book.names) if sheet.cells.size]
    if len(sheets) != 1:
        raise MicrosimError(f"{source.file}: set `sheet` to one of: {', '.join(book.names)}.")
    block = _plain_block(sheets[0], source, note_titles)
    applied.add("header_rows")
    return without_spare_columns(apply_options(relabel(block, source, applied), source, applied))


def _frame_of(
    block: Block, source: Source, applied: set[str], as_text: Collection[str] = ()
) -> pd.DataFrame:
    names = [plain(name) for name in block.header]
    if twice := [name for name in names if names.count(name) > 1]:
        raise MicrosimError(f"{block.sheet.place}: two columns are named '{twice[0]}'. Rename one.")
    numeric = [
        at
        for at, name in enumerate(names)
        if name not in as_text and _holds_numbers(set(block.cells[:, at]), source)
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


def _holds_numbers(cells: set[object], source: Source) -> bool:
    """Long ids and codes with leading zeros stay text, as a number would change them."""
    given = cells - MISSING - {*source.missing, *source.zero}
    return bool(given) and all(
        isinstance(cell, float)
        or (is_number(cell) and not re.fullmatch(r"0\d+|\d{16,}", str(cell)))
        for cell in given
    )


def _plain_block(sheet: Sheet, source: Source, note_titles: bool) -> Block:
    filled = (sheet.cells != "").sum(axis=1)
    filled[0] += sheet.cells[0, 0] == ""  # pandas and R give the rows' numbers no heading
    usual = np.bincount(filled[:HEADER_ROWS])[::-1]
    block = block_under(sheet, int(np.argmax(filled >= len(usual) - 1 - usual.argmax())))
    named = list(filter(None, block.header))
    if source.header_rows is not None:
        [block] = find_blocks(sheet, source.header_rows)
    elif block.titles and len(set(named)) < len(named):  # as under "Males ... Females"
        block = block_of(sheet, len(block.titles) + 1, len(sheet.rows))
    end, width = len(block.rows), sum(map(bool, block.header))
    while end and _is_footnote(
        [text_of(cell) for cell in block.cells[end - 1] if cell != ""], width
    ):
        end -= 1
    if note_titles and (left_out := len(block.titles) + len(block.rows) - end):
        notify(f"{sheet.place}: left out {left_out} rows of titles and notes.")
    if not end:
        raise MicrosimError(f"{sheet.place}: there are no rows under the header. Add some.")
    return block.take(np.arange(len(block.rows)) < end)


def _is_footnote(cells: list[str], width: int) -> bool:
    """An id may start as a note does, so the rest of the row decides."""
    if not FOOTNOTE.match(cells[0]):
        return width > 1 and len(cells) == 1 and " " in cells[0]
    if len(cells) == width > 2:
        return False
    is_prose = len(cells) <= 3 and bool(re.search(r"[\s:]", cells[0]))
    return is_prose or not any(map(is_number, cells[1:]))
