"""What the stages of reading have to tell the user about a table."""

import json
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field


@dataclass
class Notes:
    left_out: list[str] = field(default_factory=list)
    """What is routine to leave out, such as totals. Shown on request."""
    assumed: list[str] = field(default_factory=list)
    """What was inferred, estimated or found wanting. Always shown."""
    applied: set[str] = field(default_factory=set)
    """The reading options that were honoured. See `source.refuse_unapplied`."""
    clues: list[str] = field(default_factory=list)
    """Labels that hold for a whole table, and so may say as much as a title."""
    periods: dict[int, int] = field(default_factory=dict)
    """For each year that stands for a period, the period's length."""


def listed(items: Sequence[object], shown: int = 6) -> str:
    """The first few items for a message, as in "1914, 1915 and 3 more"."""
    more = f" and {len(items) - shown:,} more" if len(items) > shown else ""
    return ", ".join(f"{item!s:.60}" for item in items[:shown]) + more


def option_to_add(option: str, value: Mapping[str, str] | list[str] | str | float) -> str:
    """Ready to paste, into a scenario and onto the command line."""
    flags = [value] if isinstance(value, str | float | int) else list(value)
    text = json.dumps(value, ensure_ascii=False)
    if isinstance(value, Mapping):
        pairs = ([json.dumps(one, ensure_ascii=False) for one in pair] for pair in value.items())
        text = "{ " + ", ".join(map(" = ".join, pairs)) + " }"
        flags = [f"{key}={one}" for key, one in value.items()]
    flag = f"--{option.replace('_', '-')}"
    typed = " ".join(f"{flag}={shlex.quote(str(one))}" for one in flags)
    if isinstance(value, bool):
        typed = flag if value else f"--no-{flag[2:]}"
    return f"`{option} = {text}`, or `{typed}` for `data read`"
