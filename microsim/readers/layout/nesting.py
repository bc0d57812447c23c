"""A column of labels of two kinds, such as "Males" with its total and then each age."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from microsim.readers.files.sheets import CellArray
from microsim.readers.layout.blocks import Block
from microsim.readers.layout.headings import is_derived, key_named
from microsim.readers.layout.label_lines import (
    ages_of,
    is_specific,
    labels_among,
    map_cells,
    names_a_total,
    sexes_of,
    years_of,
)

SECTION, TOTAL = "section", "Total"
AXES = ("age", "sex", "year")
MOST_LABELS = 2000


def kinds_of(labels: Sequence[str]) -> dict[str, str]:
    """For each, one of AXES, TOTAL or nothing."""
    lines = dict(zip(AXES, (ages_of(labels), sexes_of(labels), years_of(labels)), strict=True))

    def kind(label: str) -> str:
        is_total = lines["sex"][label] == "total" or names_a_total(label)
        otherwise = TOTAL * (is_total and not is_derived(label))
        return next((key for key in AXES if is_specific(lines[key][label])), otherwise)

    return {label: kind(label) for label in labels}


def carried_down(column: CellArray) -> CellArray:
    return column[np.maximum.accumulate(np.where(column == "", 0, np.arange(len(column))))]


def unnested(block: Block, at: int) -> tuple[Block, dict[str, CellArray]]:
    """The commonest kind stays in the column. Each other kind gets a column of its own."""
    labels = labels_among(block.cells[:, at])
    if not 2 < len(labels) <= MOST_LABELS or key_named(block.header[at]) == "cohort":
        return block, {}
    by_label = kinds_of(labels)
    if len(set(by_label.values()) - {TOTAL}) < 2:
        return block, {}
    texts = map_cells(block.cells[:, at], str)
    kinds = map_cells(texts, lambda text: by_label.get(text, ""))
    counts = Counter(kind for kind in kinds if kind in AXES)
    inner = max(counts, key=counts.__getitem__)
    if counts.total() < len(kinds) / 2 or len(set(texts[kinds == inner])) == counts[inner]:
        return block, {}
    kinds[_places(texts, kinds, inner)] = SECTION
    outer = [kind for kind, _ in Counter(kinds).most_common() if kind not in (inner, TOTAL, "")]
    if not outer:
        return block, {}
    rows, inner_rows = np.flatnonzero(kinds == outer[0]), np.flatnonzero(kinds == inner)
    are_last = rows[0] > inner_rows[0] and rows[-1] > inner_rows[-1]  # as "Total males" may be
    if not are_last:  # a total just before the inner labels opens a section too
        opens = (kinds[:-1] == TOTAL) & (texts[1:] == texts[inner_rows[0]])
        kinds[:-1][opens & np.r_[True, ~np.isin(kinds[:-2], outer)]] = outer[0]
    columns, above, way = {}, np.zeros(len(kinds), bool), -1 if are_last else 1
    for kind in reversed(outer):
        column = np.where(kinds == kind, texts, np.where(above, TOTAL, "")).astype(object)[::way]
        column[0] = column[0] or TOTAL
        columns[kind], above = carried_down(column)[::way], above | (kinds == kind)
    cells, header = block.cells.copy(), list(block.header)
    cells[above, at], header[at] = TOTAL, inner
    return replace(block, header=header, cells=cells), columns


def _places(texts: CellArray, kinds: CellArray, inner: str) -> list[int]:
    """The rows of unknown labels, if the inner labels start again after each."""
    rows = [
        row
        for row in np.flatnonzero(kinds == "").tolist()
        if texts[row] and not is_derived(texts[row])
    ]
    if len(set(texts[rows])) < 2 or rows[-1] + 1 == len(texts):
        return []
    following, first = set(texts[np.add(rows, 1)]), texts[kinds == inner][0]
    is_start = following == {first} or all(
        kinds[row + 1] in {*AXES, TOTAL} - {inner} for row in rows
    )
    return rows if is_start else []
