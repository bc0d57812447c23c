"""Ages that do not mean what they seem to: the starts of groups, and ages reached in the year."""

import numpy as np
import pandas as pd

from microsim.errors import MicrosimError
from microsim.readers.layout.headings import COUNTS, RATES
from microsim.readers.notes import Notes, listed, option_to_add
from microsim.readers.source import Source
from microsim.readers.spellings import OPEN
from microsim.readers.tidy.table_checks import series_keys

OF_MOTHERS = ["asfr", "asfr_share", "births"]
FEWEST_GROUPS, OLD, OLDEST_MOTHER = 5, 65, 54
_OF_DYING = {"mx", "qx"}


def with_groups_found(frame: pd.DataFrame, source: Source, notes: Notes) -> pd.DataFrame:
    """Ages such as 0, 1, 5, 10 start groups. Death rates at 60, 65, 70 may be of single ages."""
    last_ages = frame["last_age"]
    for measure, rows in frame[frame["age"] >= 0].groupby("measure"):
        ages = np.unique(rows["age"])
        steps = np.diff(ages)
        is_single = rows["last_age"].isin([OPEN]) | (rows["last_age"] == rows["age"])
        if (
            measure not in {*COUNTS, *RATES, "asfr_share", "dx", "Lx", "ax"}
            or not is_single.all()
            or not (steps > 1).any()
        ):
            continue
        is_abridged = ages[:3].tolist() == [0, 1, 5]
        looks_so = len(ages) >= FEWEST_GROUPS and set(steps[2 * is_abridged :]) in ({5}, {10})
        if source.age_groups is not None:
            notes.applied.add("age_groups")
        elif looks_so and measure in _OF_DYING and not is_abridged:
            raise MicrosimError(
                f"{source.file}: its ages {listed(ages.tolist(), 3)} may start groups, or be "
                f"single ages. For groups, add {option_to_add('age_groups', True)}. Otherwise set "
                "it to false."
            )
        elif looks_so and measure not in ("rate", "probability"):
            notes.assumed.append(
                f"took the ages {listed(ages.tolist(), 3)} to start groups. If they do not, set "
                "`age_groups` to false"
            )
        else:
            continue
        if source.age_groups is not False:
            is_open = ages[-1] >= OLD and measure not in OF_MOTHERS
            ends = dict(
                zip(
                    ages,
                    [*(ages[1:] - 1), OPEN if is_open else ages[-1] + steps[-1] - 1],
                    strict=True,
                )
            )
            closed = rows[rows["last_age"] != OPEN]
            last_ages = last_ages.mask(frame.index.isin(closed.index), frame["age"].map(ends))
    return frame.assign(last_age=last_ages.astype(int))


def with_oldest_mothers_closed(frame: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """After 35-39, mothers of "40 and over" are 40 to 44."""
    rows = frame[frame["measure"].isin(OF_MOTHERS)]
    for age in rows.loc[rows["last_age"] == OPEN, "age"].unique():
        before = rows.loc[rows["last_age"] == age - 1, "age"].max()
        if age - before > 1 and age < OLDEST_MOTHER:
            last = int(min(age + min(age - before, 5) - 1, OLDEST_MOTHER))
            chosen = frame.index.isin(rows.index[(rows["age"] == age) & (rows["last_age"] == OPEN)])
            frame = frame.assign(last_age=frame["last_age"].mask(chosen, last))
            notes.assumed.append(f"took mothers of {age} and over to be {age} to {last}")
    return frame


def with_chances_of_dying(frame: pd.DataFrame) -> pd.DataFrame:
    """For a life table that has only survivors."""
    if "lx" not in (measures := set(frame["measure"].unique())) or measures & {
        *_OF_DYING,
        "exposure",
    }:
        return frame
    rows = frame[frame["measure"] == "lx"].sort_values("age")
    after = rows.groupby(series_keys(rows))[["age", "value"]].shift(-1).dropna()
    rows = rows.loc[after.index]
    dying = 1 - after["value"] / rows["value"].where(rows["value"] > 0)
    chances = rows.assign(measure="qx", value=dying, last_age=after["age"].astype(int) - 1)
    return pd.concat([frame, chances.dropna(subset="value")], ignore_index=True)


def in_completed_years(frame: pd.DataFrame, measures: set[str], notes: Notes) -> pd.DataFrame:
    """Half of those who reach an age in the year are still a year younger on the day."""
    parts = [frame[~frame["measure"].isin(measures)]]
    rows = frame[frame["measure"].isin(measures)]
    for _, own in rows.sort_values("age").groupby(series_keys(rows), sort=False):
        reached, is_open = own["value"].to_numpy(), own["last_age"].to_numpy() == OPEN
        measure = own["measure"].iloc[0]
        older = np.r_[reached[1:], 0 if measure in OF_MOTHERS else reached[-1]]
        older = np.where(
            np.r_[is_open[1:], False], reached, older
        )  # an open group hides its first age
        values = (reached + older) / 2
        if own["age"].iloc[0] == 0 and measure != "mx":
            values[0] += reached[0] / 2  # nobody is younger than the newborn
        if is_open[-1] and len(own) > 1:
            values[-1] = reached[-1] - reached[-2] / 2 * (
                measure in COUNTS and measure not in OF_MOTHERS
            )
        if measure in OF_MOTHERS and own["age"].iloc[0] > 0:
            values[0] += reached[0] / 2  # so that the total stays
        parts.append(own.assign(value=values))
    notes.assumed.append(
        f"moved {listed(sorted(measures))} from the age reached in the year to the age on the day. "
        "If the ages are those already, set `age_reached` to false"
    )
    return pd.concat(parts, ignore_index=True)
