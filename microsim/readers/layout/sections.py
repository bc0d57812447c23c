"""Labels that stand once for the rows below them: section rows, and blanks under a label."""

import re
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from microsim.readers.files.sheets import CellArray
from microsim.readers.layout.blocks import Block, levels_of
from microsim.readers.layout.headings import describe_title, is_derived, key_named, labels_in
from microsim.readers.layout.label_columns import label_columns
from microsim.readers.layout.label_lines import is_footnote, labels_among, map_cells
from microsim.readers.layout.nesting import (
    AXES,
    MOST_LABELS,
    SECTION,
    TOTAL,
    carried_down,
    kinds_of,
    unnested,
)
from microsim.readers.layout.numbers import MISSING, is_figure
from microsim.readers.notes import Notes, listed
from microsim.readers.spellings import is_total, label_of, parse_year
from microsim.readers.vocabulary import mentions

Mask = NDArray[np.bool_]
LONGEST_LABEL, SPACES_IN_PROSE, MOST_NOTES = 120, 4, 50
_UNIT_IN_A_NOTE = re.compile(r"(?i)\b(in|units?:) (thousands|millions)\b")


def with_labels_on_every_row(block: Block, notes: Notes) -> Block:
    is_label = np.array(label_columns(block.header, block.cells))
    if not len(block.rows) or is_label.all():
        return block
    is_spare = _is_header_again(block, is_label) | _is_note(block, is_label)
    if left_out := [*block.rows[is_spare].tolist(), *block.below]:
        notes.left_out.append(f"notes and totals in rows {listed(left_out)}")
    said = (" ".join(labels_among(row)) for row in block.cells[is_spare][:MOST_NOTES])
    units = [found[0] for text in said if (found := _UNIT_IN_A_NOTE.search(text))]
    block = replace(block, titles=[*units, *block.titles])
    block, added = _section_rows(block.take(~is_spare), is_label)
    for at in np.flatnonzero(is_label):
        block, nested = unnested(block, int(at))
        added |= nested
    for at in np.flatnonzero(is_label):
        block = _filled_down(block, int(at), is_label, notes)
    for name, column in added.items():
        block = replace(block, header=[name, *block.header], cells=np.c_[column, block.cells])
    return block


def _is_header_again(block: Block, is_label: Mask) -> Mask:
    values = block.cells[:, ~is_label]
    headings = [set(levels_of(block.header[at])) for at in np.flatnonzero(~is_label)]
    known, spanning = set.union(*headings), set.intersection(*headings)
    stored: list[Any] = [*known, *map(float, filter(str.isdecimal, known))]
    again = pd.Index(values[:, 0]).isin(stored)
    for row in np.flatnonzero(again):
        texts, labels = labels_among(values[row]), labels_among(block.cells[row, is_label])
        is_data = any(map(is_figure, texts)) and labels and not any(map(key_named, labels))
        is_lone = (block.cells[row] != "").sum() == 1
        is_section = is_lone and not set(texts) <= spanning
        again[row] = bool(texts) and set(texts) <= known and not (is_data or is_section)
    return again


def _is_note(block: Block, is_label: Mask) -> Mask:
    """A footnote, a sentence where a value belongs, or a lone label after the last value."""
    values, is_lone = block.cells[:, ~is_label], (block.cells != "").sum(axis=1) == 1
    is_note = np.zeros(len(values), bool)
    for row in range(max(len(values) - MOST_LABELS, 0), len(values)):
        texts = (cell for cell in values[row, :3] if isinstance(cell, str) and len(cell) > 20)
        is_note[row] = not is_lone[row] and any(one.count(" ") >= SPACES_IN_PROSE for one in texts)
    is_note |= pd.Index(block.cells[:, 0]).isin(MISSING - {""})  # a key to the marks
    is_bare = is_lone | (values == "").all(axis=1)
    last = np.flatnonzero(~is_bare & ~is_note).max(initial=-1)
    is_note[: last + 1] = False  # among the data, it is a fault to report
    for row in np.flatnonzero(is_bare).tolist():
        [first, *_] = labels_among(block.cells[row]) or [""]
        is_note[row] = is_footnote(first) or len(first) > LONGEST_LABEL or bool(key_named(first))
    is_note[last + 1 :] |= is_lone[last + 1 :]
    return is_note


def _section_rows(block: Block, is_label: Mask) -> tuple[Block, dict[str, CellArray]]:
    """A row with one label and no values names the rows under it."""
    said = _sections(block, is_label)
    if not said:
        return block, {}
    # The first section's name may stand above the header.
    opening = [_said(text, kinds_of([text])[text]) for text in reversed(block.titles[-2:])]
    named = {name for labels in said.values() for name in labels}
    for labels in [*said.values(), *opening]:
        if TOTAL in labels:
            name = next((one for one in ("sex", *AXES) if one in named), SECTION)
            text = labels.pop(TOTAL)
            labels[name] = text if name == SECTION else TOTAL
    kept, columns = ~np.isin(np.arange(len(block.rows)), list(said)), {}
    for name in dict.fromkeys(name for labels in said.values() for name in labels):
        column = np.full(len(kept) + 1, "", object)
        column[0] = next((one[name] for one in opening if name in one), TOTAL * (name == "sex"))
        for row, labels in said.items():
            column[row + 1] = labels.get(name, "")
        columns[name] = carried_down(column)[1:][kept]
    return block.take(kept), columns


def _sections(block: Block, is_label: Mask) -> dict[int, dict[str, str]]:
    """What each section row says, by its position."""
    lone = np.flatnonzero((block.cells != "").sum(axis=1) == 1)
    if not lone.size:
        return {}
    columns = (block.cells[lone] != "").argmax(axis=1)
    texts = list(map(label_of, block.cells[lone, columns]))
    kinds, others = kinds_of(list(dict.fromkeys(texts))), np.delete(block.cells, lone, axis=0)
    usual = {at: _usual_kind(others[:MOST_LABELS, at]) for at in set(columns)}
    worded = {at for at, text in zip(columns, texts, strict=True) if not is_figure(text)}
    return {
        int(row): _said(text, kinds[text])
        for row, at, text in zip(lone, columns, texts, strict=True)
        # Otherwise it is a row whose values are missing, or a value that lacks its labels.
        if (kinds[text] != usual[at] if is_label[at] else parse_year(text) or at in worded)
    }


def _usual_kind(cells: CellArray) -> str | None:
    kinds = kinds_of(labels_among(cells))
    counts = Counter(kinds.get(label_of(cell)) for cell in cells)
    return max(counts, key=counts.__getitem__, default=None) or None


def _said(text: str, kind: str) -> dict[str, str]:
    if kind or is_derived(text):
        return {kind or SECTION: text}
    found, (_, rest) = describe_title(text), labels_in(text)
    labels = {key: str(found[key]) for key in ("sex", "year") if key in found}
    if "sex" not in labels and mentions(text, "male", "total"):
        labels["sex"] = TOTAL
    return labels | ({SECTION: rest if labels else text} if rest else {})


def _filled_down(block: Block, at: int, is_label: Mask, notes: Notes) -> Block:
    """Merged cells and pivot tables give a label only on the first row of its run."""
    column, key = block.cells[:, at], key_named(block.header[at])
    blank, columns = column == "", np.flatnonzero(is_label)
    if not blank.any() or blank[:3].all() or (mentions(block.header[at], "remark") and not key):
        return block
    is_axis = key in ("year", "sex", "origin")
    if not is_axis and key != "country" and ((column[1:] == column[:-1]) & ~blank[1:]).any():
        return block  # where labels are repeated, a blank is meant
    inner = block.cells[:, columns[columns != at if is_axis else columns > at]]
    above, is_a_total = carried_down(column), map_cells(block.cells[:, columns[0]], is_total)
    blank &= (inner != "").any(axis=1) & (above != "") & ~is_a_total.astype(bool)
    if rows := block.rows[blank & (block.cells[:, ~is_label] != "").any(axis=1)].tolist():
        note = f"took the {key} from the row above in rows {listed(rows)}"
        notes.assumed.append(note if key else "took each blank label from the row above")
    cells = block.cells.copy()
    cells[blank, at] = above[blank]
    return replace(block, cells=cells)
