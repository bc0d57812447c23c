"""Sheets of trimmed cells, which every kind of file is turned into."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from microsim.data import limits
from microsim.data.source import Source
from microsim.demography.axes import Ints
from microsim.errors import MicrosimError, suggest

Cells = NDArray[np.object_]
"""Trimmed text, "" where empty, and floats where the file itself stores numbers."""

INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))


@dataclass(frozen=True)
class Sheet:
    """The rows that are not blank, with the numbers that they have in the file."""

    place: str
    cells: Cells
    rows: Ints
    name: str = ""
    separator: str | None = None


@dataclass(frozen=True)
class Book:
    """The sheets of a file, each loaded when asked for. A text file has one, named ""."""

    source: Source
    loaders: Mapping[str, Callable[[], Sheet]]

    @property
    def names(self) -> list[str]:
        return list(self.loaders)

    def sheet(self, name: str) -> Sheet:
        for known, load in self.loaders.items():
            if known.strip().casefold() == name.strip().casefold():
                return load()
        cure = "It has no sheets." if self.names == [""] else suggest(name, self.names)
        raise MicrosimError(f"{self.source.file}: no `sheet` '{name}'. {cure}")

    def chosen(self, usual: Sequence[str]) -> list[Sheet]:
        """The sheet that the user names, or else the usual ones."""
        return [self.sheet(name) for name in ([self.source.sheet] if self.source.sheet else usual)]


def text_of(cell: object) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


def label_of(cell: object) -> str:
    """Like `text_of`, but a whole number is plain however it was saved: 1 for 1.0 or 1E+00."""
    text = text_of(cell)
    if re.fullmatch(r"-?\d{1,4}[.,]0{1,2}|-?\d([.,]\d{1,9})?[eE]\+?0?\d", text):
        return text_of(float(text.replace(",", ".")))
    return text


def check_size(place: str, rows: int, columns: int) -> None:
    if columns > limits.COLUMNS or rows * columns > limits.CELLS:
        raise MicrosimError(
            f"{place}: {rows:,} rows of {columns:,} columns are past the limit of "
            f"{limits.CELLS:,} cells or {limits.COLUMNS:,} columns. Keep only what you need."
        )


def as_sheet(
    place: str,
    rows: Sequence[Sequence[Any]],
    numbers: Sequence[int],
    name: str = "",
    separator: str | None = None,
) -> Sheet:
    lengths = np.fromiter(map(len, rows), int, len(rows))
    width = int(lengths.max(initial=0))
    check_size(place, len(rows), width)
    cells = np.full((len(rows), width), "", object)
    trimmed = map(str.strip if separator else _stored, chain.from_iterable(rows))
    cells[np.arange(width) < lengths[:, None]] = np.fromiter(trimmed, object, lengths.sum())
    filled = (cells != "").any(axis=1)
    return Sheet(place, cells[filled], np.asarray(numbers, int)[filled], name, separator)


def _stored(cell: object) -> str | float:
    if isinstance(cell, float):
        return cell if cell == cell else ""
    if type(cell) is int:
        return float(cell) if abs(cell) < 10**15 else str(cell)
    return "" if cell is None else str(cell).translate(INVISIBLE).strip()
