"""A regression's terms and coefficients, as R, Stata and statsmodels export them."""

import re
from collections.abc import Sequence
from typing import NamedTuple, NoReturn

import numpy as np

from microsim.demography.axes import Floats
from microsim.errors import MicrosimError, notify
from microsim.readers.files.books import open_book
from microsim.readers.layout.blocks import Block
from microsim.readers.layout.numbers import is_number, numbers_in
from microsim.readers.layout.regression_tables import (
    ESTIMATE,
    INTERCEPT,
    RegressionTable,
    is_tidy,
    regression_table,
)
from microsim.readers.layout.selection import apply_options
from microsim.readers.limits import memory_reported
from microsim.readers.notes import listed
from microsim.readers.source import Source, refuse_unapplied
from microsim.readers.spellings import label_of, plain, text_of

_RATIO = re.compile(r"a?or|[hr]r|irr|rrr|exp\W.*|.*\b(ratios?|odds)\b.*|.*_ratio")
_ERROR = re.compile(r"se|std?[. _]*err(or)?\.?|standard error")
_TEST = re.compile(r"statistic|[tz]([ -]?(value|stat))?")
_OTHER_STATISTIC = re.compile(r"p|pr?[>(].*|p[. _-]?val(ue)?|.*%|conf\..*|ci.?(low|upp).*|[lu]l")


class Coefficient(NamedTuple):
    outcome: str | None
    """The name of its outcome or equation, where the file gives one."""
    term: str
    value: float
    row: int


def read_coefficients(source: Source) -> list[Coefficient]:
    """Terms are as written. One that was not estimated counts as 0, with a note."""
    with memory_reported(source.file):
        book = open_book(source)
        sheets = [sheet for sheet in book.chosen(book.names) if sheet.cells.size]
        if len(sheets) != 1:
            raise MicrosimError(f"{source.file}: set `sheet` to one of: {', '.join(book.names)}.")
        table = regression_table(sheets[0])
    applied = set(book.applied)
    whole = apply_options(table.block, source, applied)
    if "term" not in whole.header:
        _ask_for_column(whole, "term")
    block = whole.take(whole.column("term") != "")
    columns = _estimate_columns(block, table)
    _refuse_gaps(whole, columns, is_tidy(table.block))
    values = numbers_in(block, columns, source, applied)
    refuse_unapplied([(source, applied)])
    if not np.isfinite(values).any():
        raise MicrosimError(f"{block.sheet.place}: no term has a coefficient. Add them.")
    _refuse_ratios(whole, block, columns, values)
    _note_rounding(block, columns)
    return _listed_once(block, columns, values, table.has_models_across)


def _estimate_columns(block: Block, table: RegressionTable) -> list[int]:
    """One column, or one for each outcome."""
    place, names = block.sheet.place, list(map(plain, block.header))
    if "coefficient" in names:
        named = [at for at, name in enumerate(names) if name == "coefficient"]
    else:
        named = [at for at, name in enumerate(names) if ESTIMATE.fullmatch(name)]
    if len(named) == 1:
        return named
    columns = [
        at
        for at, name in enumerate(names)
        if at > block.header.index("term")
        and name != "outcome"
        and any(map(is_number, block.cells[:, at]))
        and (name or not table.has_models_across)
    ]
    for at in columns:
        if _RATIO.fullmatch(names[at]):
            _refuse_as_ratios(place, f"the column '{block.header[at]}' holds")
    headings = [block.header[at] for at in columns]
    if len(columns) == 1 and not _is_statistic(names[columns[0]]):
        return columns
    if table.has_models_across and columns:
        raise MicrosimError(
            f"{place}: holds several models side by side: {listed(headings)}. Choose one, as in "
            f'`columns = {{"{headings[-1]}" = "coefficient"}}`.'
        )
    are_outcomes = all(headings) and len(set(headings)) == len(headings) > 1
    if named or not are_outcomes or any(_is_statistic(names[at]) for at in columns):
        _ask_for_column(block, "coefficient")
    if "outcome" in block.header:
        _ask_for_column(block, "coefficient")
    if headings == list(map(str, range(len(columns)))) and not table.is_transposed:
        notify(
            f"{place}: MNLogit numbers its columns from 0 after the base outcome, so column 0 is "
            'the second outcome. Name them, as in `columns = {"0" = "NAME"}`.'
        )
    return columns


def _is_statistic(name: str) -> bool:
    return any(pattern.fullmatch(name) for pattern in (_ERROR, _TEST, _OTHER_STATISTIC))


def _ask_for_column(block: Block, name: str) -> NoReturn:
    found = listed([heading for heading in block.header if heading], 12) or "no headings"
    raise MicrosimError(
        f"{block.sheet.place}: cannot tell which column holds each {name}. It has: {found}. Head "
        f'one `{name}`, or set `columns = {{"HEADING" = "{name}"}}`.'
    )


def _refuse_gaps(block: Block, columns: Sequence[int], needs_terms: bool) -> None:
    unnamed = [at for at, name in enumerate(block.header) if not name and at > columns[-1]]
    has_term = block.column("term") != ""
    for at, row in enumerate(block.cells):
        if has_term[at] and not any(map(is_number, row)) and all(row[columns] == ""):
            fault = f"'{block.column('term')[at]}' has no coefficient. Add it, or remove the row."
        elif needs_terms and not has_term[at] and any(map(is_number, row[columns])):
            fault = "a coefficient has no term. Add it, or remove the row."
        elif block.header[columns[0]] and any(text_of(c).isdigit() for c in row[unnamed]):
            fault = "a number stands under no heading. Write decimals with a point."
        else:
            continue
        raise MicrosimError(f"{block.place(at)}: {fault}")


def _refuse_ratios(whole: Block, block: Block, columns: list[int], values: Floats) -> None:
    """Most exports of odds ratios keep the usual headings, so the numbers must tell."""
    place = block.sheet.place
    if (values <= 0).any():
        return
    terms, estimates = list(map(text_of, block.column("term"))), values[:, 0]
    errors, tests = _statistic(block, _ERROR), _statistic(block, _TEST)
    beneath = whole.cells[whole.column("term") == ""][:, columns].ravel()
    is_base = np.array([bool(re.match(r"\d+b\.|o\.", term)) for term in terms])
    with np.errstate(all="ignore"):
        as_given, logged = estimates / errors, np.log(estimates) / errors
        fits = [np.isclose(z, tests, 0.02, 0.01) for z in (as_given, logged, logged * estimates)]
    if (
        (_statistic(block, re.compile("eform")) == 1).any()
        or (tests < 0).any()
        or (estimates[is_base] == 1).any()
        or any(re.fullmatch(r"\(?-[\d.]+\)?", text_of(cell)) for cell in beneath)
        or max(fits[1].sum(), fits[2].sum()) > fits[0].sum()
    ):
        _refuse_as_ratios(place, "the other figures show that the estimates are")
    slopes = values[[not INTERCEPT.fullmatch(term) for term in terms]]
    if slopes.size > 1 and np.nanmedian(slopes) > 0.6 and not fits[0].any():
        notify(
            f"{place}: every coefficient is above 0, as odds ratios would be. They are taken as "
            "coefficients. If they are ratios, export their logarithms."
        )


def _refuse_as_ratios(place: str, evidence: str) -> NoReturn:
    raise MicrosimError(
        f"{place}: {evidence} ratios, such as odds ratios. Export the coefficients themselves, "
        "without `exp`, `exponentiate`, `or` or `eform`."
    )


def _statistic(block: Block, heading: re.Pattern[str]) -> Floats:
    """NaN where there is none that can be read."""
    at = next((at for at, name in enumerate(block.header) if heading.fullmatch(plain(name))), None)
    cells = [""] * len(block.rows) if at is None else block.cells[:, at]
    texts = (text_of(cell).replace(",", ".") for cell in cells)
    return np.array(
        [float(t) if re.fullmatch(r"-?\d*\.?\d+(e.\d+)?", t) else np.nan for t in texts]
    )


def _note_rounding(block: Block, columns: list[int]) -> None:
    """statsmodels' summary() keeps four decimals, which may be one digit of a squared term's."""
    if "std err" in block.header:
        cells = zip(block.column("term"), block.cells[:, columns[0]], strict=True)
        if coarse := [term for term, cell in cells if re.fullmatch(r"-?0\.00\d\d", text_of(cell))]:
            notify(
                f"{block.sheet.place}: the coefficients of {listed(coarse)} are rounded to two "
                "digits or fewer. For all digits, export params.to_csv()."
            )


def _listed_once(
    block: Block, columns: list[int], values: Floats, has_models: bool
) -> list[Coefficient]:
    found: dict[tuple[str | None, str], Coefficient] = {}
    outcomes = block.column("outcome") if "outcome" in block.header else [""] * len(values)
    unestimated = []
    for column, estimates in zip(columns, values.T, strict=True):
        for at, term in enumerate(map(label_of, block.column("term"))):
            if has_models and block.cells[at, column] == "":  # a term of another model
                continue
            outcome = block.header[column] if len(columns) > 1 else label_of(outcomes[at]) or None
            if earlier := found.get((outcome, term)):
                raise MicrosimError(
                    f"{block.place(at)}: '{term}' repeats row {earlier.row}. Remove one, or if "
                    "the file holds several models, choose one with `where`."
                )
            if np.isnan(estimates[at]):
                if INTERCEPT.fullmatch(term):
                    raise MicrosimError(f"{block.place(at)}: '{term}' has no coefficient. Add it.")
                unestimated.append(term)
            value = float(np.nan_to_num(estimates[at]))
            found[outcome, term] = Coefficient(outcome, term, value, int(block.rows[at]))
    if unestimated:
        notify(
            f"{block.sheet.place}: there is no estimate for {listed(unestimated)}, as happens to "
            "a term that others determine. It counts as 0."
        )
    return list(found.values())
