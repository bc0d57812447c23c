"""Numbers as people write them, with one decimal mark for a whole table."""

import re
from collections.abc import Callable
from functools import lru_cache
from unicodedata import normalize

import numpy as np
import pandas as pd

from microsim.demography.axes import Floats
from microsim.errors import MicrosimError
from microsim.readers.layout.blocks import Block, levels_of
from microsim.readers.layout.headings import COUNTS, describe_column
from microsim.readers.notes import option_to_add
from microsim.readers.source import Source
from microsim.readers.spellings import label_of
from microsim.readers.vocabulary import SUPERSCRIPTS, means

MISSING = frozenset(
    ["", ".", "..", "...", "\u2026", ":", "-", "\u2013", "\u2014", "[x]", "[z]", "[c]", "[u]"]
    + [
        spelling
        for word in ("NA", "N/A", "n.a.", "#N/A", "NaN", "null", "None", "<NA>")
        for spelling in (word, word.lower(), word.upper())
    ]
)
_SPACES = " \u00a0\u202f\u2009'\u2019"
_LOOKS_NUMERIC = re.compile(rf"([-+\u2212\u2013] ?)?[.,]?\d[\d.,{_SPACES}]*([eE][-+]?\d+)?%?")
_EITHER = re.compile(r"[-+\u2212\u2013]?[1-9]\d{0,2}[.,]\d{3}")
_WRITTEN_WITH = {
    decimal: re.compile(
        rf"[-+]?(?=[.,]?\d)(\d*|[1-9]\d{{0,2}}([{group}{_SPACES}]\d{{3}})+"
        rf"|[1-9]\d?(,\d\d)+,\d{{3}}(?=\.|$))([{decimal}]\d*)?([eE][-+]?\d+)?\s?%?"
    )
    for decimal, group in (".,", ",.")
}
_MARK = re.compile(
    r"[.\u2026:/*\u2022\u00b7_]{1,4}|[-\u2013\u2014]{1,3}|\([A-Za-z]{1,2}\)|\[[a-z]\]"
)
_FLAG = rf"[{SUPERSCRIPTS}*\u2020]+|\([a-zA-Z]\)|\[\w{{1,2}}\]"
_FLAGGED = re.compile(
    rf"(?:\*|[pre] )?([-+\u2212\u2013]?\d[\d.,{_SPACES}]*?)"
    rf"(?: ?(?:{_FLAG}|[prE])| [bdefprsu]{{1,2}}| \d\))*"
)
DASHES = ("-", "\u2013", "\u2014")
_MINUS = str.maketrans("\u2212\u2013", "--")
_PLAIN = {
    decimal: str.maketrans(decimal, ".", f"{group}{_SPACES}%") for decimal, group in (".,", ",.")
}


def is_number(cell: object) -> bool:
    return isinstance(cell, float) or bool(_LOOKS_NUMERIC.fullmatch(str(cell)))


@lru_cache(maxsize=8192)
def is_figure(cell: object) -> bool:
    """A number, with or without a flag."""
    return is_number(cell) or is_number(unflagged(str(cell)))


def is_missing(cell: object) -> bool:
    """Whether it is a usual mark, a row of dots or a phrase such as "not applicable"."""
    if not isinstance(cell, str) or cell in MISSING:
        return cell in MISSING
    return not cell[0].isdigit() and (bool(_MARK.fullmatch(cell)) or means(cell, "missing"))


def unflagged(text: str) -> str:
    """Without the mark of a footnote, or a flag such as the p of provisional."""
    found = _FLAGGED.fullmatch(text[:60])
    return found[1].strip() if found else text


def numbers_in(block: Block, columns: list[int], source: Source, applied: set[str]) -> Floats:
    """The numbers by (row, column), with NaN where a cell is marked as missing."""
    codes, distinct = pd.factorize(block.cells[:, columns].ravel())

    def place(code: int) -> str:
        row, column = divmod(int(np.argmax(codes == code)), len(columns))
        return f"{block.place(row)}, column '{block.name(columns[column])}'"

    values, given = np.full(len(distinct), np.nan), np.ones(len(distinct), bool)
    stored = np.fromiter((type(cell) is float for cell in distinct), bool, len(distinct))
    values[stored] = distinct[stored]
    for option, meaning in (("missing", np.nan), ("zero", 0)):
        if marks := getattr(source, option):
            marked = np.array([label_of(cell) in marks or cell in marks for cell in distinct], bool)
            values[marked], given = meaning, given & ~marked
            applied |= {option} if marked.any() else set()
    cells = distinct.copy()
    for at in np.flatnonzero(given & ~stored):
        if not _LOOKS_NUMERIC.fullmatch(cells[at]):
            cells[at] = unflagged(cells[at])
            given[at] = not is_missing(cells[at])
    written = np.flatnonzero(given & ~stored)
    texts: list[str] = cells[written].tolist()
    if source.decimal and texts:
        applied.add("decimal")
    decimal = source.decimal or block.labels.get("decimal")
    decimal = decimal or _decimal_mark(texts, lambda at: place(written[at]), block, columns)
    try:
        if decimal == "," or "_" in "".join(texts):
            raise ValueError
        values[written] = cells[written].astype(float)
    except ValueError:
        values[written] = [_number(text, decimal) for text in texts]
    for code in np.flatnonzero(given & ~np.isfinite(values))[:1]:
        cell = str(distinct[code])
        option = option_to_add("missing", [cell[:40]])
        cure = f". Correct it, or if it marks a missing value add {option}"
        if is_number(cell):
            cure = f" with '{decimal}' as its `decimal` mark. Correct it"
        raise MicrosimError(f"{place(code)}: '{cell:.40}' is not a number{cure}.")
    return values[codes].reshape(len(block.rows), len(columns))


def _number(text: str, decimal: str) -> float:
    text = normalize("NFKC", text).translate(_MINUS).replace("- ", "-")
    if not _WRITTEN_WITH[decimal].fullmatch(text):
        return np.nan
    return float("".join(text.translate(_PLAIN[decimal]).split())) / (100 if "%" in text else 1)


def _decimal_mark(
    texts: list[str], place: Callable[[int], str], block: Block, columns: list[int]
) -> str:
    """The first number that can be read in only one way decides."""
    if block.sheet.separator == "," and "," not in "".join(texts):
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
    if _groups_thousands(block, columns):
        return other
    raise MicrosimError(
        f"{place(doubtful)}: '{text}' could be {text.replace(mark, '')} or "
        f'{text.replace(mark, ".")}. Set `decimal` to "{other}" for the first or "{mark}" for '
        "the second."
    )


def _groups_thousands(block: Block, columns: list[int]) -> bool:
    """A measure that has 987, 1,012, 1,150 and 1,263 is in whole numbers. So is a count in CSV."""
    measures: dict[object, set[str]] = {}
    for at in columns:
        name = describe_column(levels_of(block.header[at])[-1]).get("measure")
        measures.setdefault(name, set()).update(unflagged(str(one)) for one in block.cells[:, at])
    return any(
        sum(bool(_EITHER.fullmatch(text)) for text in texts) > 2
        and (
            any(re.fullmatch(r"[1-9]\d{0,2}", text) for text in texts)
            or (name in COUNTS and block.sheet.separator == "," and "." not in "".join(texts))
        )
        for name, texts in measures.items()
    )
