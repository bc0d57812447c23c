"""The tables on the page: a projection's headline figures, or those of a paper's study."""

from dataclasses import dataclass
from math import floor, isfinite, log10

import pandas as pd

from microsim.measures.titles import RATIO, label
from microsim.report.shown_results import ShownResults

MOST_SHOWN, MOST_KEPT = 100, 20_000
LONG_TABLES = ("measures", "summary", "census")


@dataclass(frozen=True)
class PageTable:
    name: str
    title: str
    rows: pd.DataFrame

    @property
    def hidden(self) -> int:
        """How many rows only the download has."""
        return max(len(self.rows) - MOST_SHOWN, 0)

    @property
    def columns(self) -> list[tuple[str, bool, list[str]]]:
        """Each one's heading, whether it holds numbers, and its cells as text."""
        return [
            (str(name).replace("_", " "), column.dtype.kind in "fi", _cells(column))
            for name, column in self.rows.head(MOST_SHOWN).items()
        ]


def study_tables(results: ShownResults) -> list[PageTable]:
    found = []
    for name in sorted(set(results.run.tables) - set(LONG_TABLES)):
        rows = results.run.table(name)
        if len(rows) > MOST_KEPT:
            results.omit(f"The table '{name}' is cut to its first {MOST_KEPT:,} rows.")
        found.append(PageTable(name, name.replace("-", " ").capitalize(), rows.head(MOST_KEPT)))
    return found


def headline_tables(results: ShownResults) -> list[PageTable]:
    run = results.run
    if not results.has(RATIO):
        return []
    years = results.first(run.manifest["headline_years"], 12, "headline years")
    rows = results.shown(run.headline(years=years).rename(columns=str).reset_index())
    return [PageTable("headline", label(RATIO).title, rows)] if len(rows) else []


def _cells(column: "pd.Series[float]") -> list[str]:
    """A column's fractions all get the decimals that show its largest to four digits."""
    if column.dtype.kind != "f":
        return ["" if pd.isna(cell) else str(cell) for cell in column]
    largest = max((abs(cell) for cell in column if isfinite(cell)), default=0) or 1
    decimals = min(max(3 - floor(log10(largest)), 0), 8)
    return [f"{cell:,.{decimals}f}" if isfinite(cell) else "" for cell in column]
