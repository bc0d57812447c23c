"""Sheets of trimmed cells, which every kind of file is turned into."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from microsim.demography.axes import Ints
from microsim.readers.limits import check_size

CellArray = NDArray[np.object_]
"""Trimmed text, "" where empty, and floats where the file itself stores numbers."""

INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))
_BATCH_ROWS = 2_000


@dataclass(frozen=True)
class Sheet:
    """The rows that are not blank, with the numbers that they have in the file."""

    place: str
    cells: CellArray
    rows: Ints
    name: str = ""
    separator: str | None = None
    first_column: int = 1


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


def _cells(rows: Sequence[Sequence[Any]], width: int, are_text: bool) -> CellArray:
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
