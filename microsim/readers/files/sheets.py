"""Sheets of trimmed cells, which every kind of file is turned into."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from microsim.demography.axes import Ints
from microsim.errors import MicrosimError, suggest
from microsim.readers import limits
from microsim.readers.source import Source
from microsim.readers.spellings import plain

Cells = NDArray[np.object_]
"""Trimmed text, "" where empty, and floats where the file itself stores numbers."""

INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))
_BATCH_ROWS = 2_000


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
    applied: frozenset[str] = frozenset()
    """The options that were honoured in opening it."""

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


def name_for(label: str, names: Sequence[str]) -> str | None:
    """The name that a label spells: exactly, in another letter case, or as the same number."""
    for spelling in (str, plain, _as_number):
        found = [name for name in names if spelling(name) == spelling(label)]
        if len(found) == 1:
            return found[0]
    return None


def _as_number(text: str) -> str:
    """A spreadsheet saves the label 1.10 as 1.1, and 1 as 1.00."""
    text = label_of(text)
    return text_of(float(text)) if re.fullmatch(r"\d{1,7}(\.\d{1,7})?", text) else text


def check_size(place: str, rows: int, columns: int) -> None:
    if columns > limits.COLUMNS or rows * columns > limits.CELLS:
        raise MicrosimError(
            f"{place}: {rows:,} rows of {columns:,} columns are past the limit of "
            f"{limits.CELLS:,} cells or {limits.COLUMNS:,} columns. Keep only what you need."
        )


def as_sheet(
    place: str,
    numbered_rows: Iterable[tuple[int, Sequence[Any]]],
    name: str = "",
    separator: str | None = None,
) -> Sheet:
    """Rows are taken in batches, so that a large file is never held as lists of separate texts."""
    remaining, parts, numbers = iter(numbered_rows), [], [np.empty(0, int)]
    height = width = 0
    while batch := list(islice(remaining, _BATCH_ROWS)):
        numbered, rows = zip(*batch, strict=True)
        height, width = height + len(rows), max(width, *map(len, rows))
        check_size(place, height, width)
        part = _cells(rows, width, are_text=bool(separator))
        filled = (part != "").any(axis=1)
        parts.append(part[filled])
        numbers.append(np.array(numbered)[filled])
    cells, first = np.full((sum(map(len, parts)), width), "", object), 0
    for part in parts:
        cells[first : first + len(part), : part.shape[1]] = part
        first += len(part)
    return Sheet(place, cells, np.concatenate(numbers), name, separator)


def _cells(rows: Sequence[Sequence[Any]], width: int, are_text: bool) -> Cells:
    """Equal cells share one object."""
    lengths = np.fromiter(map(len, rows), int, len(rows))
    trimmed = list(map(str.strip if are_text else _stored, chain.from_iterable(rows)))
    seen: dict[object, object] = {}
    shared = np.fromiter(map(seen.setdefault, trimmed, trimmed), object, len(trimmed))
    cells = np.full((len(rows), width), "", object)
    cells[np.arange(width) < lengths[:, None]] = shared
    return cells


def _stored(cell: object) -> str | float:
    if isinstance(cell, float):
        return cell if cell == cell else ""
    if type(cell) is int:
        return float(cell) if abs(cell) < 10**15 else str(cell)
    return "" if cell is None else str(cell).translate(INVISIBLE).strip()
