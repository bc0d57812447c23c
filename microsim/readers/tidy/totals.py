"""Rows that add up other rows: all ages, both sexes, all origins."""

import pandas as pd

from microsim.demography.axes import SEXES
from microsim.errors import MicrosimError
from microsim.readers import spellings
from microsim.readers.layout.headings import COUNTS
from microsim.readers.notes import Notes
from microsim.readers.source import Source
from microsim.readers.spellings import ALL_AGES, EVERYONE, UNKNOWN_AGE


def without_totals(frame: pd.DataFrame, source: Source, notes: Notes) -> pd.DataFrame:
    """A total is kept only where a measure has no parts."""
    unknown = frame["age"] == UNKNOWN_AGE.first
    if unknown.any():
        people = frame.loc[unknown & (frame["sex"] != "total"), "value"].sum()
        (notes.assumed if people else notes.left_out).append(
            f"{'left out ' if people else ''}rows of unknown age, which sum to {people:,.0f}"
        )
        frame = frame[~unknown]
    for name, column, total in (("ages", "age", ALL_AGES.first), ("sexes", "sex", "total")):
        is_total = frame[column] == total
        spare = is_total & frame["measure"].isin(frame.loc[~is_total, "measure"].unique())
        if spare.any():
            notes.left_out.append(f"totals of all {name}")
            frame = frame[~spare]
    if "origin" in frame:
        frame = _without_all_origins(frame, notes)
    if frame["value"].isna().all():
        raise MicrosimError(f"{source.file}: it has no value for any age. Check its contents.")
    if source.sex == "both" and (is_total := frame["sex"] == "total").any():
        both = frame[is_total]
        each = both["value"].mask(both["measure"].isin(COUNTS), both["value"] / 2)
        sexes = [both.assign(sex=sex, value=each) for sex in SEXES]
        frame = pd.concat([frame[~is_total], *sexes], ignore_index=True)
    return frame


def _without_all_origins(frame: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Unlike sexes, the origins that a table lists need not be all that there are."""
    whole = frame["origin"].isin(list(filter(spellings.is_total, frame["origin"].unique())))
    spare = whole & frame["measure"].isin(frame.loc[~whole, "measure"].unique())
    if spare.any():
        notes.left_out.append("totals of all origins")
        counted = frame["measure"].isin(COUNTS) & frame["measure"].isin(frame["measure"][spare])
        total, parts = (frame.loc[counted & rows, "value"].sum() for rows in (spare, ~whole))
        if abs(total - parts) > 0.01 * abs(total):
            notes.assumed.append(
                f"left out the totals of all origins, which sum to {total:,.0f}, although the "
                f"origins sum to {parts:,.0f}"
            )
    return frame.assign(origin=frame["origin"].mask(whole, EVERYONE))[~spare]
