"""A table within a sheet: its header, its rows, and the titles above it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from microsim.demography.axes import Ints
from microsim.errors import MicrosimError, suggest
from microsim.readers.files.sheets import CellArray, Sheet
from microsim.readers.layout.headings import KNOWN, Labels, describe_column, key_named, slug
from microsim.readers.spellings import label_of, parse_ages, parse_year, text_of

HEADER_ROWS = 60
"""How far down a sheet the header is looked for."""


@dataclass(frozen=True)
class Block:
    sheet: Sheet
    header: list[str]
    cells: CellArray
    rows: Ints
    titles: list[str]
    labels: Labels = field(default_factory=dict)
    """What the publisher's format says of every value."""
    unused: tuple[str, ...] = ()

    def place(self, position: int) -> str:
        return f"{self.sheet.place}, row {self.rows[position]}"

    def position(self, heading: str, option: str | None = None) -> int:
        if heading in self.header:
            return self.header.index(heading)
        if _letters(heading) in (known := list(map(_letters, self.header))):
            return known.index(_letters(heading))
        cure = suggest(heading, filter(None, self.header))
        asker = f"`{option}` finds " if option else ""
        raise MicrosimError(f"{self.sheet.place}: {asker}no column '{heading}'. {cure}")

    def has(self, *headings: str) -> bool:
        return set(map(_letters, headings)) <= set(map(_letters, self.header))

    def column(self, heading: str) -> CellArray:
        return self.cells[:, self.position(heading)]

    def take(self, rows: NDArray[np.bool_]) -> Self:
        return replace(self, cells=self.cells[rows], rows=self.rows[rows])

    def keep(self, names: Mapping[str, str], report: bool = True) -> Self:
        """Only these columns, under new names."""
        kept = [self.position(name) for name in names]
        unused = tuple(name for at, name in enumerate(self.header) if name and at not in kept)
        return replace(
            self,
            header=list(names.values()),
            cells=self.cells[:, kept],
            unused=unused if report else (),
        )

    def only(self, headings: Iterable[str], report: bool = True) -> Self:
        return self.keep({heading: heading for heading in headings}, report)

    def without(self, columns: Sequence[int]) -> Self:
        if not columns:
            return self
        header = [name for at, name in enumerate(self.header) if at not in columns]
        return replace(self, header=header, cells=np.delete(self.cells, list(columns), axis=1))

    def rename(self, names: Mapping[str, str], option: str | None = None) -> Self:
        changed = {self.position(old, option): new for old, new in names.items()}
        return replace(self, header=[changed.get(at, old) for at, old in enumerate(self.header)])

    def with_column(self, heading: str, column: ArrayLike) -> Self:
        cells = self.cells.copy()
        cells[:, self.position(heading)] = column
        return replace(self, cells=cells)

    def adding_column(self, heading: str, column: ArrayLike) -> Self:
        """One value stands for all the rows."""
        added = np.full(len(self.rows), column, object)
        return replace(self, header=[*self.header, heading], cells=np.c_[self.cells, added])

    def recode(self, heading: str, change: Callable[[str], str]) -> Self:
        changed = {cell: change(label_of(cell)) for cell in set(self.column(heading))}
        return self.with_column(heading, [changed[cell] for cell in self.column(heading)])

    def labelled(self, **labels: Any) -> Self:
        return replace(self, labels={**self.labels, **labels})


def _letters(heading: str) -> str:
    return slug(heading).replace("_", "") or heading


def block_under(sheet: Sheet, position: int) -> Block:
    """The block whose header is the row at this position."""
    lines = [[label_of(cell) for cell in row] for row in sheet.cells[: position + 1]]
    *above, header = lines
    named = list(filter(None, header))
    if above and len(set(named)) < len(named):
        header = _with_spanning_row(header, above[-1])
    titles = [" ".join(filter(None, line)) for line in above]
    return Block(sheet, header, sheet.cells[position + 1 :], sheet.rows[position + 1 :], titles)


def _with_spanning_row(header: list[str], above: list[str]) -> list[str]:
    """Headings repeat under a row such as "Males ... Females", which then belongs to them."""
    joined, span = [], ""
    for heading, over in zip(header, above, strict=True):
        span = over or span
        joined.append(f"{span} {heading}".strip() if heading and header.count(heading) > 1
                      else heading or (over if key_named(over) else ""))  # fmt: skip
    return joined


def find_block(sheet: Sheet, renamed: Mapping[str, str] | None = None) -> Block | None:
    """The block under the row that best names the columns, among them a year, an age or a sex."""
    names = {slug(old): new for old, new in (renamed or {}).items()}
    widths = (sheet.cells[:200] != "").sum(axis=1)
    usual_width, scores = np.median(widths) if widths.size else 0, {}
    for position, row in enumerate(sheet.cells[:HEADER_ROWS]):
        texts = [cell for cell in row if isinstance(cell, str) and cell and not cell[0].isdigit()]
        headings = [names.get(slug(text), text) for text in texts[:200]]
        # Splitting at spaces turns a title into many cells, which the rows below do not have.
        is_title = sheet.separator == " " and widths[position] != round(usual_width)
        if widths[position] > 1 and any(map(key_named, headings)) and not is_title:
            known = [
                key_named(one) or describe_column(one).get("measure") in KNOWN for one in headings
            ]
            scores[position] = widths[position] >= usual_width, sum(map(bool, known)), -position
    if not scores:
        return _block_with_empty_corner(sheet)
    return block_under(sheet, max(scores, key=scores.__getitem__))


def _block_with_empty_corner(sheet: Sheet) -> Block | None:
    """Years across and ages down, or the reverse, with no name for the first column."""
    for position, row in enumerate(sheet.cells[:HEADER_ROWS]):
        across = [text_of(cell) for cell in row[1:] if cell != ""]
        for down, parse in (("age", parse_year), ("year", parse_ages)):
            if row[0] == "" and len(across) > 1 and all(map(parse, across)):
                block = block_under(sheet, position)
                return replace(block, header=[down, *block.header[1:]])
    return None


def require_block(sheet: Sheet, renamed: Mapping[str, str] | None = None) -> Block:
    if block := find_block(sheet, renamed):
        return block
    raise MicrosimError(
        f"{sheet.place}: found no header row that names a year or an age. Add one, such as "
        '"year,sex,age,population", or say what your headings mean with `columns`.'
    )


def without_spare_columns(block: Block) -> Block:
    """Columns with no heading must be empty, or number the rows as R and pandas do."""
    spare = [at for at, name in enumerate(block.header) if not name]
    for at in spare:
        filled = np.flatnonzero(block.cells[:, at] != "")
        numbering = at == 0 and all(text_of(cell).isdigit() for cell in block.cells[filled, at])
        if filled.size and not numbering:
            raise MicrosimError(
                f"{block.place(filled[0])}: '{block.cells[filled[0], at]!s:.40}' stands under no "
                "heading. Name its column, or put quotation marks round a value with a comma in it."
            )
    return block.without(spare)
