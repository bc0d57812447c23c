"""The State Pension age of the United Kingdom, as the law stood after each Pensions Act."""

from datetime import date
from typing import ClassVar

from microsim.demography.axes import Sex
from microsim.demography.projection import Projection
from microsim.pensions.rule import Rule
from microsim.pensions.schedule import Band, Schedule, Timetable


def _rise(april: int, old: int, new: int, sex: Sex | None = None, one_date: bool = True) -> Band:
    """A month of age for each month of birth, from 6 April of a year."""
    return Band(date(april, 4, 6), new * 12, sex, old * 12 + 1, one_date=one_date)


ACT_1946 = (Band(date.min, 65 * 12), Band(date.min, 60 * 12, "female"))
ACT_1995 = (*ACT_1946, _rise(1950, 60, 65, "female"))
FASTER_TO_65 = Band(date(1953, 4, 6), 65 * 12, "female", 63 * 12 + 3, step=3, one_date=True)
FASTER_TO_66 = Band(date(1953, 12, 6), 66 * 12, None, 65 * 12 + 3, one_date=True)
FASTER_TO_67 = _rise(1960, 66, 67, one_date=False)
TO_66, TO_67, TO_68 = _rise(1959, 65, 66), _rise(1968, 66, 67), _rise(1977, 67, 68)


class Law(Rule):
    bands: ClassVar[tuple[Band, ...]]

    def schedule(self, projection: Projection | None = None) -> Schedule:
        return Timetable(self.bands)


class Act1946(Law):
    """60 for women and 65 for men."""

    bands = ACT_1946


class Act1995(Law):
    """Women's age rises to 65 in 2010-20."""

    bands = ACT_1995


class Equal65(Law):
    """The 2011 timetable, stopped at 65."""

    bands = (*ACT_1995, FASTER_TO_65)


class Act2007(Law):
    """66 in 2024-26, 67 in 2034-36 and 68 in 2044-46."""

    bands = (*ACT_1995, TO_66, TO_67, TO_68)


class Act2011(Law):
    """65 by 2018 and 66 by 2020."""

    bands = (*Equal65.bands, FASTER_TO_66, TO_67, TO_68)


class Act2014(Law):
    """Current law: 67 in 2026-28, and 68 in 2044-46."""

    bands = (*Equal65.bands, FASTER_TO_66, FASTER_TO_67, TO_68)


class Proposal2017(Law):
    """68 in 2037-39. It was never legislated, so it is modelled on the rise to 67."""

    bands = (*Equal65.bands, FASTER_TO_66, FASTER_TO_67, _rise(1970, 67, 68, one_date=False))
