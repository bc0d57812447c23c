"""Labels beyond year, sex and age, such as regions: their totals, and sums over them."""

import re

import numpy as np
import pandas as pd

from microsim.errors import MicrosimError, suggest
from microsim.readers.layout.headings import COUNTS, is_derived, slug
from microsim.readers.layout.label_lines import names_a_total
from microsim.readers.notes import Notes, listed
from microsim.readers.source import Source
from microsim.readers.spellings import is_total
from microsim.readers.vocabulary import mentions

RESERVED = ("year", "sex", "age", "last_age", "measure", "value", "place", "row")


def further_labels(frame: pd.DataFrame) -> list[str]:
    return [name for name in frame.columns if name not in RESERVED]


def total_among(rows: pd.DataFrame, name: str) -> str | None:
    """The label that stands for all the others: by its words, or because it is their sum."""
    labels = [label for label in rows[name].unique() if not is_derived(str(label))]
    exact = [label for label in labels if is_total(re.sub(r"^\S*\d\S* ", "", str(label)))]
    loose = [
        label for label in labels if re.match(r"(?i)all\b", str(label)) or names_a_total(str(label))
    ]
    for found in (labels, exact, loose):
        if len(found) == 1:
            return str(found[0])
    sums = rows[rows["measure"].isin(COUNTS)].groupby(name)["value"].sum()
    if len(sums) > 2 and np.isclose(2 * sums.max(), sums.sum(), rtol=0.002):
        return str(sums.idxmax())
    return None


def summed(frame: pd.DataFrame, source: Source, notes: Notes) -> pd.DataFrame:
    """Apply `sum`. A part that is missing leaves its sum missing."""
    for given in source.sum:
        names = further_labels(frame)
        name = next(
            (one for one in names if slug(given) in (one, one.removesuffix("_label"))), None
        )
        name = name or ("country" if "country" in names and mentions(given, "country") else None)
        if name is None:
            raise MicrosimError(f"{source.file}: `sum` finds no '{given}'. {suggest(given, names)}")
        if others := sorted(set(frame["measure"]) - COUNTS):
            raise MicrosimError(
                f"{source.file}: `sum` adds up counts, but it has {listed(others)}. Choose a count "
                "with `measure`."
            )
        if frame[name].nunique() > 1 and (total := total_among(frame, name)) is not None:
            notes.assumed.append(f"left '{total}' out of the `sum`, as it is a total already")
            frame = frame[frame[name] != total]
        keys = [one for one in frame.columns if one not in (name, "value", "place", "row")]
        groups = frame.groupby(keys, sort=False)
        if (short := groups[name].transform("size") < frame[name].nunique()).any():
            notes.assumed.append(
                f"counted none where a {name} has no row, as by row {frame['row'][short].iloc[0]}"
            )
        frame = frame.assign(value=groups["value"].transform("sum", skipna=False))
        frame = frame.drop_duplicates(keys).drop(columns=name)
        notes.applied.add("sum")
    return frame


def by_age_alone(frame: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Counts of one year and age may come in two parts, by year of birth: the Lexis triangles."""
    keys = [one for one in frame.columns if one not in ("cohort", "value", "place", "row")]
    if "cohort" not in frame or not frame["measure"].isin(COUNTS).all():
        return frame
    if not frame.duplicated(keys).any():
        return frame
    notes.assumed.append("added up the years of birth within each age")
    sums = frame.groupby(keys, sort=False)["value"].transform("sum", skipna=False)
    return frame.assign(value=sums).drop_duplicates(keys).drop(columns="cohort")
