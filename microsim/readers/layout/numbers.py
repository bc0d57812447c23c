"""Numbers as people write them, with one decimal mark for a whole table."""

import re
from collections.abc import Callable
from unicodedata import normalize

import numpy as np

from microsim.demography.axes import Floats
from microsim.errors import MicrosimError
from microsim.readers.layout.blocks import Block
from microsim.readers.source import Source

MISSING = frozenset(
    ["", ".", "..", "...", "\u2026", ":", "-", "\u2013", "\u2014", "[x]", "[z]", "[c]", "[u]"]
    + [
        spelling
        for word in ("NA", "N/A", "n.a.", "#N/A", "NaN", "null", "None", "<NA>")
        for spelling in (word, word.lower(), word.upper())
    ]
)
_SPACES = " \u00a0\u202f\u2009'\u2019"
_LOOKS_NUMERIC = re.compile(rf"[-+\u2212\u2013]?[.,]?\d[\d.,{_SPACES}]*([eE][-+]?\d+)?%?")
_EITHER = re.compile(r"[-+\u2212\u2013]?[1-9]\d{0,2}[.,]\d{3}")
_WRITTEN_WITH = {
    decimal: re.compile(
        rf"[-+]?(?=[.,]?\d)(\d*|[1-9]\d{{0,2}}([{group}{_SPACES}]\d{{3}})+"
        rf"|[1-9]\d?(,\d\d)+,\d{{3}}(?=\.|$))([{decimal}]\d*)?([eE][-+]?\d+)?\s?%?"
    )
    for decimal, group in (".,", ",.")
}
_MINUS = str.maketrans("\u2212\u2013", "--")
_PLAIN = {
    decimal: str.maketrans(decimal, ".", f"{group}{_SPACES}%") for decimal, group in (".,", ",.")
}


def is_number(cell: object) -> bool:
    return isinstance(cell, float) or bool(_LOOKS_NUMERIC.fullmatch(str(cell)))


def numbers_in(block: Block, columns: list[int], source: Source, applied: set[str]) -> Floats:
    """The numbers by (row, column), with NaN where a cell is marked as missing."""

    def place(flat_index: int) -> str:
        row, column = divmod(flat_index, len(columns))
        return f"{block.place(row)}, column '{block.header[columns[column]]}'"

    cells = block.cells[:, columns]
    flat = cells.ravel()
    values = np.full(flat.shape, np.nan)
    stored = np.fromiter((type(cell) is float for cell in flat), bool, flat.size)
    values[stored] = flat[stored]
    given = ~np.fromiter(map(MISSING.__contains__, flat), bool, flat.size)
    written = np.flatnonzero(given & ~stored)
    texts: list[str] = flat[written].tolist()
    if source.decimal and texts:
        applied.add("decimal")
    decimal = source.decimal or block.labels.get("decimal")
    decimal = decimal or _decimal_mark(texts, lambda at: place(written[at]), block.sheet.separator)
    try:
        if decimal == "," or "_" in "".join(texts):
            raise ValueError
        values[written] = flat[written].astype(float)
    except ValueError:
        values[written] = [_number(text, decimal) for text in texts]
    for index in np.flatnonzero(given & ~np.isfinite(values))[:1]:
        mark = f" with '{decimal}' as its `decimal` mark" if is_number(flat[index]) else ""
        raise MicrosimError(
            f"{place(index)}: '{flat[index]!s:.40}' is not a number{mark}. "
            "Correct it, or leave the cell empty if the value is missing."
        )
    return values.reshape(cells.shape)


def _number(text: str, decimal: str) -> float:
    text = normalize("NFKC", text).translate(_MINUS)
    if not _WRITTEN_WITH[decimal].fullmatch(text):
        return np.nan
    return float("".join(text.translate(_PLAIN[decimal]).split())) / (100 if "%" in text else 1)


def _decimal_mark(texts: list[str], place: Callable[[int], str], separator: str | None) -> str:
    """The first number that can be read in only one way decides."""
    if separator == "," and "," not in "".join(texts):
        return "."
    doubtful = None
    for index, text in enumerate(texts):
        if _EITHER.fullmatch(text):
            doubtful = index if doubtful is None else doubtful
        elif "." in text or "," in text:
            fits = [mark for mark in ".," if not np.isnan(_number(text, mark))]
            if len(fits) == 1:
                return fits[0]
    if doubtful is None:
        return "."
    text = texts[doubtful]
    mark, other = ".," if "." in text else ",."
    raise MicrosimError(
        f"{place(doubtful)}: '{text}' could be {text.replace(mark, '')} or "
        f'{text.replace(mark, ".")}. Set `decimal` to "{other}" for the first or "{mark}" for '
        "the second."
    )
