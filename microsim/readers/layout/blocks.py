"""A table within a sheet: its header, its rows, and the titles above it."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from microsim.demography.axes import Ints
from microsim.errors import MicrosimError, suggest
from microsim.readers.files.sheets import CellArray, Sheet
from microsim.readers.layout.headings import Labels, slug
from microsim.readers.notes import option_to_add
from microsim.readers.spellings import label_of

HEADER_ROWS = 60
"""How far down a sheet the header is looked for."""


class Heading(str):
    """A column's name, which also knows its text in each header row, and its place in the file."""

    levels: tuple[str, ...]
    column: int

    def __new__(cls, levels: Sequence[str], column: int) -> Self:
        heading = super().__new__(cls, " ".join(dict.fromkeys(filter(None, levels))))
        heading.levels, heading.column = tuple(levels) or ("",), column
        return heading


def levels_of(heading: str) -> tuple[str, ...]:
    return heading.levels if isinstance(heading, Heading) else (heading,)


def with_levels(heading: str, levels: Sequence[str]) -> Heading:
    """Other words, at the same place in the file."""
    return Heading(levels, getattr(heading, "column", 0))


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
    below: Sequence[int] = ()
    """The numbers of the rows under it that belong to no table."""

    def place(self, position: int) -> str:
        return f"{self.sheet.place}, row {self.rows[position]}"

    def name(self, at: int) -> str:
        """What an option can call a column: its heading, or else its number in the file."""
        heading = self.header[at]
        is_clear = heading and self.header.count(heading) == 1
        return heading if is_clear else f"column {getattr(heading, 'column', at + 1)}"

    def find(self, heading: str) -> int | None:
        if heading in self.header:
            return self.header.index(heading)
        if _letters(heading) in (known := list(map(_letters, self.header))):
            return known.index(_letters(heading))
        numbers = [getattr(one, "column", None) for one in self.header]
        found = re.fullmatch(r"(?:column[ _]?)?([0-9]{1,4})", heading.lower())
        return numbers.index(int(found[1])) if found and int(found[1]) in numbers else None

    def position(self, heading: str, option: str | None = None) -> int:
        if (at := self.find(heading)) is not None:
            return at
        cure = suggest(heading, map(self.name, range(min(len(self.header), 30))))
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
        header = [
            with_levels(old, [changed[at]]) if at in changed else old
            for at, old in enumerate(self.header)
        ]
        return replace(self, header=header)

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
    *above, names = ([label_of(cell) for cell in row] for row in sheet.cells[: position + 1])
    header: list[str] = [Heading([name], sheet.first_column + at) for at, name in enumerate(names)]
    titles = [" ".join(filter(None, line)) for line in above]
    return Block(sheet, header, sheet.cells[position + 1 :], sheet.rows[position + 1 :], titles)


def without_spare_columns(block: Block) -> Block:
    """Columns with no heading must be empty, or number the rows as R and pandas do."""
    spare = [at for at, name in enumerate(block.header) if not name]
    for at in spare:
        filled = np.flatnonzero(block.cells[:, at] != "")
        numbering = at == 0 and all(label_of(cell).isdigit() for cell in block.cells[filled, at])
        if filled.size and not numbering:
            raise unnamed_column(block, at)
    return block.without(spare)


def unnamed_column(block: Block, at: int) -> MicrosimError:
    row = int(np.argmax(block.cells[:, at] != ""))
    cure = option_to_add("columns", {block.name(at): "ignore"})
    return MicrosimError(
        f"{block.place(row)}: '{block.cells[row, at]!s:.40}' stands under no heading. Put "
        f"quotation marks round a value with a comma in it, or name or ignore the column: {cure}."
    )
