"""What a pension rule must do."""

from abc import abstractmethod
from datetime import date
from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from microsim.demography.axes import ReferenceDate
from microsim.errors import MicrosimError
from microsim.pensions.schedule import Band, Schedule, Timetable
from microsim.settings import Settings

if TYPE_CHECKING:
    from microsim.demography.projection import Projection

LOWEST_AGE, HIGHEST_AGE = 20, 100
PensionAge = Annotated[float, Field(ge=LOWEST_AGE, le=HIGHEST_AGE)]
Year = Annotated[int, Field(ge=1800, le=3000)]


class Rule(Settings):
    @property
    def needs_all_paths(self) -> bool:
        """Whether `schedule` must see every path of a run at once."""
        return False

    @property
    def reads_death_rates(self) -> bool:
        """False spares a rule that needs all paths the cost of gathering their death rates."""
        return True

    @property
    def years_ahead(self) -> int:
        """How many years of death rates it needs past the last census."""
        return 0

    @abstractmethod
    def schedule(self, projection: "Projection | None" = None) -> Schedule:
        """The pension ages on this projection. A fixed law needs none."""


class Fixed(Rule):
    """One age for everyone, at all times."""

    age: PensionAge = 65

    def schedule(self, projection: "Projection | None" = None) -> Schedule:
        return Timetable((Band(date.min, round(self.age * 12)),))


def required(projection: "Projection | None", name: str) -> "Projection":
    if projection is None:
        raise MicrosimError(
            f"pension rule '{name}' depends on the population. Use it in a scenario, and ask "
            "`microsim person` for a pension date."
        )
    return projection


def census_axes(projection: "Projection") -> tuple[list[int], ReferenceDate, list[int]]:
    """The arguments of `Schedule.shares` and `Schedule.census_ages` for a projection."""
    census = projection.census
    return census["year"].values.tolist(), projection.reference_date, census["path"].values.tolist()
