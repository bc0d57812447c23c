"""Labels beyond year, sex and age, such as regions: their totals, and sums over them."""

import re

import numpy as np
import pandas as pd

from microsim.errors import MicrosimError
from microsim.readers.country_codes import country_code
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
    """The label that stands for all the others: by its words, as their sum, or as their country."""
    labels = [label for label in rows[name].unique() if not is_derived(str(label))]
    exact = [label for label in labels if is_total(re.sub(r"^\S*\d\S* ", "", str(label)))]
    loose = [
        label for label in labels if re.match(r"(?i)all\b", str(label)) or names_a_total(str(label))
    ]
    for found in (labels, exact, loose):
        if len(found) == 1:
            return str(found[0])
    sums = rows[rows["measure"].isin(COUNTS)].groupby(name)["value"].sum()
    if len(sums) < 2:
        return None
    largest, others = str(sums.idxmax()), sums.sum() - sums.max()
    countries = [one for one in sums.index if _is_a_country(str(one))]
    is_sum = len(sums) > 2 and np.isclose(sums.max(), others, rtol=0.004)
    return largest if is_sum or (countries == [largest] and sums.max() > others) else None


def _is_a_country(label: str) -> bool:
    name = re.sub(r"^\d+ ", "", label)
    return len(name) > 3 and country_code(name) is not None


def summed(frame: pd.DataFrame, source: Source, notes: Notes) -> pd.DataFrame:
    """Apply `sum`. A part that is missing leaves its sum missing."""
    for given in source.sum:
        names = [*further_labels(frame), "age"]
        name = next(
            (one for one in names if slug(given) in (one, one.removesuffix("_label"))), None
        )
        name = name or ("country" if "country" in names and mentions(given, "country") else None)
        if name is None:
            continue  # it may be meant for another file of the list
        if others := sorted(set(frame["measure"].unique()) - COUNTS):
            raise MicrosimError(
                f"{source.file}: `sum` adds up counts, but it has {listed(others)}. Choose a count "
                "with `measure`."
            )
        frame = _sum_over(frame, None if name == "age" else name, notes)
        notes.applied.add(f"sum {given}")
    return frame


def _sum_over(frame: pd.DataFrame, name: str | None, notes: Notes) -> pd.DataFrame:
    """Over no dimension, it adds up the rows whose labels are all the same."""
    if name and frame[name].nunique() > 1 and (total := total_among(frame, name)) is not None:
        notes.assumed.append(f"left '{total}' out of the `sum`, as it is a total already")
        frame = frame[frame[name] != total]
    keys = [one for one in frame.columns if one not in (name, "value", "place", "row")]
    groups = frame.groupby(keys, sort=False)
    if name:
        notes.assumed.append(f"added up {listed(frame[name].unique().tolist(), 8)}")
        if len(short := frame["row"][groups[name].transform("size") < frame[name].nunique()]):
            notes.assumed.append(
                f"counted none where a {name} has no row, near row {short.iloc[0]}"
            )
    frame = frame.assign(value=groups["value"].transform("sum", skipna=False))
    return frame.drop_duplicates(keys).drop(columns=name or [])


def by_age_alone(frame: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Counts of one year and age may come in two parts, by year of birth: the Lexis triangles."""
    keys = [one for one in frame.columns if one not in ("cohort", "value", "place", "row")]
    if "cohort" not in frame or not frame["measure"].isin(COUNTS).all():
        return frame
    if not frame.duplicated(keys).any():
        return frame
    notes.assumed.append("added up the years of birth within each age")
    return _sum_over(frame.drop(columns="cohort"), None, notes)
