"""What the reader of a format hands on, and the notes that gather on the way."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from microsim.demography.rates import Basis
from microsim.readers.layout.blocks import Block


@dataclass(frozen=True)
class Reading:
    """Blocks whose headings are in the plain words that a user's own table would have."""

    kind: str
    blocks: Sequence[Block]
    credit: str | None = None
    reference_date: str | None = None
    basis: Basis | None = None
    by_age_at_event: bool = False
    """Births and moves are by age on the day, although years run from census to census."""
    left_out: Sequence[str] = ()


@dataclass
class Notes:
    left_out: list[str] = field(default_factory=list)
    """What is routine to leave out, such as totals. Shown on request."""
    assumed: list[str] = field(default_factory=list)
    """What was inferred, estimated or found wanting. Always shown."""
    applied: set[str] = field(default_factory=set)
    """The reading options that were honoured. See `options.py`."""


def some(items: Sequence[object], shown: int = 6) -> str:
    """A list that stays short."""
    more = f" and {len(items) - shown:,} more" if len(items) > shown else ""
    return ", ".join(f"{item!s:.60}" for item in items[:shown]) + more
