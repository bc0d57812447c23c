"""What a measure must do."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from microsim.demography.axes import SEXES, Floats
from microsim.demography.projection import Projection
from microsim.errors import MicrosimError
from microsim.pensions.rule import census_axes
from microsim.pensions.schedule import Schedule
from microsim.settings import Settings

if TYPE_CHECKING:
    import xarray as xr

MeasureValues = dict[str, "xr.DataArray"]
"""Values by (path, year), under their names in the table of measures. NaN is undefined."""


@dataclass(frozen=True)
class NationalDefaults:
    """Settings whose defaults hold for one country alone."""

    what: str
    home: str
    """A pattern that the names of that country and its parts match."""
    keys: tuple[str, ...]
    amounts: tuple[str, ...]
    """Without any of these the results mean nothing elsewhere."""


class Measure(Settings):
    """The base of every measure. A measure of your own can go in a scenario's `measures`.

    Its fields are its settings, and it defines `compute`. If it differs between pension rules, it
    sets the class variable `by_pension = True`, and is computed once for each rule.

    Examples
    --------
    >>> import microsim
    >>> class Old(microsim.Measure):
    ...     age: int = 85
    ...
    ...     def compute(self, projection, schedule=None):
    ...         old = projection.census.sel(age=slice(self.age, None))
    ...         return {"old": old.sum(["origin", "sex", "age"])}
    >>> town = {"start": 2025, "end": 2035, "population": {"total": 1000, "ages": [0, 99]}}
    >>> run = microsim.run({**town, "measures": [Old(age=90)]}, engine="cohorts", report=False)
    >>> run.headline("old", [2025, 2035]).round().values.tolist()
    [[100.0, 200.0]]
    """

    by_pension: ClassVar[bool] = False
    national_defaults: ClassVar[NationalDefaults | None] = None

    @property
    def years_ahead(self) -> int:
        """How many years of death rates it needs past the last census."""
        return 0

    @property
    def death_rates_by(self) -> tuple[str, ...]:
        """The attributes for whose values it needs `Projection.group_death_rates`."""
        return ()

    @abstractmethod
    def compute(self, projection: Projection, schedule: Schedule | None = None) -> MeasureValues:
        """Measure one variant's population.

        Parameters
        ----------
        projection
            The population, on a batch of paths.
        schedule
            Who has reached pension age. It is given only if `by_pension` is true.

        Returns
        -------
        Labelled arrays by (path, year), under the measures' names. NaN is undefined.

        Examples
        --------
        >>> import numpy as np
        >>> people = microsim.labelled(np.ones((1, 1, 2, 121)), [2030], range(121), paths=[0])
        >>> census = people.expand_dims(origin=["all"], axis=2)
        >>> projection = microsim.Projection(census, people * 0.01, microsim.ReferenceDate())
        >>> Old(age=111).compute(projection)["old"].item()
        20.0
        """


def series(projection: Projection, values: Mapping[str, ArrayLike]) -> MeasureValues:
    """Label arrays that broadcast to (path, year)."""
    years, _, paths = census_axes(projection)
    blank = _blank(tuple(paths), tuple(years))
    return {
        name: blank.copy(deep=False, data=np.full(blank.shape, value, float))
        for name, value in values.items()
    }


@lru_cache(maxsize=16)
def _blank(paths: tuple[int, ...], years: tuple[int, ...]) -> "xr.DataArray":
    """Copying labels takes a fraction of the time of making and checking them."""
    import xarray as xr

    from microsim.demography.rates import coordinates

    nothing = np.broadcast_to(np.nan, (len(paths), len(years)))
    return xr.DataArray(nothing, coordinates(path=paths, year=years), ("path", "year"))


def required(schedule: Schedule | None, name: str) -> Schedule:
    if schedule is None:
        raise MicrosimError(f"measure '{name}' needs a pension rule. Add one to the scenario.")
    return schedule


def by_sex(name: str, values: Floats) -> dict[str, ArrayLike]:
    """Name the two parts of an array whose last axis is sex."""
    return {f"{name}_{sex}": values[..., n] for n, sex in enumerate(SEXES)}


def yearly_death_rates(projection: Projection) -> "xr.DataArray":
    """By (path, year, sex, age), in the calendar year of each census. NaN where there are none."""
    rates, years = projection.death_rates, census_axes(projection)[0]
    own = rates.coords.variables["year"].values.tolist()
    first = own.index(years[0]) if years[0] in own else 0
    if own[first : first + len(years)] == years:  # a view, where `reindex` would copy
        rates = rates.isel(year=slice(first, first + len(years)))
    else:
        rates = rates.reindex(year=years)
    return rates.transpose("path", "year", "sex", "age")
