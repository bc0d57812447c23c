"""A pandas frame or an xarray array in place of a file. It is held in memory as CSV."""

import hashlib
import re
from pathlib import Path
from typing import Any, Protocol

from microsim.errors import MicrosimError

_HELD: dict[str, bytes] = {}
_OPENING = "<frame "
_NO_DIGITS = str.maketrans("0123456789", "ghijklmnop")
"""In a file's name, four of them would pass for a year."""


class Frame(Protocol):
    """A pandas frame or series, or an xarray array or dataset."""

    def dropna(self, *arguments: Any, **options: Any) -> Any: ...


def is_frame(given: object) -> bool:
    return hasattr(given, "to_csv") or hasattr(given, "to_dataframe")


def held_if_frame(given: Any) -> Any:
    """A frame's name comes from its contents, so a run that is resumed knows it again."""
    if not is_frame(given):
        return given
    table, title = given, ""
    if hasattr(given, "to_dataframe"):
        for bare in set(given.dims) - set(given.coords):
            raise MicrosimError(f"the array's dimension '{bare}' has no labels. Give it `coords`.")
        title = " ".join(re.findall(r"\w+", str(given.attrs.get("units", ""))))
        is_unnamed = getattr(given, "name", "") is None
        table = given.to_dataframe("value") if is_unnamed else given.to_dataframe()
    elif hasattr(given, "to_frame"):
        table = given.to_frame(given.name or "value")
    content: bytes = (f"{title}\n".lstrip() + table.to_csv(lineterminator="\n")).encode()
    name = f"{_OPENING}{hashlib.sha256(content).hexdigest()[:16].translate(_NO_DIGITS)}>"
    _HELD[name] = content
    return name


def names_a_frame(file: str | Path) -> bool:
    return str(file).startswith(_OPENING) and str(file).endswith(">")


def held(file: Path) -> bytes | None:
    return _HELD.get(str(file))
