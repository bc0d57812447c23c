"""Australia's three schemes, by calendar year as in Hyndman, Zeng and Shang (2021)."""

from typing import ClassVar

from microsim.demography.projection import Projection
from microsim.pensions.rule import Rule
from microsim.pensions.schedule import Schedule
from microsim.pensions.stated import ByYear


class Age65(Rule):
    """The age before 2017, for both sexes. The others add six months every two years."""

    last_age: ClassVar[int] = 65

    def schedule(self, projection: Projection | None = None) -> Schedule:
        rises = range(2 * (self.last_age - 65) + 1)
        return ByYear(base=65, ages={2015 + 2 * n: 65 + n / 2 for n in rises}).schedule(projection)


class Age67(Age65):
    """The law: 67 from 2023."""

    last_age = 67


class Age70(Age65):
    """The proposal of the 2014-15 budget: 70 from 2035."""

    last_age = 70
