"""Who reaches pension age when: what every rule comes down to."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import date
from functools import lru_cache
from typing import Any

import numpy as np

from microsim.demography.axes import AGES, OLDEST_AGE, SEXES, Floats, ReferenceDate, Sex
from microsim.errors import MicrosimError, suggest
from microsim.pensions.dates import DAY, Days, add_months, add_years, census_days, census_time

LAST_BIRTH_YEAR = date.max.year - OLDEST_AGE


class Schedule(ABC):
    """Who reaches pension age when. A rule returns one, and a measure may be given one.

    Get one from a rule's `schedule`. A run can store only those that the built-in rules make.

    Examples
    --------
    >>> import microsim
    >>> from datetime import date
    >>> schedule = microsim.pension_rule("uk-2014").schedule()
    >>> mid_year = microsim.ReferenceDate(6, 30)
    >>> schedule.census_ages([2024, 2030], mid_year, [0]).round(1).tolist()
    [[[66.0, 66.0], [67.0, 67.0]]]
    """

    def pension_date(self, sex: Sex, born: date, path: int | None = None) -> date:
        """Find the day on which one person reaches pension age.

        Parameters
        ----------
        sex
            `female` or `male`.
        born
            Their date of birth.
        path
            It matters only if the ages differ by path. By default it is the first.

        Returns
        -------
        The date.

        Examples
        --------
        >>> schedule.pension_date("female", date(1953, 4, 6))
        datetime.date(2016, 7, 6)
        """
        if sex not in SEXES:
            raise MicrosimError(f"unknown sex '{sex}'. {suggest(sex, SEXES)}")
        if born.year > LAST_BIRTH_YEAR:
            raise MicrosimError(f"born {born}: give a date before {LAST_BIRTH_YEAR + 1}.")
        days = self.on_path(path).pension_days(sex, np.array([born], "M8[D]"))
        return date.fromisoformat(str(days[0]))

    def census_ages(
        self, years: Sequence[int], reference: ReferenceDate, paths: Sequence[int]
    ) -> Floats:
        """Find the age that parts pensioners from the rest at each census.

        Parameters
        ----------
        years
            The years of the censuses.
        reference
            The day of the year on which people are counted.
        paths
            The numbers of the paths.

        Returns
        -------
        Ages by (path, year, sex), with women first. There is one path if all paths agree.

        Examples
        --------
        >>> schedule.census_ages([2005], mid_year, [0]).round(1).tolist()
        [[[60.0, 65.0]]]
        """
        return np.asarray((1 - self.shares(years, reference, paths)).sum(axis=-1))

    @property
    def varies_by_path(self) -> bool:
        """Whether the ages differ between paths."""
        return False

    @property
    def settled_until(self) -> date:
        """The last day for which the ages are known. Later ones depend on years not simulated."""
        return date.max

    def on_path(self, path: int | None) -> "Schedule":
        """Take the schedule of one path alone.

        Parameters
        ----------
        path
            Its number, or None for the first.

        Returns
        -------
        A schedule that does not vary by path.

        Examples
        --------
        >>> schedule.on_path(3).varies_by_path
        False
        """
        return self

    @abstractmethod
    def pension_days(self, sex: Sex, born: Days) -> Days:
        """Find the pension dates of many people at once, on the first path.

        Parameters
        ----------
        sex
            `female` or `male`.
        born
            Their dates of birth, as an array of days.

        Returns
        -------
        An array of days of the same shape.

        Examples
        --------
        >>> import numpy as np
        >>> schedule.pension_days("male", np.array(["1950-03-01", "1990-03-01"], "M8[D]"))
        array(['2015-03-01', '2058-03-01'], dtype='datetime64[D]')
        """

    @abstractmethod
    def shares(
        self, years: Sequence[int], reference: ReferenceDate, paths: Sequence[int]
    ) -> Floats:
        """Find the share of each age that is at or over pension age.

        Birthdays are spread evenly within each year of age.

        Parameters
        ----------
        years
            The years of the censuses.
        reference
            The day of the year on which people are counted.
        paths
            The numbers of the paths.

        Returns
        -------
        Shares by (path, year, sex, age). There is one path if all paths agree.

        Examples
        --------
        >>> schedule.shares([2027], mid_year, [0])[0, 0, 0, 65:68].round(1).tolist()
        [0.0, 0.4, 1.0]
        """

    @abstractmethod
    def to_json(self, path: int | None = None) -> dict[str, Any]:
        """Write one path's schedule in plain values, as a run folder stores it.

        Parameters
        ----------
        path
            Its number, or None for the first.

        Returns
        -------
        A dict that JSON can hold.

        Examples
        --------
        >>> microsim.pension_rule(66).schedule().to_json()["bands"][0]["months"]
        792
        """


@dataclass(frozen=True)
class Band:
    """The pension age, in months, of everyone born from a day on, until a later band.

    A phased band starts at `first_months` and gains `step` for each month of birth. With
    `one_date`, all who are born within such a month draw their pensions from the same day.
    """

    born_from: date
    months: int
    sex: Sex | None = None
    first_months: int | None = None
    step: int = 1
    one_date: bool = False

    def pension_days(self, born: Days) -> Days:
        days = add_months(born, self.months)
        if self.first_months is None:
            return days
        start = np.array([self.born_from], "M8[D]")
        rising = born < add_months(start, (self.months - self.first_months) // self.step + 1)
        born = born[rising]
        month = (born.astype("M8[M]") - start.astype("M8[M]")).astype(int)
        month -= born < add_months(start, month)
        counted_from = add_months(start, month) if self.one_date else born
        days[rising] = add_months(counted_from, self.first_months + month * self.step)
        return days


@dataclass(frozen=True)
class Timetable(Schedule):
    """Pension ages by date of birth. Each band overrides those before it, and the base."""

    bands: tuple[Band, ...]
    base: Schedule | None = None

    @property
    def settled_until(self) -> date:
        return self.base.settled_until if self.base else date.max

    def earlier(self, months: int) -> "Timetable":
        def moved(band: Band) -> Band:
            first = band.first_months and band.first_months - months
            return replace(band, months=band.months - months, first_months=first)

        if not isinstance(self.base, Timetable | None):
            raise MicrosimError("only ages that go by date of birth can be brought forward.")
        return Timetable(tuple(map(moved, self.bands)), self.base and self.base.earlier(months))

    def pension_days(self, sex: Sex, born: Days) -> Days:
        days, open_ = np.empty_like(born), np.ones(born.shape, bool)
        for band in reversed(self.bands):
            if band.sex in (None, sex):
                covered = open_ & (born >= np.datetime64(band.born_from))
                days[covered] = band.pension_days(born[covered])
                open_ &= ~covered
        if self.base is not None:
            days[open_] = self.base.pension_days(sex, born[open_])
        return days

    def shares(
        self, years: Sequence[int], reference: ReferenceDate, paths: Sequence[int]
    ) -> Floats:
        return _count_birthdays(self, tuple(years), reference)

    def to_json(self, path: int | None = None) -> dict[str, Any]:
        bands = [{**asdict(band), "born_from": band.born_from.isoformat()} for band in self.bands]
        return {"bands": bands, "base": self.base and self.base.to_json(path)}


@lru_cache(maxsize=64)
def _count_birthdays(law: Timetable, years: tuple[int, ...], reference: ReferenceDate) -> Floats:
    first = min(years) - len(AGES)
    censuses = census_days(np.arange(first, max(years) + 1), reference)
    born: Days = np.arange(censuses[0] + DAY, censuses[-1] + DAY)
    lengths, cohorts = np.diff(censuses).astype(int), np.array(years)[:, None] - first - 1 - AGES
    cohort, counted = np.repeat(np.arange(len(lengths)), lengths), censuses[len(AGES) :]
    shape, census = (len(lengths), len(counted) + 1), np.array(years)[:, None] - min(years)
    shares = np.empty((1, len(years), len(SEXES), len(AGES)))
    for column, sex in enumerate(SEXES):
        # How many of each cohort's birthdays are first of pension age at each census.
        due = np.searchsorted(counted.view(np.int64), law.pension_days(sex, born).view(np.int64))
        new = np.bincount(cohort * shape[1] + due, minlength=shape[0] * shape[1]).reshape(shape)
        shares[0, :, column] = new.cumsum(axis=1)[cohorts, census] / lengths[cohorts]
    shares.flags.writeable = False
    return shares


@dataclass(frozen=True, eq=False)
class YearlyAges(Schedule):
    """The base until the census of `first_year`, and then an age at each census.

    The age moves evenly from one census to the next, by at most a year, so nobody loses a
    pension. The last age is held.
    """

    base: Schedule
    reference: ReferenceDate
    first_year: int
    ages: Floats
    """By (path or 1, year, sex). The first year's are the base's."""
    paths: tuple[int, ...] | None = None
    limits: tuple[Schedule, Schedule] | None = None
    """The lower and upper edges of a search's band."""
    sex: Sex | None = None
    """If given, the other sex keeps the base's dates."""
    open_ended: bool = False
    """Whether the ages would have moved on, had the run been longer."""

    @property
    def settled_until(self) -> date:
        last = self.reference.in_year(self.first_year + self.ages.shape[1] - 1)
        return last if self.open_ended else self.base.settled_until

    @property
    def varies_by_path(self) -> bool:
        return self.paths is not None

    def on_path(self, path: int | None) -> "YearlyAges":
        if self.paths is None:
            return self
        ages = self._on_paths([self.paths[0] if path is None else path])
        return replace(self, base=self.base.on_path(path), ages=ages, paths=None)

    def _on_paths(self, paths: Sequence[int]) -> Floats:
        if self.paths is None:
            return self.ages
        rows = {path: row for row, path in enumerate(self.paths)}
        if missing := set(paths) - set(rows):
            raise MicrosimError(f"the schedule has no path {min(missing)}. Make it for that path.")
        return self.ages[[rows[path] for path in paths]]

    def pension_days(self, sex: Sex, born: Days) -> Days:
        if self.sex not in (None, sex):
            return self.base.pension_days(sex, born)
        ages = self.ages[0, :, SEXES.index(sex)]
        youngest_born = np.maximum.accumulate(self.first_year + np.arange(len(ages)) - ages)
        time = census_time(born, self.reference) - 1e-9  # on a tie, the earlier date
        own = add_years(born, np.interp(time, youngest_born, ages))
        return np.where(time < youngest_born[0], self.base.pension_days(sex, born), own)

    def census_ages(
        self, years: Sequence[int], reference: ReferenceDate, paths: Sequence[int]
    ) -> Floats:
        if reference != self.reference:
            raise MicrosimError("the schedule is for another census date. Make it for this one.")
        step = np.asarray(years) - self.first_year
        own = self._on_paths(paths)[:, step.clip(0, self.ages.shape[1] - 1)]
        return np.where(step[:, None] > 0, own, self.base.census_ages(years, reference, paths))

    def shares(
        self, years: Sequence[int], reference: ReferenceDate, paths: Sequence[int]
    ) -> Floats:
        shares = AGES + 1 - self.census_ages(years, reference, paths)[..., None]
        shares.clip(0, 1, out=shares)
        early = np.asarray(years) <= self.first_year
        shares[:, early] = self.base.shares(years, reference, paths)[:, early]
        return shares

    def to_json(self, path: int | None = None) -> dict[str, Any]:
        return {
            "base": self.base.to_json(path),
            "reference": asdict(self.reference),
            "first_year": self.first_year,
            "ages": self.on_path(path).ages[0].tolist(),
            "sex": self.sex,
        }


def goes_by_census(schedule: Schedule | None) -> bool:
    """Whether its dates depend on the day of the year on which people are counted."""
    if isinstance(schedule, Timetable):
        return goes_by_census(schedule.base)
    return isinstance(schedule, YearlyAges)


def schedule_from_json(stored: Mapping[str, Any]) -> Schedule:
    try:
        if "bands" in stored:
            bands = [
                Band(**{**band, "born_from": date.fromisoformat(band["born_from"])})
                for band in stored["bands"]
            ]
            return Timetable(tuple(bands), stored["base"] and schedule_from_json(stored["base"]))
        return YearlyAges(
            schedule_from_json(stored["base"]),
            ReferenceDate(**stored["reference"]),
            stored["first_year"],
            np.array([stored["ages"]], float),
            sex=stored["sex"],
        )
    except (KeyError, TypeError, ValueError) as error:
        raise MicrosimError(
            f"a stored pension schedule is damaged ({error!r}). Run the scenario again."
        ) from None
