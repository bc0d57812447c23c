"""What each column of a block holds, judged by its values as well as its heading."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from microsim.errors import MicrosimError
from microsim.readers.country_codes import same_country
from microsim.readers.layout.blocks import Block, levels_of, unnamed_column
from microsim.readers.layout.headings import (
    KNOWN,
    describe_column,
    is_understood,
    key_named,
    measure_named,
    measure_within,
)
from microsim.readers.layout.label_columns import label_columns
from microsim.readers.layout.label_lines import (
    could_be_either_sex,
    is_specific,
    labels_among,
    read_line,
)
from microsim.readers.layout.numbers import is_figure, is_missing
from microsim.readers.notes import option_to_add
from microsim.readers.source import Source
from microsim.readers.vocabulary import mentions

MOST_LABELS, MOST_MEASURES = 3000, 60
MOSTLY = 0.7


@dataclass(frozen=True)
class Roles:
    keys: dict[str, int]
    """The column of each axis that runs down the table. That of `measure` may say more."""
    others: list[int]
    """Further columns of labels."""
    values: list[int]


def roles_of(block: Block, source: Source) -> Roles:
    is_label, header = label_columns(block.header, block.cells), block.header
    summed = [block.find(name) for name in source.sum]
    for at, heading in enumerate(header):
        if source.measure and heading and not key_named(heading):
            is_label[at] &= measure_named(heading) != measure_named(source.measure)
        is_label[at] |= at in summed
    if all(is_label):  # so that the fault is reported as one of a value
        is_label = [not is_understood(heading) for heading in header]
    free = [at for at, label in enumerate(is_label) if label]
    labels = {at: labels_among(pd.unique(block.cells[:, at])[:MOST_LABELS]) for at in free}
    header_rows = zip_longest(*(levels_of(one) for one in header), fillvalue="")
    if any(could_be_either_sex(line, source) for line in [*labels.values(), *header_rows]):
        raise MicrosimError(
            f"{block.sheet.place}: M and V are men and women in Dutch, and the reverse in Spanish. "
            f"For Dutch, add {option_to_add('sex_codes', {'M': 'male', 'V': 'female'})}."
        )
    named = {at: key_named(header[at]) for at in free}
    keys: dict[str, int] = {}

    def take(key: str, at: int | None) -> None:
        if at is not None:
            keys[key] = at
            free.remove(at)

    for key in ("cohort", "origin"):
        take(key, next((at for at in free if named[at] == key), None))
    for key in ("sex", "year", "age"):
        take(key, _best_for(key, {at: labels[at] for at in free}, block, source, keys))
    across = {key for at in range(len(header)) if not is_label[at] for key in _said(header[at])}
    for key in {"sex", "year", "age"} - keys.keys() - across:  # its labels will be refused
        take(key, next((at for at in free if named[at] == key), None))
    wanted = source.country
    ours = [at for at in free if wanted and any(same_country(one, wanted) for one in labels[at])]
    ours = [at for at in ours if named[at] == "country" or not is_figure(labels[at][0])]
    take("country", next(iter(ours or [at for at in free if named[at] == "country"]), None))
    values = _value_columns(block, is_label)
    are_named = (
        len({describe_column(levels_of(header[at])[-1]).get("measure") for at in values} - {None})
        > 1
    )
    measures = [at for at in free if not are_named and _names_measures(labels[at], source)]
    coded = [at for at in free if named[at] == "measure"]
    coded.sort(key=lambda at: " " not in "".join(labels[at]))  # labels before their codes
    take("measure", next(iter(measures or coded), None))
    return Roles(keys, free, values)


def _said(heading: str) -> set[str]:
    return {key for text in levels_of(heading) if text for key in describe_column(text)}


def _best_for(
    key: str, labels: dict[int, list[str]], block: Block, source: Source, taken: dict[str, int]
) -> int | None:
    """Of a code and its label, or single ages and their groups, the one that says the most."""
    ranks: dict[int, tuple[Any, ...]] = {}
    for at, texts in labels.items():
        heading = block.header[at]
        is_named = key_named(heading) == key
        is_text = not all(map(is_figure, texts))
        if not is_named and (
            mentions(heading, "cohort") or (mentions(heading, "remark") and not is_text)
        ):
            continue
        meanings = list(read_line(key, texts, source).values())
        specific = set(filter(is_specific, meanings))
        share = np.mean([one is not None for one in meanings or [None]])
        hinted = is_named or mentions(heading, key)
        hinted |= key == "age" and not (at or heading) and len(texts) == 1
        if (
            not hinted
            and key != "year"
            and len(specific) < 2
            and len(texts[0] if texts else "") < 4
        ):
            continue  # a lone letter or number could be any code
        if not hinted and key == "age" and not is_text and not _tells_rows_apart(block, at, taken):
            continue
        if (specific and share >= MOSTLY) or (is_named and share):
            is_sound = share >= MOSTLY, hinted or is_text
            finest = len(specific) if key == "age" else is_named
            ranks[at] = *is_sound, finest, share, is_text, is_named, -at
    return max(ranks, key=ranks.__getitem__, default=None)


def _tells_rows_apart(block: Block, at: int, taken: dict[str, int]) -> bool:
    """Numbers without a heading are no ages if they only count the rows."""
    series = len(set(map(tuple, block.cells[:, list(taken.values())])))
    counts_rows = len(set(block.cells[:, at])) == len(block.rows) and series > 1
    is_needed = series < len(block.rows) or series == 1
    return is_needed and not counts_rows and not any("age" in _said(one) for one in block.header)


def _names_measures(labels: Sequence[str], source: Source) -> bool:
    """A lone label is left to serve as a title, unless it is exact."""
    if len(labels) > MOST_MEASURES or any(map(is_figure, labels)):
        return False
    described = [describe_column(label) for label in labels]
    if any(one.get("measure") in KNOWN - {"count", "rate"} for one in described):
        return True
    if len(labels) > 1 and source.measure in list(map(measure_named, labels)):
        return True
    compound = [one for one in described if {"sex", "age"} <= one.keys()]
    loose = {measure_within(label) for label in labels} - {None}
    return len(compound) > len(labels) / 2 or len(loose) > 1


def _value_columns(block: Block, is_label: Sequence[bool]) -> list[int]:
    values = [at for at, label in enumerate(is_label) if not label]
    for at in [at for at in values if not is_understood(block.header[at])]:
        if values[1:] and all(map(is_missing, block.cells[:, at])):
            values.remove(at)
    for at in values if values[1:] else ():
        if not block.header[at] and any(map(is_figure, block.cells[:, at])):
            raise unnamed_column(block, at)
    return [at for at in values if block.header[at] or any(map(is_figure, block.cells[:, at]))]
