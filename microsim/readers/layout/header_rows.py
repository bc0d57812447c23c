"""From the rows above a table's numbers to a heading for each column, and titles."""

from collections.abc import Sequence
from itertools import pairwise

from microsim.readers.files.sheets import Sheet
from microsim.readers.layout.blocks import Block, Heading
from microsim.readers.layout.headings import is_understood, key_named
from microsim.readers.layout.label_columns import label_columns
from microsim.readers.spellings import label_of

Line = list[str]


def block_of(sheet: Sheet, start: int, stop: int, stated: Sequence[int] | None = None) -> Block:
    """The rows from `start` to `stop`, under the `stated` header rows or else those that fit."""
    lines = [[label_of(cell) for cell in row] for row in sheet.cells[:start]]
    cells, width = sheet.cells[start:stop], sheet.cells.shape[1]
    is_label = label_columns(_names(lines[-1:], lines[-3:], width), cells)
    is_used = (cells[:1000] != "").any(axis=0)
    values = [
        at for at in range(width) if not is_label[at] and (is_used[at] or lines and lines[-1][at])
    ]
    rows = _header_rows(lines, values) if stated is None else list(stated)
    levels = _spread([lines[at] for at in rows], values)
    names = _names(levels[-1:], [lines[at] for at in rows], width)
    header: list[str] = [
        Heading(
            [line[at] for line in levels] if at in values else [names[at]], sheet.first_column + at
        )
        for at in range(width)
    ]
    titles = [
        " ".join(dict.fromkeys(filter(None, line)))
        for at, line in enumerate(lines)
        if at not in rows
    ]
    corners = [lines[row][at] for row in rows for at in range(width) if is_label[at]]
    titles += [text for text in corners if text and text not in names and not key_named(text)]
    return Block(sheet, header, cells, sheet.rows[start:stop], titles)


def _names(last: Sequence[Line], lines: Sequence[Line], width: int) -> Line:
    """For columns of labels: the lowest text, unless one above it names an axis."""
    names = list(last[0]) if last else [""] * width
    for at in range(width):
        above = [line[at] for line in reversed(lines) if line[at]]
        is_corner = not any(
            names[before] and not key_named(names[before]) for before in range(1, at)
        )
        if not key_named(names[at]) and is_corner and not (at and is_understood(names[at])):
            names[at] = next(filter(key_named, above), names[at])
    return names


def _header_rows(lines: Sequence[Line], values: Sequence[int]) -> list[int]:
    """Upwards from the numbers, for as long as a row is needed or looks like a header."""
    rows: list[int] = []
    for at in reversed(range(len(lines))):
        line, filled = lines[at], [column for column in values if lines[at][column]]
        corner = next(filter(None, line[: min(values, default=0)]), "")
        below = list(
            zip(
                *([one[c] for c in values] for one in _spread([lines[r] for r in rows], values)),
                strict=True,
            )
        )
        is_needed = not rows or len(set(below)) < len(below) or not all(map(any, below))
        if not filled:
            if corner and key_named(corner) and (is_needed or at + 1 in rows):
                rows.insert(0, at)
            continue
        says_more = len({line[column] for column in values}) > 1
        is_cryptic = not any(is_understood(text) for column in below for text in column)
        if corner and not key_named(corner) and rows:
            if says_more and (is_needed or (is_cryptic and len(filled) == len(values))):
                rows.insert(0, at)
        elif is_needed or len(filled) > 1 or (at + 1 in rows and filled == values[:1]):
            rows.insert(0, at)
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
