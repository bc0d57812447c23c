"""The tables that statistical packages export, brought to one shape: a row for each term."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from microsim.demography.axes import Ints
from microsim.errors import MicrosimError, notify
from microsim.readers.files.sheets import CellArray, Sheet
from microsim.readers.layout.blocks import Block
from microsim.readers.layout.label_lines import FOOTNOTE
from microsim.readers.layout.numbers import MISSING, is_number
from microsim.readers.notes import listed
from microsim.readers.spellings import label_of, plain, text_of

INTERCEPT = re.compile(r"\(?intercept\)?|(o\.)?_cons|const|constant", re.I)
ESTIMATE = re.compile(r"estimates?|coef+(icient)?s?\.?|b(/\w+)?|beta|params|value", re.I)
TERM = re.compile(r"terms?|parm|parameter|var(iable)?s?|name|regressor|covariate|predictor", re.I)
OUTCOME = re.compile(r"outcome|y\.level|y\.value|response|eq|equation", re.I)
_MODEL = re.compile(r"\(\d+\)|(est|model|mod|fit|m)[ _]?\d+", re.I)
_COUNT = re.compile(r"N|Observations|Num\.Obs\.")
_FIT = re.compile(r"((adj\.|pseudo) )?R-?(sq(uared)?|2)|r2(_[ap])?|[AB]IC|[ab]ic|ll|chi2|rmse|F")
_TRANSFORMED = re.compile(r"(exponentiated|standardized beta) coefficients|marginal effects", re.I)


class RegressionTable(NamedTuple):
    block: Block
    """Its columns `term` and `outcome` are so named. Rows of statistics have no term."""
    has_models_across: bool
    is_transposed: bool


def regression_table(sheet: Sheet) -> RegressionTable:
    cells = _mended(sheet)
    for row, first in zip(sheet.rows, cells[:, 0], strict=True):
        if found := _TRANSFORMED.match(text_of(first)):
            raise MicrosimError(
                f"{sheet.place}, row {row}: the table holds {found[0].lower()}. Export the "
                "coefficients themselves, without `eform`, `beta` or `margin`."
            )
    filled = (cells != "").any(axis=1)
    cells, rows = cells[filled][:, (cells != "").any(axis=0)], sheet.rows[filled]
    if (top := _row_of_terms(cells)) is not None:
        # A term's place is then the row that names it.
        cells, rows = cells[top:].T, np.full(cells.shape[1], rows[_last_heading(cells, top)])
    start = _first_term(cells, sheet.place)
    headings = [at for at in range(start) if (cells[at, 1:] != "").any()]
    header, has_models = _header(cells[headings], cells[start:])
    body = headings[-1] + 1 if headings else start
    block = Block(sheet, header, cells[body:], rows[body:], [])
    block = _without_footer(_with_labels_named(block))
    return RegressionTable(_with_outcomes(block), has_models, top is not None)


def is_tidy(block: Block) -> bool:
    """Whether every row must be a term. Those of esttab may be statistics or equations' names."""
    return any(re.fullmatch(r"coefficients?|estimates?", plain(name)) for name in block.header)


def _mended(sheet: Sheet) -> CellArray:
    """Without esttab's ="..." and stars, and with the cells whole that a bare comma had split."""
    cells = np.full(sheet.cells.shape, "", object)
    for at, row in enumerate(sheet.cells.tolist()):
        whole = _rejoined(row) if sheet.separator == "," else row
        cells[at, : len(whole)] = list(map(_bare, whole))
    return cells


def _rejoined(row: list[str]) -> list[str]:
    whole: list[str] = []
    while row:
        ends = (n for n in range(1, min(len(row), 9) + 1) if _is_whole(row[:n], not whole))
        end = next(ends, 1)
        whole.append(", ".join(row[:end]))
        row = row[end:]
    return whole


def _is_whole(parts: list[str], is_term: bool) -> bool:
    text = ",".join(parts)
    if text.startswith('="'):
        return text[2:].endswith('"')
    return not is_term or sum(map(text.count, "([")) <= sum(map(text.count, ")]"))


def _bare(cell: str | float) -> str | float:
    if isinstance(cell, float):
        return cell
    text = re.sub(r'^=?"(.*)"$', r"\1", cell).strip()
    return unstarred if _is_figure(unstarred := text.rstrip("*+ ")) else text


def _row_of_terms(cells: CellArray) -> int | None:
    """Where the table starts, if its terms run across as in coef(multinom) and e(b)."""
    labels = [text_of(cell) for cell in cells[:, 0]] if cells.size else []
    is_matrix = {"b", "se", "pvalue"} <= set(labels) or labels in (["", "y1"], ["", "", "y1"])
    for at, row in enumerate(cells[:-1]):
        if any(map(_is_figure, cells[at + 1, 1:])) and not any(map(_is_figure, row)):
            names = row if _is_figure(cells[at + 1, 0]) else row[1:]
            if is_matrix or any(INTERCEPT.fullmatch(name) for name in names):
                return at - 1 if at and labels[at - 1] == "" else at
            break
    return None


def _last_heading(cells: CellArray, top: int) -> int:
    return top if any(map(_is_figure, cells[top + 1, 1:])) else top + 1


def _first_term(cells: CellArray, place: str) -> int:
    """The first row with a label and then a number. A named header may have such rows above it."""
    named = (
        at
        for at, row in enumerate(cells)
        if any(ESTIMATE.fullmatch(text_of(cell)) for cell in row[1:])
        and not any(map(_is_figure, row))
    )
    for at in range(next(named, -1) + 1, len(cells)):
        first, *others = (cell for cell in cells[at] if cell != "")
        is_heading = TERM.fullmatch(text_of(first)) or (_is_figure(first) and cells[at, 0] == "")
        if not is_heading and any(_is_figure(cell) or cell in MISSING for cell in others):
            return at
    raise MicrosimError(
        f"{place}: found no term with a coefficient. Give a table with the columns `term` and "
        "`coefficient`."
    )


def _header(headings: CellArray, body: CellArray) -> tuple[list[str], bool]:
    """One name for each column, and whether the columns are different models."""
    lines = [list(map(label_of, row)) for row in headings] or [[""] * body.shape[1]]
    *above, header = lines
    if header[0] and not header[-1] and not TERM.fullmatch(header[0]) and all(body[:, -1] != ""):
        header = ["", *header[:-1]]  # R's write.table gives the row names no heading
    above = [line for line in above if not line[0]]
    if above and sum(map(bool, above[0])) > 1:
        return above[0], True
    if above and sum(bool(ESTIMATE.fullmatch(name)) for name in header) > 1:
        header = above[-1]
    return header, sum(bool(_MODEL.fullmatch(name)) for name in header) > 1


def _with_labels_named(block: Block) -> Block:
    """Where no heading says so, terms are the last text before the numbers, after any outcomes."""
    header = list(block.header)
    if any(re.fullmatch(r".+ = \d+", name) for name in header):
        raise MicrosimError(
            f"{block.sheet.place}: this table of summary2() holds only one outcome of a "
            "multinomial model. Export them all with params.to_csv()."
        )
    first = next((row for row in block.cells if any(map(_is_figure, row[1:]))), block.cells[0])
    numbers = (at for at in range(1, len(header)) if _is_figure(first[at]) or first[at] in MISSING)
    last_label = next(numbers, 1) - 1
    for name, pattern, usual in (("term", TERM, last_label), ("outcome", OUTCOME, last_label - 1)):
        named = [at for at, heading in enumerate(header) if pattern.fullmatch(plain(heading))]
        if named:
            header[named[0]] = name
        elif usual >= 0 and not header[usual] and not _numbers_rows(block.cells[:, usual], name):
            header[usual] = name
    if outcome := re.fullmatch(r"[^=]+=(.+)", header[0]):  # MNLogit repeats its header
        return _with_outcome_rows(replace(block, header=["term", *header[1:]]), outcome[1])
    return replace(block, header=header)


def _numbers_rows(column: CellArray, name: str) -> bool:
    counted = list(map(label_of, column))
    runs = ([str(n + first) for n in range(len(column))] for first in (0, 1))
    return name == "outcome" and counted in runs


def _with_outcome_rows(block: Block, first: str) -> Block:
    """A row for each outcome's name, as esttab has."""
    cells: CellArray = np.insert(block.cells, 0, "", axis=0)
    rows: Ints = np.insert(block.rows, 0, block.rows[0] - 1)
    cells[0, 0] = first
    for row in cells[1:]:
        if row[1] == block.header[1]:
            row[0], row[1:] = row[0].partition("=")[2], ""
    return replace(block, cells=cells, rows=rows)


def _without_footer(block: Block) -> Block:
    """Without notes, rules and the statistics of fit."""
    firsts = [text_of(cell) for cell in block.cells[:, 0]]
    intercepts = [at for at, first in enumerate(firsts) if INTERCEPT.fullmatch(first)]
    # Stata ends on its intercept. Elsewhere N or r2 would be a variable.
    is_stata = not intercepts or firsts[intercepts[-1]].endswith(("_cons", "Constant"))
    end = next((at for at, first in enumerate(firsts) if first in ("Omnibus:", "Notes:")), None)
    kept, statistics = np.zeros(len(firsts), bool), []
    for at, (first, row) in enumerate(zip(firsts[:end], block.cells, strict=False)):
        is_below = at > max(intercepts, default=0) and is_stata
        is_prose = len(first.split()) > 2 and "(" not in first and (row[1:] == "").all()
        is_note = FOOTNOTE.match(first) or re.search(r"in (parentheses|brackets)|^-{3}", first)
        if is_below and _FIT.fullmatch(first):
            statistics.append(first)
        elif not (is_below and _COUNT.fullmatch(first)):
            is_last = not any(map(_is_figure, block.cells[at:, 1:].ravel()))
            kept[at] = not ((is_note and not any(map(_is_figure, row))) or (is_prose and is_last))
    if statistics:
        notify(f"{block.sheet.place}: left out {listed(statistics)}, as statistics of fit.")
    return block.take(kept)


def _with_outcomes(block: Block) -> Block:
    """Stata names an equation in a row of its own, or before a colon in each term."""
    if "outcome" in block.header:
        return block.with_column("outcome", _filled_down(block.column("outcome").tolist()))
    if "term" not in block.header or not len(block.rows):
        return block
    terms = [text_of(cell) for cell in block.column("term")]
    if any(re.search(r"^/:|.:((o\.)?_cons|\(Intercept\))$", term) for term in terms):
        outcomes, _, terms_alone = zip(*(_split_at_equation(term) for term in terms), strict=True)
        return block.with_column("term", terms_alone).adding_column("outcome", outcomes)
    alone = ((block.cells != "").sum(axis=1) == 1) & (block.column("term") != "")
    is_heading = alone & np.append(~alone[1:], False)
    if not is_heading[0] or INTERCEPT.fullmatch(terms[0]) or is_tidy(block):
        return block
    names = _filled_down(np.where(is_heading, list(map(label_of, block.column("term"))), ""))
    return block.adding_column("outcome", names).take(~is_heading)


def _split_at_equation(term: str) -> tuple[str, str, str]:
    return term.partition(":") if ":" in term else ("", "", term)


def _filled_down(labels: "list[object] | CellArray") -> list[str]:
    filled = [""]
    for label in labels:
        filled.append(label_of(label) or filled[-1])
    return filled[1:]


def _is_figure(cell: object) -> bool:
    """R heads the bounds of an interval 2.5 % and 97.5 %."""
    return is_number(cell) and not str(cell).endswith("%")
