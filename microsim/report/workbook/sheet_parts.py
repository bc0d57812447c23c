"""What a sheet is made of, apart from how it is written."""

from collections.abc import Sequence
from dataclasses import dataclass

MOST_ROWS, MOST_COLUMNS = 1_048_576, 16_384
"""Excel's limits on one sheet."""
GENERAL = "General"


@dataclass(frozen=True)
class SheetColumn:
    heading: str | int
    cells: Sequence[object]
    formats: str | Sequence[str] = GENERAL
    """How its numbers look, in Excel's codes: one for all, or one for each cell."""


@dataclass(frozen=True)
class SheetTable:
    columns: Sequence[SheetColumn]
    frozen: int = 0
    """How many columns stay in view, if the table opens its sheet."""


@dataclass(frozen=True)
class SheetHeading:
    text: str


@dataclass(frozen=True)
class Prose:
    """A text that wraps, after any labels, which take a cell each."""

    text: str
    labels: Sequence[str] = ()


Block = SheetTable | SheetHeading | Prose


def section(heading: str, blocks: Sequence[Block]) -> list[Block]:
    """A heading is left out if nothing would follow it."""
    return [SheetHeading(heading), *blocks] if blocks else []
