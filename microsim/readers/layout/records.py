"""A table of the user's, whose faults are reported with file and row."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from microsim.demography.axes import OLDEST_AGE, Floats
from microsim.errors import MicrosimError, notify, suggest
from microsim.readers.files.sheets import name_for, text_of
from microsim.readers.files.text import memory_reported
from microsim.readers.layout.frames import frame_of, read_block
from microsim.readers.layout.recognised import some
from microsim.readers.layout.selection import select_rows
from microsim.readers.limits import ROUNDING
from microsim.readers.options import refuse_unapplied
from microsim.readers.source import Source
from microsim.readers.spellings import is_total, parse_ages, parse_sex, plain

ALL = ()
"""The label of a row that is about all ages, both sexes or all origins."""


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
            block = select_rows(read_block(source, applied), source, values, known, applied)
            self.frame = frame_of(block, source, applied, {"origin", *map(plain, names)})
        refuse_unapplied([(source, applied)])
        for column in needed:
            if column not in self.frame:
                found = ", ".join(self.frame.columns)
                raise MicrosimError(f"{self.file}: needs a column '{column}'. It has: {found}.")
        if unused := sorted(set(self.frame.columns) - known):
            notify(f"{self.file}: left out the columns {', '.join(unused)}.")
        for key in sorted({"year", "country"} & set(unused)):
            found_labels = [text_of(cell) for cell in self.frame[key].dropna().unique()]
            if len(found_labels) > 1 and not (key == "year" and source.years):
                notify(
                    f"{self.file}: the rows of {some(found_labels)} are all taken together. "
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
            self.refuse(~fine, column, f"Write a number from {low:g} to {high:g}.")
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


def _label(text: str, read: Callable[[str], Any], names: Sequence[str]) -> Any:
    if is_total(text) and not name_for(text, names):
        return ALL
    return text and read(text)


def _age_span(text: str) -> tuple[int, int] | None:
    ages = parse_ages(text)
    if ages is None or ages.first < 0:
        return None
    return min(ages.first, OLDEST_AGE), min(ages.last, OLDEST_AGE)
