"""Labels that stand once for the rows below them: section rows, and blanks under a label."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from microsim.readers.files.sheets import CellArray
from microsim.readers.layout.blocks import Block, levels_of
from microsim.readers.layout.headings import describe_title, is_derived, key_named, labels_in
from microsim.readers.layout.label_columns import is_figure, label_columns
from microsim.readers.layout.label_lines import (
    ages_of,
    is_footnote,
    is_specific,
    labels_among,
    map_cells,
    sexes_of,
    years_of,
)
from microsim.readers.notes import Notes, listed
from microsim.readers.spellings import is_total, label_of, parse_year
from microsim.readers.vocabulary import mentions

SECTION = "section"
LONGEST_LABEL, MOST_LABELS = 120, 2000


def with_labels_on_every_row(block: Block, notes: Notes) -> Block:
    is_label = np.array(label_columns(block.header, block.cells))
    if not len(block.rows) or is_label.all():
        return block
    block = _without_notes(block, is_label, notes)
    if not len(block.rows):
        return block
    block, added = _section_rows(block, is_label)
    for at in np.flatnonzero(is_label):
        block, nested = _unmixed(block, int(at), is_label)
        added = added | nested
    block = _filled_down(block, is_label, notes)
    for name, column in added.items():
        block = replace(block, header=[name, *block.header], cells=np.c_[column, block.cells])
    return block


def _without_notes(block: Block, is_label: np.ndarray, notes: Notes) -> Block:
    """Footnotes, the header again, and whatever follows the last row of values."""
    values, filled = block.cells[:, ~is_label], (block.cells != "").sum(axis=1)
    headings = [
        levels_of(one) for one, label in zip(block.header, is_label, strict=True) if not label
    ]
    known = {text for levels in headings for text in levels}
    doubtful = (filled == 1) | (values == "").all(axis=1)
    again = np.flatnonzero(
        map_cells(values[:, 0], lambda text: text in known).astype(bool) & (filled > 1)
    )
    kept = np.ones(len(filled), bool)
    for at in again:
        texts, stub = set(labels_among(values[at])), labels_among(block.cells[at, is_label])
        is_data = any(map(is_figure, texts)) and not any(map(key_named, stub)) and bool(stub)
        kept[at] = is_data or not texts or not texts <= known
    last = np.flatnonzero(kept & ~doubtful).max(initial=-1)
    for at in np.flatnonzero(doubtful):
        first = labels_among(block.cells[at])[:1] or [""]
        is_note = is_footnote(first[0]) or len(first[0]) > LONGEST_LABEL or key_named(first[0])
        kept[at] &= not is_note and not (at > last and filled[at] == 1)
    if left_out := [*block.rows[~kept].tolist(), *block.below]:
        notes.left_out.append(f"notes and totals in rows {listed(left_out)}")
    return block.take(kept)


def _kinds(labels: list[str]) -> dict[str, str | None]:
    """Whether each is an age, a sex, a year or a total."""
    lines = {"age": ages_of(labels), "sex": sexes_of(labels), "year": years_of(labels)}
    return {
        label: next(
            (key for key, line in lines.items() if is_specific(line[label])),
            "total"
            if lines["age"][label] and not is_derived(label) and lines["year"][label]
            else None,
        )
        for label in labels
    }


def _section_rows(block: Block, is_label: np.ndarray) -> tuple[Block, dict[str, CellArray]]:
    """A row with one label and no values names the rows under it."""
    lone = np.flatnonzero((block.cells != "").sum(axis=1) == 1)
    if not lone.size or block.cells.shape[1] < 2:
        return block, {}
    where = (block.cells[lone] != "").argmax(axis=1)
    texts = [label_of(cell) for cell in block.cells[lone, where]]
    kinds, others = _kinds(list(dict.fromkeys(texts))), np.delete(block.cells, lone, axis=0)
    usual = {at: _usual_kind(others[:MOST_LABELS, at]) for at in set(where)}
    said = {
        int(row): _said(text, kinds[text])
        for row, at, text in zip(lone, where, texts, strict=True)
        # Otherwise it is a row whose values are missing, or a value that lacks its labels.
        if not (
            is_label[at]
            and kinds[text]
            and kinds[text] == usual[at]
            and (others[:, at] != "").mean() > 0.9
        )
        and (is_label[at] or not is_figure(text) or parse_year(text))
    }
    names = list(dict.fromkeys(name for labels in said.values() for name in labels))
    # The first section's name may stand above the header.
    opening = [_said(text, _kinds([text])[text]) for text in block.titles[-2:]]
    for labels in [*said.values(), *opening]:
        if "total" in labels:
            labels["sex" if "sex" in names else SECTION] = labels.pop("total")
    kept, columns = ~np.isin(np.arange(len(block.rows)), list(said)), {}
    for name in dict.fromkeys(name for labels in said.values() for name in labels):
        column = np.full(len(kept) + 1, "", object)
        column[0] = next(
            (one[name] for one in reversed(opening) if name in one), "Total" * (name == "sex")
        )
        for row, labels in said.items():
            column[row + 1] = labels.get(name, "")
        columns[name] = _down(column)[1:][kept]
    return block.take(kept), columns


def _said(text: str, kind: str | None) -> dict[str, str]:
    if kind or is_derived(text):
        return {kind or SECTION: text}
    found, (_, rest) = describe_title(text), labels_in(text)
    labels = {key: str(found[key]) for key in ("sex", "year") if key in found}
    if "sex" not in labels and (
        mentions(text, "male") or re.search(r"(?i)both sexes|persons", text)
    ):
        labels["sex"] = "Total"
    return labels | ({SECTION: rest if labels else text} if rest else {})


def _usual_kind(cells: CellArray) -> str | None:
    kinds = _kinds(labels_among(cells))
    counts = Counter(kinds[label_of(cell)] for cell in cells if cell != "")
    return max(counts, key=counts.__getitem__, default=None)


def _unmixed(block: Block, at: int, is_label: np.ndarray) -> tuple[Block, dict[str, CellArray]]:
    """Labels of two kinds in one column are nested. A row of the outer kind holds its total."""
    labels = labels_among(block.cells[:, at])
    if not 2 < len(labels) <= MOST_LABELS or key_named(block.header[at]) == "cohort":
        return block, {}
    texts, by_label = map_cells(block.cells[:, at], str), _kinds(labels)
    kinds = np.array([by_label.get(text) or "" for text in texts], object)
    counts = Counter(kinds[np.isin(kinds, ["age", "sex", "year"])])
    if sum(counts.values()) < len(kinds) / 2:
        return block, {}
    [(inner, _), *outer] = counts.most_common()
    # An unknown label is a place or the like, if the inner labels start again after each.
    unknown = [
        row for row in np.flatnonzero((kinds == "") & (texts != "")) if not is_derived(texts[row])
    ]
    following = set(texts[[row + 1 for row in unknown if row + 1 < len(texts)]])
    if len(set(texts[unknown])) > 1 and len(following) == 1 and unknown[-1] + 1 < len(texts):
        if (
            unknown[0] < np.flatnonzero(kinds == inner)[0]
            or (texts[: unknown[0]] == texts[unknown[0] + 1]).any()
        ):
            kinds[unknown] = SECTION
            outer.append((SECTION, len(unknown)))
    is_repeated = len(set(texts[kinds == inner])) < counts[inner]
    if not outer or not is_repeated:
        return block, {}
    rows = np.flatnonzero(kinds == "total")
    if "sex" in dict(outer) and inner == "age":  # "Total" before the first age opens a section
        youngest = texts[kinds == inner][0]
        kinds[
            [
                row
                for row in rows
                if texts[min(row + 1, len(texts) - 1)] == youngest
                and (not row or kinds[row - 1] != "sex")
            ]
        ] = "sex"
    columns, cells, above = {}, block.cells.copy(), np.zeros(len(kinds), bool)
    for kind, _ in reversed(outer):
        column = np.where(kinds == kind, texts, np.where(above, "Total", "")).astype(object)
        column[0] = column[0] or "Total"
        columns[kind], above = _down(column), above | (kinds == kind)
    cells[above, at] = "Total"
    header = [inner if column == at else one for column, one in enumerate(block.header)]
    return replace(block, header=header, cells=cells), columns


def _filled_down(block: Block, is_label: np.ndarray, notes: Notes) -> Block:
    """Merged cells and pivot tables give a label only on the first row of its run."""
    cells, columns = block.cells, np.flatnonzero(is_label)
    for at in columns:
        column, key = cells[:, at], key_named(block.header[at])
        blank = column == ""
        if not blank.any() or blank[:3].all() or mentions(block.header[at], "remark") and not key:
            continue
        inner = (cells[:, columns[columns > at]] != "").any(axis=1)
        others = cells[:, columns[columns != at]]
        if key in ("year", "sex", "origin"):
            inner = (others != "").any(axis=1)
        elif ((column[1:] == column[:-1]) & ~blank[1:]).any() and key != "country":
            continue  # where labels are repeated, a blank is meant
        totals = [
            row
            for row in np.flatnonzero(blank & inner)[:MOST_LABELS]
            if is_total(label_of(cells[row, columns[0]]))
        ]
        blank[totals] = False
        if (blank := blank & inner & (_down(column) != "")).any():
            cells = cells.copy()
            cells[blank, at] = _down(column)[blank]
            if rows := block.rows[blank & (cells[:, ~is_label] != "").any(axis=1)].tolist():
                name = key or block.name(at)
                notes.assumed.append(f"took the {name} from the row above in rows {listed(rows)}")
    return replace(block, cells=cells)


def _down(column: CellArray) -> CellArray:
    return column[np.maximum.accumulate(np.where(column == "", 0, np.arange(len(column))))]
