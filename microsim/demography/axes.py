"""The axes that every table shares."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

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
    """The day of the year on which a country counts its people."""

    month: int = 1
    day: int = 1

    def in_year(self, year: int) -> date:
        return date(year, self.month, self.day)

    @property
    def year_fraction(self) -> float:
        """How much of the calendar year has passed, to the nearest month: 0.5 for 30 June."""
        return round(self.month - 1 + (self.day - 1) / 30) / 12
