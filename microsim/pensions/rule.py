"""What a pension rule must do."""

from abc import abstractmethod
from datetime import date
from typing import Annotated

from pydantic import Field

from microsim.demography.axes import ReferenceDate
from microsim.demography.projection import Projection
from microsim.errors import MicrosimError, collected_notes
from microsim.pensions.schedule import Band, Schedule, Timetable
from microsim.settings import Settings

LOWEST_AGE, HIGHEST_AGE = 20, 100
PensionAge = Annotated[float, Field(ge=LOWEST_AGE, le=HIGHEST_AGE)]
RuleYear = Annotated[int, Field(ge=1800, le=3000)]


class Rule(Settings):
    """The base of every pension rule. A rule of your own can go in a scenario's `pensions`.

    Its fields are its settings. It defines `schedule`, most simply by working out the ages and
    handing them to a built-in rule through `pension_rule`. If it reads the projection, it is given
    one path at a time, unless it overrides the property `needs_all_paths`.

    Examples
    --------
    >>> import microsim
    >>> class RiseIfCrowded(microsim.Rule):
    ...     limit: int = 1000
    ...
    ...     def schedule(self, projection=None):
    ...         old = projection.census.sel(year=2030, age=slice(65, None)).sum().item()
    ...         ages = {2031: 66} if old > self.limit else {2031: 65}
    ...         rule = microsim.pension_rule({"name": "by-year", "base": 65, "ages": ages})
    ...         return rule.schedule(projection)
    >>> town = {"start": 2025, "end": 2035, "population": {"total": 5000}}
    >>> run = microsim.run({**town, "pensions": [RiseIfCrowded()]}, engine="cohorts", report=False)
    >>> run.headline("pension_age", [2030, 2035]).round(1).values.tolist()
    [[65.0, 66.0]]
    """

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
    def schedule(self, projection: Projection | None = None) -> Schedule:
        """Work out who reaches pension age when.

        Parameters
        ----------
        projection
            One variant's population. A law that is fixed in advance needs none.

        Returns
        -------
        The schedule, for all the projection's paths.

        Examples
        --------
        >>> from datetime import date
        >>> microsim.pension_rule(66.5).schedule().pension_date("male", date(1970, 1, 15))
        datetime.date(2036, 7, 15)
        """


class Fixed(Rule):
    """One age for everyone, at all times."""

    age: PensionAge = 65

    def schedule(self, projection: Projection | None = None) -> Schedule:
        return Timetable((Band(date.min, round(self.age * 12)),))


def follows_the_population(rule: Rule) -> bool:
    """Whether it needs a projection, unlike a law that is fixed in advance."""
    try:
        with collected_notes():
            rule.schedule(None)
    except Exception:  # a user's rule may fail in any way without one
        return True
    return False


def required(projection: Projection | None, name: str) -> Projection:
    if projection is None:
        raise MicrosimError(
            f"pension rule '{name}' depends on the population. Use it in a scenario, and ask "
            "`microsim person` for a pension date."
        )
    return projection


def census_axes(projection: Projection) -> tuple[list[int], ReferenceDate, list[int]]:
    """The arguments of `Schedule.shares` and `Schedule.census_ages` for a projection."""
    labels = projection.census.coords.variables
    return labels["year"].values.tolist(), projection.reference_date, labels["path"].values.tolist()
