"""One person's work, record and pension under each policy, as text."""

from typing import Any

import pandas as pd

from microsim.results.text.plain_table import plain_table

YEARS_BETWEEN_ROWS = 5
WORKING_FROM = 16
CAREER_COLUMNS = "yearly pay, qualifying years, and weekly pension in cash"


def career_text(rows: pd.DataFrame) -> str:
    """Every fifth census, and those at which work or a pension starts or stops under any rule."""
    rows = rows[rows["age"] >= WORKING_FROM]
    if rows.empty:
        return ""
    rules = list(rows["pension"].unique())
    rows = rows.assign(cell=rows.apply(_cell, axis=1))
    rows["state"] = rows["employed"].astype(int) + 2 * (rows["pension_weekly"] > 0)
    table = rows.pivot(index=["year", "age"], columns="pension", values=["cell", "state"])
    changed = table[["state"]].ne(table[["state"]].shift()).any(axis=1)
    due = changed | (table.index.get_level_values("year") % YEARS_BETWEEN_ROWS == 0)
    shown = table["cell"][rules][due].fillna("").reset_index()
    return plain_table([["year", "age", *rules], *shown.astype(str).to_numpy().tolist()])


def _cell(row: Any) -> str:
    work = f"£{row['earnings']:,.0f}" if "earnings" in row else "in work"
    parts = [work if row["employed"] else "no work", f"{row['qualifying_years']:g} years"]
    return ", ".join(parts + [f"£{row['pension_weekly']:,.2f}"] * int(row["pension_weekly"] > 0))
