"""Henry's model of a population in a few age groups, and its two ratios."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from microsim.demography.axes import Floats
from microsim.demography.projection import Projection
from microsim.errors import MicrosimError
from microsim.measures.measure import Measure, MeasureValues, series
from microsim.pensions.headcount import by_sex_and_age, ratio
from microsim.pensions.schedule import Schedule
from microsim.settings import note_idle

Proportion = Annotated[float, Field(ge=0, le=1)]


@dataclass(frozen=True)
class GroupModel:
    """The difference equations x(n + 1) = matrix @ x(n) + migrants, for age groups x.

    Parameters
    ----------
    matrix
        The people that each group (column) gives to each group (row) in a year, for each of its
        members. `of` builds it from rates.
    migrants
        The net migrants who join each group in a year.

    Examples
    --------
    In this made-up population a tenth of the young grow old each year, and births replace them.

    >>> import numpy as np
    >>> from microsim.measures.age_groups import GroupModel
    >>> model = GroupModel(np.array([[1.0, 0.0], [0.1, 0.8]]), migrants=np.array([0.0, 2.0]))
    >>> model.after([100, 50], years=1).round(1).tolist()
    [100.0, 52.0]
    """

    matrix: Floats
    migrants: Floats

    @classmethod
    def of(
        cls,
        first_ages: Sequence[int],
        births: Sequence[float],
        deaths: Sequence[float],
        migrants: Sequence[float],
    ) -> Self:
        """Build the equations from the yearly rates of any number of age groups.

        With one group, this is Henry's model of the total.

        Parameters
        ----------
        first_ages
            The age at which each group starts. Of a group that is n years wide, one in n moves up
            each year. The last group is open.
        births
            Births in a year for each member of each group. They join the first group.
        deaths
            Deaths in a year for each member of each group.
        migrants
            The net migrants who join each group in a year.

        Returns
        -------
        The model with those rates.

        Examples
        --------
        >>> GroupModel.of([0, 10], births=[0, 0.03], deaths=[0, 0.02], migrants=[0, 5]).matrix
        array([[0.9 , 0.03],
               [0.1 , 0.98]])
        """
        if not 0 < len(first_ages) == len(births) == len(deaths) == len(migrants):
            raise MicrosimError("each age group needs its births, deaths and migrants. Match them.")
        if (np.diff(first_ages) < 1).any():
            raise MicrosimError("the groups' first ages must ascend by a year or more. Sort them.")
        moving_up = 1 / np.diff(first_ages)
        staying = 1 - np.append(moving_up, 0) - deaths
        if (staying < 0).any():
            raise MicrosimError(
                f"more than all of the group from age {first_ages[staying.argmin()]} would leave "
                "it each year. Widen it, or lower its deaths."
            )
        matrix = np.diag(staying) + np.diag(moving_up, -1)
        matrix[0] += births
        return cls(matrix, np.asarray(migrants, float))

    def iterate(self, people: Sequence[float] | Floats, years: int) -> Floats:
        """Project the groups year by year.

        Parameters
        ----------
        people
            The size of each group at the start.
        years
            How many years to project.

        Returns
        -------
        The sizes by (year, group), in years 0 to `years`.

        Examples
        --------
        >>> model.iterate([100, 50], years=2).round(1).tolist()
        [[100.0, 50.0], [100.0, 52.0], [100.0, 53.6]]
        """
        path = [np.asarray(people, float)]
        for _ in range(years):
            path.append(self.matrix @ path[-1] + self.migrants)
        return np.array(path)

    def after(self, people: Sequence[float] | Floats, years: int) -> Floats:
        """Project the groups to one year, in closed form.

        That is A^n x + (I + A + ... + A^(n-1)) m, taken as one power of a bordered matrix. Unlike
        a sum over eigenvectors, this also holds at replacement and for repeated roots.

        Parameters
        ----------
        people
            The size of each group at the start.
        years
            How many years to project.

        Returns
        -------
        The size of each group after that many years.

        Examples
        --------
        The old tend to the size at which their deaths match the 12 who join them each year.

        >>> model.after([100, 50], years=200).round(1).tolist()
        [100.0, 60.0]
        """
        bordered = np.eye(len(self.migrants) + 1)
        bordered[:-1] = np.column_stack([self.matrix, self.migrants])
        return np.asarray(np.linalg.matrix_power(bordered, years) @ np.append(people, 1))[:-1]


class AgeGroups(Measure):
    """The first group is the young and the last the retired.

    Of four or more, the last but one is semi-retired. The others are of prime working age.
    """

    first_ages: tuple[Annotated[int, Field(ge=0, le=119)], ...] = Field(
        (0, 15, 55, 65), min_length=3
    )
    semi_retired_working: tuple[Proportion, ...] = (0, 0.5, 1)
    """The article's p. Each value gives a ratio."""
    retired_working: Proportion = 0
    retired_self_sufficient: Proportion = 0

    @model_validator(mode="after")
    def _groups_make_sense(self) -> Self:
        if self.first_ages[0] or any(a >= b for a, b in pairwise(self.first_ages)):
            raise ValueError("first_ages must start at 0 and ascend.")
        if self.retired_working + self.retired_self_sufficient > 1:
            raise ValueError("retired_working and retired_self_sufficient sum to more than 1.")
        return self

    @property
    def prime(self) -> slice:
        return slice(1, max(len(self.first_ages) - 2, 2))

    def ratios(self, groups: Floats) -> dict[str, Floats]:
        """The article's R and r(p), for groups along the last axis."""
        if len(self.first_ages) == 3:
            reason = "with three age groups, of which none is semi-retired"
            note_idle(self, ["semi_retired_working"], "measure 'age-groups'", reason)
        young, retired = groups[..., 0], groups[..., -1]
        prime, semi = groups[..., self.prime].sum(-1), groups[..., self.prime.stop : -1].sum(-1)
        supported = young + retired * (1 - self.retired_working - self.retired_self_sufficient)
        working = prime + retired * self.retired_working
        return {"retired_per_prime_worker": ratio(retired, prime)} | {
            f"dependants_per_worker:p={p:g}": ratio(supported + (1 - p) * semi, working + p * semi)
            for p in self.semi_retired_working
        }

    def compute(self, projection: Projection, schedule: Schedule | None = None) -> MeasureValues:
        people = by_sex_and_age(projection).sum(axis=2)
        return series(projection, self.ratios(np.add.reduceat(people, self.first_ages, axis=-1)))
