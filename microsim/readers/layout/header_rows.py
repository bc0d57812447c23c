"""From the rows above a table's numbers to a heading for each column, and titles."""

from collections.abc import Sequence
from itertools import pairwise

from microsim.readers.files.sheets import Sheet
from microsim.readers.layout.blocks import Block, Heading
from microsim.readers.layout.headings import is_understood, key_named
from microsim.readers.layout.label_columns import label_columns
from microsim.readers.layout.numbers import is_missing
from microsim.readers.spellings import label_of

Line = list[str]


def block_of(sheet: Sheet, start: int, stop: int, stated: Sequence[int] | None = None) -> Block:
    """The rows from `start` to `stop`, under the `stated` header rows or else those that fit."""
    cells, blank = sheet.cells[start:stop], [""] * sheet.cells.shape[1]
    lines = [[label_of(cell) for cell in row] for row in sheet.cells[:start]]
    nearest = lines[-3:] if stated is None else [lines[at] for at in stated]
    is_label = label_columns(_names([blank, *nearest]), cells)
    is_used = [
        name or not all(map(is_missing, column))
        for name, column in zip([blank, *nearest][-1], cells[:1000].T, strict=True)
    ]
    values = [at for at, label in enumerate(is_label) if is_used[at] and not label]
    rows = _header_rows(lines, values) if stated is None else list(stated)
    own = [lines[at] for at in rows]
    levels, names = _spread(own, values), _names([blank, *own])
    header: list[str] = []
    for at, name in enumerate(names):
        texts = [line[at] for line in levels]
        lowest = name or next(filter(None, reversed(texts)), "")
        header.append(Heading(texts if at in values else [lowest], sheet.first_column + at))
    above = (dict.fromkeys(filter(None, line)) for at, line in enumerate(lines) if at not in rows)
    corners = [text for line in own for text, label in zip(line, is_label, strict=True) if label]
    titles = [*map(" ".join, above), *(one for one in corners if one and one not in header)]
    return Block(sheet, header, cells, sheet.rows[start:stop], titles)


def _names(lines: Sequence[Line]) -> Line:
    """The last line, but for a label such as "Age" that stands higher up, at the left."""
    names = list(lines[-1])
    for at, name in enumerate(names):
        if at and is_understood(name):
            break
        if not (name if at else key_named(name)):
            names[at] = next(filter(key_named, (line[at] for line in reversed(lines))), name)
        if at and name and not key_named(names[at]):
            break
    return names


def _header_rows(lines: Sequence[Line], values: Sequence[int]) -> list[int]:
    """Upwards from the numbers, each row that is needed or that looks like a header."""
    rows: list[int] = []
    for at, line in reversed(list(enumerate(lines))):
        levels = _spread([lines[row] for row in rows], values)
        below = [tuple(level[column] for level in levels) for column in values]
        is_needed = len(set(below)) < len(below) or not all(map(any, below))
        own = [line[column] for column in values]
        corner = next(filter(None, line[: min(values, default=0)]), "")
        if not any(own):
            fits = bool(key_named(corner)) and (is_needed or at + 1 in rows)
        elif corner and not key_named(corner) and rows:  # a title, or a row such as "Unit"
            is_cryptic = all(own) and not any(is_understood(one) for two in below for one in two)
            fits = len(set(own)) > 1 and (is_needed or is_cryptic)
        else:
            spans_all = at + 1 in rows and bool(own[0])
            fits = is_needed or spans_all or sum(map(bool, own)) > 1
        rows = [at] * fits + rows
    return rows


def _spread(lines: Sequence[Line], values: Sequence[int]) -> list[Line]:
    """A label in an upper row holds for its panel: the columns until the lower rows repeat."""
    spread = [list(line) for line in lines]
    with_values = [row for row, line in enumerate(lines) if any(line[at] for at in values)]
    for row in reversed(with_values[:-1]):
        own = [lines[row][at] for at in values]
        lower = [tuple(line[at] for line in spread[row + 1 :]) for at in values]
        higher = [any(line[at] for line in lines[:row]) for at in values]
        for at, text in zip(
            values, _by_panel(own, lower) or _to_the_right(own, higher), strict=True
        ):
            spread[row][at] = text
    return spread


def _by_panel(own: Line, lower: Sequence[tuple[str, ...]]) -> Line | None:
    """This also places a label that is centred over its columns."""
    starts = [at for at, one in enumerate(lower) if one == lower[0]]
    panels = [own[first:last] for first, last in pairwise([*starts, len(own)])]
    labels = [set(filter(None, panel)) for panel in panels]
    if len(panels) < 2 or any(len(one) != 1 for one in labels) or len(set(map(len, panels))) > 1:
        return None
    return [text for panel, [text] in zip(panels, labels, strict=True) for _ in panel]


def _to_the_right(own: Line, starts_higher: Sequence[bool]) -> Line:
    filled, last = [], ""
    for text, is_new in zip(own, starts_higher, strict=True):
        last = text or ("" if is_new else last)
        filled.append(last)
    return filled
