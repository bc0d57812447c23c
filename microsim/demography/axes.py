"""The axes that every table shares."""

from dataclasses import dataclass
from datetime import date
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Sex = Literal["female", "male"]

SEXES: tuple[Sex, Sex] = ("female", "male")
FEMALE, MALE = 0, 1
OLDEST_AGE = 120
"""Nobody is counted at this age: whoever would reach it dies in the year before."""
AGES = np.arange(OLDEST_AGE + 1)


@dataclass(frozen=True)
class ReferenceDate:
    """The day of the year on which a country counts its people.

    Parameters
    ----------
    month
        From 1 to 12.
    day
        The day of that month.

    Examples
    --------
    England and Wales count their people in the middle of the year.

    >>> import microsim
    >>> mid_year = microsim.ReferenceDate(6, 30)
    >>> mid_year.year_fraction, mid_year.month_and_day
    (0.5, '06-30')
    """

    month: int = 1
    day: int = 1

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read a date as a scenario writes it.

        Parameters
        ----------
        text
            The month and the day, as in "06-30".

        Returns
        -------
        That day of the year.

        Examples
        --------
        >>> microsim.ReferenceDate.parse("06-30")
        ReferenceDate(month=6, day=30)
        """
        return cls(*map(int, text.split("-")))

    def in_year(self, year: int) -> date:
        """Give the date of one year's census.

        Parameters
        ----------
        year
            A calendar year.

        Returns
        -------
        The day on which people are counted in that year.

        Examples
        --------
        >>> mid_year.in_year(2030)
        datetime.date(2030, 6, 30)
        """
        return date(year, self.month, self.day)

    @property
    def month_and_day(self) -> str:
        """The date as a scenario writes it, such as "06-30"."""
        return f"{self.month:02}-{self.day:02}"

    @property
    def year_fraction(self) -> float:
        """How much of the calendar year has passed, to the nearest month: 0.5 for 30 June."""
        return round(self.month - 1 + (self.day - 1) / 30) / 12
