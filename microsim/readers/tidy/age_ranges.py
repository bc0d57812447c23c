"""From age groups, which may overlap, to one run of single ages for each series."""

from collections.abc import Callable, Iterator
from itertools import pairwise, product

import numpy as np
import pandas as pd

from microsim.demography import graduation
from microsim.demography.axes import Floats, Ints
from microsim.readers.layout.headings import COUNTS
from microsim.readers.limits import check_size
from microsim.readers.notes import Notes, listed
from microsim.readers.spellings import NEWBORN, OPEN, REMAINING_AGES, Ages
from microsim.readers.tidy.age_meanings import OF_MOTHERS
from microsim.readers.tidy.table_checks import row_error, series_keys

YOUNGEST_MOTHERS = 15
_SPLITS: dict[str, Callable[[Floats, Ints], Floats]] = {
    **dict.fromkeys([*COUNTS, "dx", "Lx", "asfr_share"], graduation.split_counts),
    **dict.fromkeys(["asfr", "rate", "probability"], graduation.split_rates),
    "mx": graduation.split_death_rates,
    "qx": graduation.split_probabilities,
}
_AT_EXACT_AGE = ["lx", "Tx", "ex"]


def _name_of(ages: Ages) -> str:
    if ages.last == OPEN:
        return f"{ages.first}+"
    return str(ages.first) if ages.first == ages.last else f"{ages.first}-{ages.last}"


def resolve_groups(frame: pd.DataFrame, graduate: bool, notes: Notes) -> pd.DataFrame:
    """Leave out groups that finer ones cover, and graduate the rest to single ages if asked."""
    frame = _young_mothers(frame)
    if _overlap(_distinct(frame)):
        frame = _without_subtotals(frame, notes)
    if not graduate or not _is_group(frame).any():
        return frame
    frame = frame.assign(last_age=frame["last_age"].mask(_at_exact_age(frame), frame["age"]))
    parts, split = [], []
    for measure, rows in frame.groupby("measure", sort=False):
        if measure in _SPLITS and _is_group(rows).any():
            split += _distinct(rows[_is_group(rows)])
            whole = (rows["last_age"] == OPEN) | rows["value"].isna()
            parts += [rows[whole & ~_is_group(rows)], *_graduated(rows[~whole], str(measure))]
        elif measure == "ax" and _is_group(rows).any():
            notes.left_out.append("ax, which belongs to the age groups")
        else:
            parts.append(rows)
    if split:
        groups = listed([_name_of(ages) for ages in sorted(set(split))], 4)
        notes.assumed.append(f"graduated the age groups {groups} to single years, keeping totals")
    singles = pd.concat(parts, ignore_index=True).sort_values("value", kind="stable")
    return singles.drop_duplicates([*series_keys(frame), "age"])


def _is_group(frame: pd.DataFrame) -> "pd.Series[bool]":
    return (frame["last_age"] > frame["age"]) & (frame["last_age"] != OPEN)


def _at_exact_age(frame: pd.DataFrame) -> "pd.Series[bool]":
    return frame["measure"].isin(_AT_EXACT_AGE) & _is_group(frame)


def _distinct(frame: pd.DataFrame) -> list[Ages]:
    pairs = frame[["age", "last_age"]].drop_duplicates().to_numpy().tolist()
    return sorted(Ages(*pair) for pair in pairs)


def _overlap(groups: list[Ages]) -> bool:
    return any(one.last >= after.first for one, after in pairwise(groups))


def place_open_groups(frame: pd.DataFrame) -> pd.DataFrame:
    """Eurostat's open group starts after the last age that has a value."""
    remaining = frame["age"] == REMAINING_AGES.first
    if not remaining.any():
        return frame
    given = frame["last_age"].where(frame["value"].notna() & (frame["last_age"] != OPEN))
    start = given.groupby([frame[key] for key in series_keys(frame)]).transform("max") + 1
    frame = frame.assign(
        age=frame["age"].mask(remaining, start.fillna(-1)).astype(int),
        last_age=frame["last_age"].mask(remaining, OPEN),
    )
    return frame[~remaining | (start > 0)]


def _young_mothers(frame: pd.DataFrame) -> pd.DataFrame:
    """Mothers "under 20" are 15 to 19, and those "under 15" are 14."""
    young = frame["measure"].isin(OF_MOTHERS) & (frame["age"] == 0) & _is_group(frame)
    young &= frame["last_age"] >= 10
    return frame.assign(
        age=frame["age"].mask(young, frame["last_age"].clip(upper=YOUNGEST_MOTHERS))
    )


def _patterns(frame: pd.DataFrame) -> Iterator[tuple[list[Ages], Ints]]:
    """Each set of age groups that occurs, with its rows' positions by (series, group)."""
    if not (groups := _distinct(frame)):
        return
    series = frame.groupby(series_keys(frame), sort=False).ngroup().to_numpy()
    check_size(frame["place"].iloc[0], series.max() + 1, len(groups))
    positions = np.full((series.max() + 1, len(groups)), -1)
    positions[series, frame.groupby(["age", "last_age"]).ngroup()] = np.arange(len(frame))
    alike: dict[bytes, list[int]] = {}
    for index, present in enumerate(positions >= 0):
        alike.setdefault(present.tobytes(), []).append(index)
    for members in alike.values():
        present = np.flatnonzero(positions[members[0]] >= 0)
        yield [groups[at] for at in present], positions[members][:, present]


def _without_subtotals(frame: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    frame = frame[frame["value"].notna()]
    kept, dropped = [], set()
    for groups, positions in _patterns(frame):
        finest = _finest(groups)
        covered = _ages_in(finest)
        for at, group in enumerate(groups):
            if not _ages_in([group]) <= covered:
                raise row_error(
                    frame.iloc[positions[0, at]],
                    f"the ages {_name_of(group)} partly overlap another group. Correct them",
                )
        _refuse_larger_parts(frame, groups, finest, positions)
        dropped |= set(groups) - set(finest)
        kept.append(positions[:, [group in finest for group in groups]].ravel())
    if dropped:
        names = listed([_name_of(group) for group in sorted(dropped)])
        notes.left_out.append(f"ages that other rows also cover: {names}")
    return frame.iloc[np.sort(np.concatenate(kept))]


def _refuse_larger_parts(
    frame: pd.DataFrame, groups: list[Ages], kept: list[Ages], positions: Ints
) -> None:
    """A group cannot count fewer than one within it, so one of the labels is wrong."""
    values, are_counts = (
        frame["value"].to_numpy(),
        frame["measure"].isin(["population", "deaths"]).to_numpy(),
    )
    for whole, part in product(kept, set(groups) - set(kept)):
        if whole.first <= part.first and part.last <= whole.last:
            outer, inner = (positions[:, groups.index(one)] for one in (whole, part))
            for row in outer[(values[inner] > values[outer] + 1) & are_counts[outer]][:1]:
                raise row_error(
                    frame.iloc[row],
                    f"the ages {_name_of(whole)} count fewer than the ages {_name_of(part)} within "
                    "them. Correct the wrong label, or give its right one with `recode`",
                )


def _ages_in(groups: list[Ages]) -> set[int]:
    return {age for group in groups for age in range(group.first, group.last + 1)}


def _finest(groups: list[Ages]) -> list[Ages]:
    """Narrow groups come first. A wider one replaces those within it if they do not fill it."""
    chosen: list[Ages] = []
    for group in sorted(groups, key=lambda ages: ages.last - ages.first):
        met = [one for one in chosen if one.first <= group.last and group.first <= one.last]
        if _ages_in(met) < _ages_in([group]):
            chosen = [*(one for one in chosen if one not in met), group]
    return chosen


def _graduated(rows: pd.DataFrame, measure: str) -> Iterator[pd.DataFrame]:
    for groups, positions in _patterns(rows):
        first, last = np.array(groups).T
        for run in np.split(np.arange(len(groups)), np.flatnonzero(first[1:] > last[:-1] + 1) + 1):
            edges = np.r_[first[run], last[run[-1]] + 1]
            values = _SPLITS[measure](rows["value"].to_numpy()[positions[:, run]], edges)
            ages = np.tile(np.arange(edges[0], edges[-1]), len(positions))
            origin = np.repeat(positions[:, run], np.diff(edges), axis=1).ravel()
            yield rows.iloc[origin].assign(age=ages, last_age=ages, value=values.ravel())


def at_closing_census(frame: pd.DataFrame, notes: Notes) -> tuple[pd.DataFrame, bool]:
    """A row for "Birth" shows that the other ages are those at the start of the year."""
    measures = frame.loc[frame["age"] == NEWBORN.first, "measure"].unique().tolist()
    if not measures:
        return frame, False
    notes.left_out.append(
        f"the label 'Birth': ages of {listed(measures)} are those at the end of the year, 0 being "
        "the newborn"
    )
    older = frame["measure"].isin(measures).astype(int)
    last_age = (frame["last_age"] + older).clip(upper=OPEN)
    return frame.assign(age=frame["age"] + older, last_age=last_age), True
