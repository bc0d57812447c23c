"""What the stages of reading have to tell the user about a table."""

from collections.abc import Sequence
from dataclasses import dataclass, field


@dataclass
class Notes:
    left_out: list[str] = field(default_factory=list)
    """What is routine to leave out, such as totals. Shown on request."""
    assumed: list[str] = field(default_factory=list)
    """What was inferred, estimated or found wanting. Always shown."""
    applied: set[str] = field(default_factory=set)
    """The reading options that were honoured. See `source.refuse_unapplied`."""


def listed(items: Sequence[object], shown: int = 6) -> str:
    """The first few items for a message, as in "1914, 1915 and 3 more"."""
    more = f" and {len(items) - shown:,} more" if len(items) > shown else ""
    return ", ".join(f"{item!s:.60}" for item in items[:shown]) + more
