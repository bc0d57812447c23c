"""The labels of a block's rows. A label that makes no sense is refused, with a way round it."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from microsim.errors import MicrosimError
from microsim.readers.layout.blocks import Block
from microsim.readers.layout.label_lines import (
    ASIDE,
    has_sex_codes,
    is_footnote,
    is_specific,
    labels_among,
    map_cells,
    read_line,
    was_a_date,
)
from microsim.readers.layout.numbers import is_missing
from microsim.readers.notes import Notes, listed, option_to_add
from microsim.readers.source import Source
from microsim.readers.spellings import Ages, is_total, label_of, plain, text_of
from microsim.readers.tidy.roles import Roles
from microsim.readers.vocabulary import mentions

Down = dict[str, NDArray[Any]]
_READ = ("year", "cohort", "age", "sex")
_USUAL_CODES = {"0": "total", "1": "male", "2": "female"}
_CURES = {
    "year": ("is not a year. Write four digits, from 1500 to 2500", "2020"),
    "cohort": ("is not a year of birth. Write four digits", "1960"),
    "age": ("is not an age. Write it like 5, 5-9, Under 1 or 90+, up to 150", "90+"),
    "sex": ("is not a sex. Write female or male, or name your codes with `sex_codes`", "female"),
}


def row_labels(block: Block, roles: Roles, source: Source, notes: Notes) -> tuple[Block, Down]:
    """The rows that hold data, and their labels on each axis."""
    down, keys = Down(), roles.keys
    for key, at in keys.items():
        cells = block.cells[:, at]
        if key in _READ:
            meanings = read_line(key, labels_among(pd.unique(cells)), source)
            infants = [one for one in meanings if key == "age" and mentions(one, "part_of_year")]
            if infants and Ages(0, 0) not in meanings.values():
                notes.assumed.append(
                    f'left out {listed(infants)}. To count them, `recode` each to "0" and set '
                    '`sum` to "age"'
                )
            meanings |= _other_series(meanings, notes) if key == "age" else {}
            down[key] = map_cells(cells, meanings.get)
            if key == "age" and (dates := list(filter(was_a_date, meanings))):
                notes.assumed.append(f"took {listed(dates)} for age groups that became dates")
        else:  # a scenario names origins as typed
            down[key] = map_cells(cells, first_spelling(), text_of if key == "origin" else label_of)
    if "sex" in keys and has_sex_codes(block.cells[:, keys["sex"]], source):
        notes.applied.add("sex_codes")
    if {"cohort", "age"} <= down.keys():  # beside an age it may be loose, as in "1919 or earlier"
        down["cohort"] = map_cells(block.cells[:, keys["cohort"]], _first_year)
    read = [key for key in down if key in _READ]
    aside, unread = np.zeros((2, len(block.rows)), bool)
    for key in read:
        aside, unread = aside | (down[key] == ASIDE), unread | pd.isna(down[key])
    for row in np.flatnonzero(unread & ~aside).tolist():
        if not _holds_no_data(block.cells[row], roles):
            raise _unread(block, row, next(key for key in read if down[key][row] is None), keys)
    if (spare := aside | unread).any():
        named = [
            label_of(block.cells[row, keys[key]])
            for key in read
            for row in np.flatnonzero(down[key] == ASIDE)
        ]
        about = f" ({listed(list(dict.fromkeys(named)), 4)})" if named else ""
        notes.left_out.append(
            f"notes and totals in rows {listed(block.rows[spare].tolist())}{about}"
        )
    return block.take(~spare), {key: labels[~spare] for key, labels in down.items()}


def _first_year(label: str) -> int:
    return int(found[0]) if (found := re.search(r"\b[0-9]{4}\b", label)) else 0


def _other_series(ages: Mapping[str, Any], notes: Notes) -> dict[str, str]:
    """Several labels without a number, after the last age, are no ages. Nor is one such as TFR."""
    last = max((at for at, one in enumerate(ages.values()) if is_specific(one)), default=len(ages))
    others = [
        label for label in list(ages)[last:] if not ages[label] and not re.search(r"\d", label)
    ]
    if not (others[1:] or any(label.isupper() and len(label) < 5 for label in others)):
        return {}
    notes.assumed.append(f"left out {listed(others, 4)}, which are no ages")
    return dict.fromkeys(others, ASIDE)


def first_spelling() -> Callable[[str], str]:
    """Labels that differ only in case or in how an accent is stored are one label."""
    seen: dict[str, str] = {}
    return lambda text: seen.setdefault(plain(text).rstrip("."), text)


def _holds_no_data(row: NDArray[np.object_], roles: Roles) -> bool:
    """A row without values, a footnote, or a total that leaves some labels blank."""
    texts = labels_among(row)
    if not texts or is_footnote(texts[0]) or all(map(is_missing, row[roles.values])):
        return True
    blank = any(row[at] == "" for key, at in roles.keys.items() if key in _READ)
    return blank and any(is_total(text) and len(text) > 1 for text in texts)


def _unread(block: Block, row: int, key: str, keys: dict[str, int]) -> MicrosimError:
    label, (cause, example) = label_of(block.cells[row, keys[key]]), _CURES[key]
    cure = f"To leave it out, add {option_to_add('drop', [label or f'row {block.rows[row]}'])}."
    if key == "sex" and label.isdecimal():
        cure = f"Check the codes, and add {option_to_add('sex_codes', _USUAL_CODES)}."
    elif label:
        cure += f" To say what it means, adapt {option_to_add('recode', {label: example})}."
    return MicrosimError(f"{block.place(row)}: '{label:.40}' {cause}. {cure}")
