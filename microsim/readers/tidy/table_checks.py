"""Duplicates, impossible values and gaps, each with its file and row."""

from typing import Any

import numpy as np
import pandas as pd

from microsim.errors import MicrosimError
from microsim.readers.layout.headings import KNOWN
from microsim.readers.limits import ROUNDING
from microsim.readers.notes import Notes, listed
from microsim.readers.spellings import OPEN

_SIGNED = {"net_migration", "migrants", "rate", "count"}
_NOT_OF_A_SERIES = ("age", "last_age", "value", "place", "row")
_MORE_THAN_ANY_COUNT = 1e12


def series_keys(frame: pd.DataFrame) -> list[str]:
    """The columns that tell one schedule of ages from another."""
    return [name for name in frame.columns if name not in _NOT_OF_A_SERIES]


def row_error(row: "pd.Series[Any]", message: str) -> MicrosimError:
    return MicrosimError(f"{row['place']}, row {row['row']}: {message}.")


def _cell(row: "pd.Series[Any]") -> str:
    age = f", age {row['age']}" if row["age"] >= 0 else ""
    return f"{row['measure']} of {row['year']}, {row['sex']}{age}"


def refuse_duplicates(frame: pd.DataFrame) -> None:
    keys = [*series_keys(frame), "age", "last_age"]
    if (again := frame.duplicated(keys)).any():
        second = frame[again].iloc[0]
        first = frame[(frame[keys] == second[keys]).all(axis=1)].iloc[0]
        earlier = f"row {first['row']}"
        if first["place"] != second["place"]:
            earlier = f"{first['place']}, {earlier}"
        elif first["row"] == second["row"]:
            earlier = "another column"
        raise row_error(
            second,
            f"a duplicate: {_cell(second)} is also in {earlier}. Remove one, or choose between "
            "them with `where`, `sheet` or `columns`",
        )


def without_rounding_errors(frame: pd.DataFrame) -> pd.DataFrame:
    """A computed probability of 1 may come out just above it."""
    value = frame["value"]
    just_above = frame["measure"].isin(["qx", "probability"]) & value.between(1, 1 + ROUNDING)
    return frame.assign(value=value.mask(just_above, 1.0))


def refuse_impossible(frame: pd.DataFrame) -> None:
    measure, value = frame["measure"], frame["value"]
    too_high = (measure.isin(["qx", "asfr", "probability"]) & (value > 1)) | (
        (measure == "mx") & (value > np.where(frame["age"] < 90, 2, 50))
    )
    faults = {
        "cannot be negative. Correct it": measure.isin(KNOWN - _SIGNED) & (value < 0),
        "is too high. If the rates are per 1,000 or per 100,000, set `per` to that": too_high,
        "is too large. Correct it, or `unit`": value.abs() > _MORE_THAN_ANY_COUNT,
    }
    for cause, found in faults.items():
        if found.any():
            row = frame[found].iloc[0]
            raise row_error(row, f"{row['value']:g} as {_cell(row)} {cause}")


def note_gaps(frame: pd.DataFrame, notes: Notes) -> None:
    if (missing := frame["value"].isna()).any():
        rows = listed(frame.loc[missing, "row"].unique().tolist())
        notes.left_out.append(f"{missing.sum():,} missing values, in rows {rows}")
    years = frame["year"].unique()
    if absent := sorted(set(range(years.min(), years.max())) - set(years.tolist())):
        row = frame.loc[frame["year"] == years[years > absent[0]].min(), "row"].min()
        notes.assumed.append(f"a gap next to row {row}: nothing for {listed(absent)}")
    if "cohort" not in frame:
        _note_missing_ages(frame, notes)


def _note_missing_ages(frame: pd.DataFrame, notes: Notes) -> None:
    """A series should cover every age that its measure covers elsewhere in the table."""
    frame = frame[frame["measure"].isin(KNOWN - {"lx", "Tx", "ex"})]
    by_measure = frame.groupby("measure")["age"]
    youngest, oldest = by_measure.transform("min"), by_measure.transform("max")
    last = frame["last_age"].mask(frame["last_age"] == OPEN, oldest)
    covered = (last - frame["age"] + 1).groupby([frame[key] for key in series_keys(frame)])
    short = frame[covered.transform("sum") < oldest - youngest + 1]
    if len(short):
        keys, row = series_keys(frame), short.iloc[0]
        series = short[(short[keys] == row[keys]).all(axis=1)]
        spans = zip(series["age"], series["last_age"] + 1, strict=True)
        ages = set(range(youngest[short.index[0]], oldest[short.index[0]] + 1))
        absent = sorted(ages.difference(*(range(*span) for span in spans)))
        near = series["row"].iloc[(series["age"] - absent[0]).abs().argmin()]
        others = len(short[keys].drop_duplicates()) - 1
        notes.assumed.append(
            f"a gap next to row {near}: {row['measure']} of {row['year']}, {row['sex']} has no "
            f"age {listed(absent)}" + (f"; {others:,} more series have gaps" if others else "")
        )


def note_thousands(frame: pd.DataFrame, notes: Notes) -> None:
    """People come whole, so small counts with fractions may be thousands."""
    people = frame.loc[frame["measure"].isin(["population", "count"]), "value"].dropna()
    fractional = (people - people.round()).abs() > ROUNDING * people
    if len(people) and people.max() < 20_000 and fractional.mean() > 0.5:
        notes.assumed.append(
            "took its small, fractional counts as persons. Set `unit` to 1000 if they are "
            "thousands, or to 1"
        )
