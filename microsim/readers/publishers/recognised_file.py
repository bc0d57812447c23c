"""What the reader of a format hands on, and the steps that such readers share."""

from collections.abc import Sequence
from dataclasses import dataclass

from microsim.demography.rates import Basis
from microsim.readers.files.books import Book
from microsim.readers.layout.blocks import Block
from microsim.readers.notes import listed


@dataclass(frozen=True)
class RecognisedFile:
    """Blocks whose headings are in the plain words that a user's own table would have."""

    kind: str
    blocks: Sequence[Block]
    credit: str | None = None
    reference_date: str | None = None
    basis: Basis | None = None
    by_age_at_event: bool = False
    """Births and moves are by age on the day, although years run from census to census."""
    age_reached: bool = False
    """Whether ages are those reached in the calendar year."""
    left_out: Sequence[str] = ()


def unused_sheets(book: Book, blocks: Sequence[Block], shown: int = 6) -> list[str]:
    """An entry for `left_out`, if there are any."""
    used = {block.sheet.name for block in blocks}
    others = [name for name in book.names if name not in used]
    return [f"the sheets {listed(others, shown)}"] if others else []
