"""A scenario's settings as lines of text."""

from collections.abc import Iterator, Mapping
from typing import Any

MOST_ROWS = 100
USUAL = [("enabled", True), ("normalise", False), ("with_children", False)]


def settings_line(settings: Any) -> str:
    return "; ".join(settings_lines(settings))


def settings_lines(value: Any, key: str = "") -> Iterator[str]:
    """Lines such as `fertility.adjust: from 2025, total 1.66`, without what is empty or usual."""
    if not isinstance(value, Mapping):
        if isinstance(value, list) and any(isinstance(entry, Mapping) for entry in value):
            for entry in value:
                yield f"{key}: {settings_line(entry)}"
        elif value not in ([], None) and (key, value) not in USUAL:
            yield f"{key}: {value}"
    elif key and value and not any(isinstance(entry, Mapping) for entry in value.values()):
        given = (f"{name} = {entry}" for name, entry in value.items() if entry is not None)
        yield f"{key}: {', '.join(given)}"
    else:
        for name, entry in value.items():
            yield from settings_lines(entry, f"{key}.{name}" if key else name)
