"""What a pension rule is worth to each birth cohort."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from microsim.demography.axes import OLDEST_AGE, SEXES, Floats, Ints
from microsim.demography.conventions import WHO_PAYS_FROM
from microsim.demography.life_table import LifeTable
from microsim.demography.projection import Projection
from microsim.errors import MicrosimError
from microsim.pensions.dates import DAY, years_between
from microsim.pensions.headcount import ratio
from microsim.pensions.rule import census_axes
from microsim.pensions.schedule import Schedule
from microsim.pensions.survival import rates_met

OLDEST_AT_START, YOUNGEST_AT_END = 70, 65
YEARS_AHEAD = OLDEST_AGE - YOUNGEST_AT_END + 1
BIRTHDAYS = ((np.arange(24) + 0.5) * 365 / 24).astype(int)
KEYS = ["path", "cohort", "sex", "origin"]
CHANGED = ["pension_age", "pension_years", "share_dying_before"]
FIGURES = ["age", "year", "people", *CHANGED, "person_years"]
FIGURES += ["lifetime_earnings", "lifetime_pension", "lifetime_pension_share"]


def who_pays(
    projection: Projection,
    schedule: Schedule,
    age: int = WHO_PAYS_FROM,
    known_until: date = date.max,
) -> pd.DataFrame:
    """By path, year of birth, sex and origin: what people of an age can expect of their pension.

    Cohorts that are older at the first census are counted there, at the `age` shown.
    `pension_years` is the mean over all `people`, with none for the `share_dying_before`.
    A cohort is left out if its pension age depends on years after the last census.
    """
    years, _, paths = census_axes(projection)
    cohorts = np.arange(years[0] - OLDEST_AT_START, years[-1] - YOUNGEST_AT_END + 1)
    counted_at = np.maximum(years[0] - cohorts, age)
    ages, known = _pension_ages(schedule, cohorts, paths, min(known_until, schedule.settled_until))

    rates = rates_met(projection.death_rates, list(cohorts + age), age, "cohort")
    lives, start = LifeTable(rates, age), counted_at[:, None, None].astype(float)
    alive_at_start = lives.at(start)[0][..., 0]
    alive, to_come = lives.at(np.maximum(ages, start))
    by_sex = {
        "pension_age": np.broadcast_to(ages.mean(axis=-1), alive_at_start.shape),
        "pension_years": ratio(to_come.mean(axis=-1), alive_at_start),
        "share_dying_before": 1 - ratio(alive.mean(axis=-1), alive_at_start),
    }
    people, labels = (
        _cohort_sizes(projection, cohorts, counted_at),
        projection.census.coords.variables,
    )
    path, cohort, sex, origin = np.indices(people[:, known].shape).reshape(len(KEYS), -1)
    cohort = known[cohort]
    return pd.DataFrame(
        {
            "path": labels["path"].values[path],
            "cohort": cohorts[cohort],
            "sex": pd.Index(labels["sex"].values).take(sex),
            "origin": pd.Index(labels["origin"].values).take(origin),
            "age": counted_at[cohort],
            "year": (cohorts + counted_at)[cohort],
            "people": people[path, cohort, sex, origin],
            **{name: values[path, cohort, sex] for name, values in by_sex.items()},
        }
    )


def who_pays_by(
    attribute: str, projection: Projection, schedule: Schedule, age: int, known_until: date
) -> pd.DataFrame:
    """The same for each value of an attribute, with its own people and its own death rates."""
    rates_of, tables = projection.group_death_rates, []
    for value in projection.census[attribute].values.tolist():
        group = replace(
            projection,
            census=projection.census.sel({attribute: value}, drop=True),
            death_rates=rates_of(attribute, value) if rates_of else projection.death_rates,
        )
        tables.append(who_pays(group, schedule, age, known_until))
        tables[-1].insert(len(KEYS), attribute, value)
    return pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)


def split_by(table: pd.DataFrame) -> list[str]:
    """The column of the attribute that a table is split by, if there is one."""
    return [name for name in table.columns if name not in ("variant", "pension", *KEYS, *FIGURES)]


def gains(reform: pd.DataFrame, baseline: pd.DataFrame, within: Sequence[str] = ()) -> pd.DataFrame:
    """Reform less baseline, for the cohorts that two tables share. A loss is negative."""
    keys = [*within, *KEYS, *split_by(reform)]
    pairs = reform.merge(baseline[[*keys, *CHANGED]], on=keys, suffixes=(None, " before"))
    changes = {name: pairs[name] - pairs[f"{name} before"] for name in CHANGED}
    table = pairs[[*keys, *reform.columns.drop(keys)]].assign(**changes)
    return table.assign(person_years=table["people"] * table["pension_years"])


def _pension_ages(
    schedule: Schedule, cohorts: Ints, paths: list[int], known_until: date
) -> tuple[Floats, Ints]:
    """By (path or 1, cohort, sex, birthday); and the positions of the cohorts with known ages."""
    born = (cohorts - 1970).astype("M8[Y]").astype("M8[D]")[:, None] + BIRTHDAYS * DAY
    distinct = [schedule.on_path(path) for path in paths] if schedule.varies_by_path else [schedule]
    days = np.array([[one.pension_days(sex, born) for sex in SEXES] for one in distinct])
    known = (days <= np.datetime64(known_until)).all(axis=(0, 1, 3))
    return years_between(born, days).swapaxes(1, 2), np.flatnonzero(known)


def _cohort_sizes(projection: Projection, cohorts: Ints, ages: Ints) -> Floats:
    """By (path, cohort, sex, origin). Within the year, one year's births are of two ages."""
    census = projection.census
    people = census.variable.transpose("year", "age", "path", "sex", "origin", ...).values

    def positions(axis: str, labels: Ints) -> Ints:
        if ((found := census.indexes[axis].get_indexer(labels)) < 0).any():
            raise MicrosimError(f"who pays: the census has no {axis} {labels[found < 0][0]}.")
        return np.asarray(found)

    def aged(age: Ints) -> Floats:
        cells = people[positions("year", cohorts + ages), positions("age", age)]
        return np.asarray(cells.sum(axis=tuple(range(4, cells.ndim))).swapaxes(0, 1))

    past_birthday = projection.reference_date.year_fraction
    return past_birthday * aged(ages) + (1 - past_birthday) * aged(ages - 1)
