"""Rules that a user states, by date of birth or by calendar year."""

from datetime import date
from typing import Any

import numpy as np
from pydantic import Field, field_validator

from microsim.demography.axes import SEXES, ReferenceDate, Sex
from microsim.demography.projection import Projection
from microsim.errors import MicrosimError, notify
from microsim.pensions.dates import DAYS_A_YEAR
from microsim.pensions.reform import Reform
from microsim.pensions.rule import PensionAge, RuleYear, census_axes
from microsim.pensions.schedule import Band, Schedule, Timetable, YearlyAges
from microsim.settings import note_idle

LONGEST_WAIT = 100
"""A rise this long after the last census touches nobody in the run."""


class ByBirthDate(Reform):
    """Each age, to the nearest month, is for those born on or after its date."""

    ages: dict[date, PensionAge] = Field(min_length=1)
    sex: Sex | None = None
    phased: bool = False
    """Reach each age by a month for each month of birth, not all at once."""

    @field_validator("ages", mode="before")
    @classmethod
    def _read_dates(cls, ages: Any) -> Any:
        if not isinstance(ages, dict):
            return ages
        dated = {_first_birthday(str(key)): age for key, age in ages.items()}
        if len(dated) < len(ages):
            raise ValueError("one date has two ages. Keep one.")
        return dated

    def schedule(self, projection: Projection | None = None) -> Schedule:
        base = self.base_rule.schedule(projection)
        if base.varies_by_path:
            raise MicrosimError(
                "pension rule 'by-birth-date': its base differs from path to path. Use 'by-year', "
                "or make this rule the base of the other."
            )
        law = base if isinstance(base, Timetable) else Timetable((), base)
        for born_from, age in sorted(self.ages.items()):
            sexes = [self.sex] if self.sex else SEXES
            bands = (self._band(law, sex, born_from, round(age * 12)) for sex in sexes)
            law = Timetable((*law.bands, *bands), law.base)
        return law

    def _band(self, law: Schedule, sex: Sex, born_from: date, months: int) -> Band:
        if not self.phased:
            return Band(born_from, months, sex)
        day_before = date.fromordinal(born_from.toordinal() - 1)
        old = round((law.pension_date(sex, day_before) - day_before).days / DAYS_A_YEAR * 12)
        step = 1 if months >= old else -1
        return Band(born_from, months, sex, old + step, step)


def _first_birthday(key: str) -> date:
    try:
        day = date(int(key), 1, 1) if key.isdigit() and len(key) == 4 else date.fromisoformat(key)
    except ValueError:
        raise ValueError(f"'{key}' is no date of birth. Write 1976-04-06, or 1976.") from None
    if not 1700 <= day.year <= 3000:
        raise ValueError(f"'{key}' is out of range. Give a date of birth from 1700 to 3000.")
    return day


class ByYear(Reform):
    """Each age holds from its year's census until the next year that is given."""

    ages: dict[RuleYear, PensionAge] = Field(min_length=1)
    sex: Sex | None = None
    phased: bool = False
    """Move in a straight line from each year that is given to the next."""

    def schedule(self, projection: Projection | None = None) -> Schedule:
        base = self.base_rule.schedule(projection)
        axes = census_axes(projection) if projection else ([9999], ReferenceDate(), [0])
        census_years, reference, paths = axes
        given, stated = np.array(sorted(self.ages.items())).T
        if len(set(stated)) == 1:
            note_idle(self, ["phased"], "pension rule 'by-year'", "without two different ages")
        # The tail leaves time for a held-back rise, and for the other sex's base to finish.
        years = np.arange(int(given[0]) - 1, int(given[-1]) + 101)
        if self.phased:
            wanted = np.interp(years[1:], given, stated)
        else:
            wanted = stated[np.searchsorted(given, years[1:], side="right") - 1]
        ages = base.census_ages(years.tolist(), reference, paths).copy()
        ages[:, 1:, [self.sex in (None, sex) for sex in SEXES]] = wanted[:, None]
        allowed = years[:, None] + np.minimum.accumulate(ages - years[:, None], axis=1)
        if (late := years[(allowed < ages - 1e-9).any(axis=(0, 2))]).size:
            ages = np.minimum(ages, allowed)
            if late[0] <= census_years[-1] + LONGEST_WAIT:
                notify(
                    f"pension rule 'by-year': the rise in {late[0]} would take pensions away, "
                    f"so the age climbs a year at a time and catches up in {late[-1] + 1}."
                )
        own_paths = tuple(paths) if base.varies_by_path else None
        return YearlyAges(base, reference, int(years[0]), ages, own_paths, sex=self.sex)
