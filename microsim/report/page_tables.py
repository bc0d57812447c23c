"""The tables on the page: a projection's headline figures, or those of a paper's study."""

from dataclasses import dataclass
from math import floor, isfinite, log10

import pandas as pd

from microsim.measures.titles import LABELS, RATIO, label
from microsim.report.figure import CHOICE_TITLES
from microsim.report.shown_results import ShownResults
from microsim.scenario.wording import name_in_words

MOST_SHOWN, MOST_KEPT = 100, 20_000
LONG_TABLES = ("measures", "summary", "census")


@dataclass(frozen=True)
class PageTable:
    name: str
    title: str
    rows: pd.DataFrame
    """For the download, under the names of the run's own tables."""
    cells: pd.DataFrame
    """For the reader, as text. A cell's later lines are details of its first."""
    labels: int = 1
    """How many of its first columns hold no figures."""
    note: str = ""
    folded: bool = False
    remarks: tuple[str, ...] = ()
    """Paragraphs without which its figures would mislead."""


def study_tables(results: ShownResults) -> list[PageTable]:
    found = []
    for name in sorted(set(results.run.tables) - set(LONG_TABLES)):
        rows = results.run.table(name)
        if len(rows) > MOST_KEPT:
            results.omit(f"The table '{name}' is cut to its first {MOST_KEPT:,} rows.")
        found.append(_folded(results, name, name_in_words(name), rows.head(MOST_KEPT)))
    return found


def headline_tables(results: ShownResults) -> list[PageTable]:
    run, measure = results.run, results.leading or RATIO
    if not results.has(measure):
        return []
    years = results.first(run.manifest["headline_years"], 12, "headline years")
    known = results.measure(measure)
    if not known["year"].isin(years).any():
        years = [int(known["year"].max())]
    rows, by_rule = run.headline(measure, years).rename(columns=str), "pension" in known
    rows = results.shown((rows if by_rule else rows.droplevel("pension")).reset_index())
    title = f"{results.label(measure).title}, for each variant{' and rule' * by_rule}"
    return [_folded(results, "headline", title, rows)] if len(rows) else []


def _folded(results: ShownResults, name: str, title: str, rows: pd.DataFrame) -> PageTable:
    titles = {**results.run.titles, "case": results.run.titles["variant"]}
    columns = [
        _cells(column, titles.get(str(key), {})) for key, column in rows.head(MOST_SHOWN).items()
    ]
    cells = pd.DataFrame(zip(*columns, strict=True), columns=[*map(_heading, rows)])
    labels = sum(kind.kind not in "fi" for kind in rows.dtypes)
    hidden = len(rows) - MOST_SHOWN
    note = f"The download has {hidden:,} more rows." * (hidden > 0)
    return PageTable(name, title, rows, cells, labels, note, folded=True)


def _heading(key: object) -> str:
    name = str(key)
    if name.partition(":")[0] in LABELS:
        return label(name).title
    return CHOICE_TITLES.get(name) or name_in_words(name)


def _cells(column: "pd.Series[float]", titles: dict[str, str]) -> list[str]:
    """A column's fractions all get the decimals that show its largest to four digits."""
    if column.dtype.kind != "f":
        return ["" if pd.isna(cell) else titles.get(str(cell), str(cell)) for cell in column]
    largest = max((abs(cell) for cell in column if isfinite(cell)), default=0) or 1
    decimals = min(max(3 - floor(log10(largest)), 0), 8)
    return [f"{cell:,.{decimals}f}" if isfinite(cell) else "" for cell in column]
