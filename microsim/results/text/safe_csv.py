"""CSV that a spreadsheet opens without running any of it."""

import errno
from pathlib import Path
from typing import TextIO

import pandas as pd

from microsim.errors import MicrosimError

_FORMULA_STARTS = ("=", "+", "-", "@")


def write_csv(frame: pd.DataFrame, target: str | Path | TextIO, header: bool = True) -> None:
    """Write UTF-8 without the index. Text that looks like a formula gets a leading apostrophe."""
    safe = frame.rename(columns=_as_text)
    for position, kind in enumerate(safe.dtypes):
        if kind.kind in "OUS":
            safe.isetitem(position, safe.iloc[:, position].map(_as_text).to_numpy())
    try:
        safe.to_csv(target, index=False, header=header, lineterminator="\n", float_format="%.15g")
    except OSError as error:
        if not isinstance(target, str | Path):
            if error.errno == errno.EINVAL:  # how Windows says that the reader has stopped
                raise BrokenPipeError(errno.EPIPE, error.strerror) from None
            raise
        raise MicrosimError(f"{target}: cannot be written ({error.strerror or error}).") from None


def _as_text(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    text = cell.replace("\r\n", "\n").replace("\r", "\n")  # a bare return would start a new row
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) or text[:1] == "\t" else text
