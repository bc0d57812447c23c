"""Comparisons as text."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from microsim.measures.titles import label
from microsim.pensions.who_pays import split_by
from microsim.results.comparison import ComparedRuns
from microsim.results.text.plain_table import plain_table


def comparison_text(comparison: ComparedRuns, years: Sequence[int], only: str | None) -> str:
    blocks = []
    differences, split = (
        frame[frame["year"].isin(years)]
        for frame in (comparison.differences, comparison.decomposition)
    )
    if only != "decomposition":
        against = differences["variant"].map(
            lambda name: comparison.pension if name == comparison.baseline else comparison.baseline
        )
        for (measure, other), rows in differences.groupby(["measure", against], sort=False):
            digits = _digits(rows["value"])
            cells = rows.apply(_difference, axis=1, digits=digits)
            title = f"{label(str(measure)).title}: difference from {other}"
            blocks.append(f"{title}\n{_table(rows, cells, ['variant', 'pension'], 'year')}")
    if only != "differences" and len(split):
        split = split if only else split[split["year"] == split["year"].max()]
        cells = split["difference"].map("{:+.4f}".format)
        title = f"Change in the ratio from {comparison.baseline} under {comparison.pension}"
        blocks.append(f"{title}\n{_table(split, cells, ['variant', 'pension', 'year'], 'part')}")
    if not blocks:
        whole = comparison.decomposition if only == "decomposition" else comparison.differences
        if len(whole):
            first, last = whole["year"].min(), whole["year"].max()
            return f"There are no figures for these years. Give --year from {first} to {last}."
        return "Nothing differs. Add a variant, a pension rule or a second run."
    if only != "decomposition" and (differences["error"] > 0).any():
        limits = f", and brackets hold {comparison.level:g}% of the paths"
        limits *= bool(differences["lower"].notna().any())
        blocks.append(f"+/- is the paired Monte Carlo standard error{limits}.")
    return "\n\n".join(blocks)


def who_pays_text(gains: pd.DataFrame, rules: int) -> str:
    """Every fifth cohort and each rule's last, with the origins together."""
    if rules == 1:
        return "The run has one pension rule, so nobody gains or loses. List a second."
    if gains.empty:
        return "The run settles no cohort's pension age under two rules. Give it a later `end`."
    is_last = gains["cohort"] == gains.groupby("pension")["cohort"].transform("max")
    down = ["pension", "cohort", *split_by(gains)]
    gains = gains.assign(share_dying_before=gains["people"] * gains["share_dying_before"])
    rows = gains[(gains["cohort"] % 5 == 0) | is_last]
    if not rows["person_years"].any():  # a change may touch only the cohorts in between
        rows = gains
    totals = rows.groupby([*down, "sex"], sort=False)[
        ["people", "person_years", "share_dying_before"]
    ].sum()
    totals = totals[totals["people"] > 0]
    totals = totals[(totals["person_years"] != 0).groupby(["pension", "cohort"]).transform("any")]
    if totals.empty:
        return "The rules give the same to every cohort that they both settle."
    means = totals.div(totals["people"], axis=0).reset_index()
    cells = means.apply(
        lambda row: (
            f"{row['person_years']:+.2f} years, {100 * row['share_dying_before']:+.1f} points"
        ),
        axis=1,
    )
    title = "Years of pension gained, and change in the share who die before pension age"
    return f"{title}\n{_table(means, cells, down, 'sex')}"


def _digits(values: "pd.Series[float]") -> int:
    size = max(float(values.abs().max()), 1e-9)
    return int(np.clip(3 - np.floor(np.log10(size)), 0, 6))


def _difference(row: Any, digits: int) -> str:
    text = f"{row['difference']:+,.{digits}f}"
    if row["error"] > 0:
        text += f" +/-{row['error']:,.{digits + (digits > 0)}f}"
    if pd.notna(row["lower"]):
        text += f" [{row['lower']:+,.{digits}f}, {row['upper']:+,.{digits}f}]"
    return text


def _table(rows: pd.DataFrame, cells: "pd.Series[str]", down: list[str], across: str) -> str:
    headings = list(rows[across].unique())
    lines = [[*down, *map(str, headings)]]
    for key, group in rows.groupby(down, sort=False):
        shown = dict(zip(group[across], cells[group.index], strict=True))
        lines.append([*map(str, key), *(shown.get(heading, "") for heading in headings)])
    return plain_table(lines)
