"""A table of the user's, whose faults are reported with file and row."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from microsim.data.cells import read_frame
from microsim.data.labels import parse_ages, parse_sex, plain
from microsim.data.source import Source
from microsim.demography.axes import OLDEST_AGE, Floats
from microsim.errors import MicrosimError, notify, suggest


class OwnTable:
    """A file's columns, converted with errors that name the row."""

    def __init__(self, source: Source | Path, needed: Sequence[str], optional: Iterable[str]):
        self.file = source.file if isinstance(source, Source) else source
        self.frame = read_frame(source)
        for column in needed:
            if column not in self.frame:
                found = ", ".join(self.frame.columns)
                raise MicrosimError(f"{self.file}: needs a column '{column}'. It has: {found}.")
        if unused := sorted(set(self.frame.columns) - {*needed, *map(plain, optional)}):
            notify(f"{self.file}: left out the columns {', '.join(unused)}.")

    def __contains__(self, column: str) -> bool:
        return plain(column) in self.frame

    def labels(self, column: str, read: Callable[[str], Any], cure: str) -> "pd.Series[Any]":
        """Each cell's meaning. `read` gives None for text that it does not know."""
        cells = self.frame[plain(column)].astype(object).fillna("")
        meanings = {
            cell: read(f"{cell:.15g}" if isinstance(cell, float) else str(cell))
            for cell in cells.unique()
        }
        if unknown := [cell for cell, meaning in meanings.items() if meaning is None]:
            self.refuse(cells == unknown[0], column, cure)
        return cells.map(meanings.get)

    def among(self, column: str, names: Sequence[str]) -> "pd.Series[Any]":
        """Positions in a list of names, whatever the letter case."""
        loose = {plain(name): position for position, name in enumerate(names)}
        exact = {name: position for position, name in enumerate(names)}
        return self.labels(
            column, lambda text: exact.get(text, loose.get(plain(text))), suggest("", names)
        )

    def numbers(self, column: str, low: float, high: float, blank: float = np.nan) -> Floats:
        cells = self.frame[plain(column)]
        values = pd.to_numeric(cells, errors="coerce").where(cells.notna(), blank)
        if not (fine := values.between(low, high) | (cells.isna() & ~np.isnan(blank))).all():
            self.refuse(~fine, column, f"Write a number from {low:g} to {high:g}.")
        return values.to_numpy(float)

    def refuse(self, rows: "pd.Series[bool]", column: str, cure: str) -> NoReturn:
        row = int(rows.index[rows][0])
        cell = self.frame[plain(column)].loc[row]
        what = "is empty" if pd.isna(cell) else f"cannot be '{cell!s:.40}'"
        raise MicrosimError(f"{self.file}, row {row}: {column} {what}. {cure}")

    def cells(self) -> list[dict[str, Any]]:
        """For each row, the `ages`, `sex` and `origin` that it is about. Empty means all."""
        readers: dict[str, tuple[str, Callable[[str], Any], str]] = {
            "age": ("ages", _age_span, "Write an age, or a group such as 65-69 or 85+."),
            "sex": ("sex", _sex_or_all, "Write female, male or both."),
            "origin": ("origin", str, ""),
        }
        rows: list[dict[str, Any]] = [{} for _ in self.frame.index]
        for column, (key, read, cure) in readers.items():
            if column in self:
                for row, value in zip(rows, self.labels(column, read, cure), strict=True):
                    row |= {key: value} if value else {}
        return rows


def _age_span(text: str) -> tuple[int, ...] | None:
    ages = parse_ages(text or "all")
    if ages is None or ages.first >= 0:
        return ages and (min(ages.first, OLDEST_AGE), min(ages.last, OLDEST_AGE))
    return () if ages == parse_ages("all") else None


def _sex_or_all(text: str) -> str | None:
    sex = parse_sex(text or "all")
    return "" if sex == "total" else sex
