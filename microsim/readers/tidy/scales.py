"""What a table's figures are figures of: none, shares, rates per thousand, several years."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from microsim.readers.layout.headings import COUNTS, RATES
from microsim.readers.notes import Notes, listed
from microsim.readers.source import Source
from microsim.readers.spellings import OPEN
from microsim.readers.tidy.table_checks import series_keys

EVENTS = COUNTS - {"population", "count"}
SMALL_SHARE, FEW = 0.02, 20
FEWEST_AGES = 5
USUAL_BASES = (100, 1_000, 10_000, 100_000)
TOTAL_FERTILITY, DYING_AT_60_TO_79 = (0.8, 7.9), (0.009, 0.089)
"""Each spans less than tenfold, so that it tells one base from the next."""


def with_dashes_as_zero(
    frame: pd.DataFrame, is_dash: NDArray[np.bool_], notes: Notes
) -> pd.DataFrame:
    """A dash means none where the values of that age, or of the nearest, are small."""
    if not is_dash.any():
        return frame
    is_zero = np.zeros(len(frame), bool)
    has_values = frame.groupby(series_keys(frame))["value"].transform("count").to_numpy() > 0
    for measure, rows in frame[frame["measure"].isin(COUNTS | RATES)].groupby("measure"):
        sizes = rows["value"].abs()
        usual = sizes.groupby(rows["age"]).median().dropna()
        if len(usual):
            near = usual.reindex(rows["age"], method="nearest").to_numpy()
            is_zero[rows.index] = near <= max(SMALL_SHARE * sizes.max(), FEW * (measure in COUNTS))
    is_zero &= is_dash & has_values
    for chosen, taken, other in (
        (is_zero, "none", "missing"),
        (is_dash & ~is_zero, "a missing value", "zero"),
    ):
        if chosen.any():
            rows_named = listed(frame.loc[chosen, "row"].unique().tolist())
            notes.assumed.append(
                f'took a dash for {taken} in rows {rows_named}. If it is not, set `{other}` to "-"'
            )
    return frame.assign(value=frame["value"].mask(is_zero, 0.0))


def with_shares_named(frame: pd.DataFrame, source: Source, notes: Notes) -> pd.DataFrame:
    """Fertility rates that sum to 100 in every year are shares of total fertility."""
    rows = frame[frame["measure"].isin(["asfr", "asfr_share"])]
    if rows.empty:
        return frame
    sums = rows.groupby(series_keys(rows))["value"].agg(["sum", "count"])
    to_100 = (sums["count"] >= FEWEST_AGES) & ((sums["sum"] * (source.per or 1) - 100).abs() < 0.3)
    if not (source.total_fertility or to_100.all() or (rows["measure"] == "asfr_share").all()):
        return frame
    notes.applied.add("per")
    return frame.assign(measure=frame["measure"].replace("asfr", "asfr_share"))


def with_base_found(frame: pd.DataFrame, source: Source, notes: Notes) -> pd.DataFrame:
    """Rates that are impossible as they stand, and like real ones for only one usual base."""
    for measure in (
        () if source.per else sorted({"asfr", "mx", "qx"} & {*frame["measure"].unique()})
    ):
        is_ours = frame["measure"] == measure
        rows = frame[is_ours & (frame["age"] >= 0)].dropna(subset="value")
        if rows["age"].nunique() < FEWEST_AGES or rows.loc[rows["age"] < 90, "value"].max() <= 2:
            continue
        widths = (
            rows["last_age"].where(rows["last_age"] != OPEN, rows["age"]) - rows["age"] + 1
        ).clip(upper=10)
        if measure == "asfr":
            totals = (
                (rows["value"] * widths).groupby([rows[key] for key in series_keys(rows)]).sum()
            )
            level, (low, high) = totals.median(), TOTAL_FERTILITY
        else:
            yearly = rows["value"] / (widths if measure == "qx" else 1)
            level, (low, high) = yearly[rows["age"].between(60, 79)].mean(), DYING_AT_60_TO_79
        for base in (base for base in USUAL_BASES if low <= level / base <= high):
            notes.assumed.append(f"took {measure} to be per {base:,}. If it is not, set `per`")
            frame = frame.assign(value=frame["value"].mask(is_ours, frame["value"] / base))
    return frame


def in_single_years(frame: pd.DataFrame, source: Source, notes: Notes) -> pd.DataFrame:
    """Apply `periods`."""
    chosen = frame["measure"].isin(EVENTS) & frame["year"].isin(notes.periods)
    if not (source.periods and chosen.any()):
        return frame
    notes.applied.add("periods")
    years = frame["year"].map(notes.periods).where(chosen, 1) if source.periods == "total" else 1
    return frame.assign(value=frame["value"] / years)
