"""Which columns of a table hold labels, and which hold values."""

from collections.abc import Sequence

from microsim.readers.files.sheets import CellArray
from microsim.readers.layout.blocks import levels_of
from microsim.readers.layout.headings import is_understood, key_named
from microsim.readers.layout.label_lines import labels_among, step_regularly
from microsim.readers.layout.numbers import is_figure, is_missing
from microsim.readers.spellings import parse_ages, parse_sex, parse_year
from microsim.readers.vocabulary import mentions

SAMPLED_CELLS, FEWEST_SAMPLED_ROWS = 800, 25
FEWEST_STEPS, FRONT_ROWS = 4, 150


def sample_of(cells: CellArray) -> CellArray:
    """The first rows, and some from all over."""
    rows = max(SAMPLED_CELLS // max(cells.shape[1], 1), FEWEST_SAMPLED_ROWS)
    return cells[[*range(min(rows, len(cells))), *range(rows, len(cells), len(cells) // rows + 1)]]


def label_columns(header: Sequence[str], cells: CellArray) -> list[bool]:
    """Text is a label. So is a number under a name such as "age", or to the left of such labels."""
    columns = [[cell for cell in one if not is_missing(cell)] for one in sample_of(cells).T]
    figures = [sum(map(is_figure, column)) for column in columns]
    names = [levels_of(heading)[-1] if heading else "" for heading in header]
    named = [bool(name) and is_understood(name) for name in names]

    def is_label(at: int) -> bool:
        if key_named(names[at]) == "year" and figures[at] and any(figures[1:at]):
            return any(map(parse_year, labels_among(columns[at][:5])))  # or "Years" is its unit
        if key_named(names[at]) or (mentions(names[at], "remark") and not named[at]):
            return bool(columns[at]) or not key_named(names[at])
        if named[at] and at and figures[at]:
            return False  # its other cells may be marks that we do not know
        return len(columns[at]) > figures[at] * (2 if at or named[at] else 1)

    found = list(map(is_label, range(len(names))))
    *numeric, last = [at for at, count in enumerate(figures) if count and not found[at]] or [0]
    for at in numeric:
        is_front = all(found[before] or not columns[before] for before in range(at))
        found[at] = is_front and _are_labels(cells[:FRONT_ROWS, at].tolist(), names[at], not at)
    labels = [at for at in range(last) if found[at] and columns[at]]
    keys = [at for at in labels if _is_key(names[at], columns[at])]
    for at in numeric:
        found[at] |= not named[at] and at < max(keys if names[at] else labels, default=0)
    return found


def _is_key(heading: str, column: Sequence[object]) -> bool:
    if key_named(heading) in ("year", "age", "sex"):
        return True
    texts = labels_among(column[:20])
    return (
        bool(texts)
        and not is_figure(texts[0])
        and any(all(map(parse, texts)) for parse in (parse_ages, parse_sex, parse_year))
    )


def _are_labels(column: Sequence[object], name: str, is_first: bool) -> bool:
    """Numbers that are years or ages. A heading such as "Males" may stand over ages too."""
    labels, is_named = labels_among(column), is_understood(name)
    ages = [one.first for one in map(parse_ages, labels) if one and one.first >= 0]
    years = sorted(filter(None, map(parse_year, labels)))
    if len(years) > 0.8 * len(labels):
        return not is_named and (len(years) < 3 or step_regularly(years) or years[-1] < 2101)
    if len(ages) < 0.7 * len(labels):
        return False
    if is_named:
        return len(ages) > FEWEST_STEPS and step_regularly(ages) and is_first
    return not name if len(ages) == 1 else step_regularly(sorted(ages))
