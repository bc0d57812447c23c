"""The one type that every provider returns, and the history that it is fitted to."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from typing import Any, Literal, Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from microsim.demography.axes import SEXES, Floats
from microsim.errors import MicrosimError

Component = Literal["mortality", "fertility", "migration"]
FlowKind = Literal["immigration", "emigration", "return", "net"]
FlowUnit = Literal["persons", "probability"]
Basis = Literal["central", "q", "cohort"]
"""What a table holds.

central: events per person-year by calendar year and age. For mortality the last age is usually
    open.
q: the probability of dying between two birthdays, by calendar year.
cohort: what a cohort meets between two censuses, as a probability or a count of migrants, by
    the year of the first census and the age at the second. Age 0 is the newborn.
"""
CUT_AGES = range(60, 100)
SINGLE_AGE_RISE = (1.02, 1.2)
"""The multiples between which a death rate lies, beside that of the age before it."""


def labelled(
    values: ArrayLike,
    years: Iterable[int],
    ages: Iterable[int],
    sexes: Iterable[str] = SEXES,
    paths: Sequence[int] | None = None,
) -> xr.DataArray:
    """Label an array with the axes that `Rates` and `History` expect.

    Parameters
    ----------
    values
        Numbers of shape (year, sex, age), or (path, year, sex, age) if `paths` is given.
    years
        The calendar years.
    ages
        The single years of age.
    sexes
        The sexes, by default female and then male. Fertility has "female" alone.
    paths
        The numbers of the sampled paths, if there are any.

    Returns
    -------
    The values as floats, with those coordinates.

    Examples
    --------
    These are made-up death rates at two ages in one year.

    >>> import microsim
    >>> rates = microsim.labelled([[[0.008, 0.009], [0.012, 0.013]]], [2020], [65, 66])
    >>> rates.dims
    ('year', 'sex', 'age')
    >>> rates.sel(year=2020, sex="male", age=65).item()
    0.012
    """
    axes = {"year": tuple(map(int, years)), "sex": tuple(sexes), "age": tuple(map(int, ages))}
    if paths is not None:
        axes = {"path": tuple(map(int, paths)), **axes}
    return xr.DataArray(np.asarray(values, float), coordinates(**axes), list(axes))


@lru_cache(maxsize=256)
def coordinates(**axes: tuple[int | str, ...]) -> xr.Coordinates:
    """Building an index costs more than the arithmetic on a small table, so they are kept."""
    return xr.Coordinates(
        {name: np.array(axis, None if axis else int) for name, axis in axes.items()}
    )


def holding(axes: xr.DataArray, values: Floats) -> xr.DataArray:
    """Other values on the same axes. Arithmetic on small tables is far quicker without labels."""
    return axes.copy(deep=False, data=values)


def labels_with_values(table: xr.DataArray, axis: str) -> list[Any]:
    """Those of one axis under which some value is not missing."""
    others = tuple(number for number, name in enumerate(table.dims) if name != axis)
    return list(table.get_index(axis)[~np.isnan(table.to_numpy()).all(axis=others)])


@dataclass(frozen=True)
class Rates:
    """Rates of death or birth, or migrants, as a provider forecasts them.

    Parameters
    ----------
    values
        An array by (year, sex, age), with a leading `path` when sampled. Years and ages are
        consecutive and ascending. Fertility has the one sex "female".
    basis
        What the values are. "central" is events per person-year, by calendar year and age. "q" is
        the probability of dying between two birthdays. "cohort" is a probability or a count of
        migrants between two censuses, by the year of the first and the age at the second.
    open_age
        Whether the last central death rate is that of all older ages too. If it is of one age
        alone, the rates go on rising from there.

    Examples
    --------
    A made-up rate of 0.06 at each age from 15 to 44 is a total fertility of 1.8.

    >>> import microsim
    >>> values = microsim.labelled([[[0.06] * 30]], [2030], range(15, 45), ["female"])
    >>> rates = microsim.Rates(values)
    >>> rates.basis, round(rates.values.sum("age").item(), 2)
    ('central', 1.8)
    """

    values: xr.DataArray
    basis: Basis = "central"
    open_age: bool = True


@dataclass(frozen=True)
class Leftover:
    """The variation that a built-in country's smooth history leaves out.

    `sd` is by (sex, age), in logs for mortality and fertility and in persons for migration.
    """

    sd: xr.DataArray
    age_correlation: float = 0.0
    year_correlation: float = 0.0

    def draw(self, years: int, generators: Sequence[np.random.Generator]) -> Floats:
        """Noise by (generator, year, sex, age), autoregressive along years and along ages."""
        noise = np.empty((len(generators), years, *self.sd.shape))
        for own, generator in zip(noise, generators, strict=True):
            generator.standard_normal(out=own)
        by_age = _autoregress(np.moveaxis(noise, -1, 0).copy(), self.age_correlation)
        np.multiply(np.moveaxis(by_age, 0, -1), self.sd.to_numpy(), out=noise)
        _autoregress(noise.swapaxes(0, 1), self.year_correlation)
        return noise


def _autoregress(noise: Floats, correlation: float) -> Floats:
    """Turn white noise, in place, into AR(1) series of the same variance along its first axis."""
    noise[1:] *= np.sqrt(1 - correlation**2)
    for before, following in pairwise(noise):
        following += correlation * before
    return noise


@dataclass(frozen=True)
class History:
    """What was observed, by (year, sex, age), on consecutive years and ages. NaN is missing.

    Parameters
    ----------
    component
        "mortality", "fertility" or "migration".
    values
        The rates, by (year, sex, age). Migration is in persons, or probabilities, by cohort.
    exposure
        The person-years at risk, on the same axes, if they are known. The numbers of events are
        `values * exposure`.
    basis
        What the values are: "central", "q" or "cohort", as in `Rates`.
    leftover
        For a built-in country, the residual variation that its smooth history leaves out.
    name
        What messages call this history.
    kind
        For migration: "immigration", "emigration", "return" or "net", where that is known.
    unit
        For migration: "persons" or "probability", where that is known.
    population
        For migration: the number of residents by year, where that is known.
    open_age
        For central death rates: whether the last age holds all older ones too. By default it does,
        unless it is under 100 and just goes on from the age before it.

    Examples
    --------
    These are made-up death rates of women at three ages, in three years.

    >>> import microsim
    >>> axes = range(2018, 2021), range(80, 83), ["female"]
    >>> rates = microsim.labelled([[[0.04, 0.05, 0.08]]] * 3, *axes)
    >>> person_years = microsim.labelled([[[3000, 2000, 1000]]] * 3, *axes)
    >>> history = microsim.History("mortality", rates, person_years)
    >>> history.years
    range(2018, 2021)
    >>> round((history.values * history.exposure).sel(year=2020).sum().item())  # deaths
    300
    """

    component: Component
    values: xr.DataArray
    exposure: xr.DataArray | None = None
    basis: Basis = "central"
    leftover: Leftover | None = None
    name: str = "the history"
    kind: FlowKind | None = None
    unit: FlowUnit | None = None
    population: xr.DataArray | None = None
    open_age: bool | None = None

    @classmethod
    def empty(cls, component: Component) -> Self:
        """Make a history with no years, for a provider that needs no data.

        Parameters
        ----------
        component
            "mortality", "fertility" or "migration".

        Returns
        -------
        A history of that component with no years and no ages.

        Examples
        --------
        >>> len(microsim.History.empty("fertility").years)
        0
        """
        return cls(component, labelled(np.empty((0, len(SEXES), 0)), [], []))

    @property
    def years(self) -> range:
        """The years from the first to the last, with any that are missing."""
        years = self.values.get_index("year")
        return range(int(years[0]), int(years[-1]) + 1) if years.size else range(0)

    def as_rates(self) -> Rates:
        """Give the values in the form that a provider forecasts.

        Returns
        -------
        The `Rates`, which say whether their last age is open.

        Examples
        --------
        >>> history.as_rates().basis
        'central'
        """
        is_open = not _ends_in_single_age(self) if self.open_age is None else self.open_age
        return Rates(self.values, self.basis, is_open)

    def between(self, first: int | None, last: int | None) -> Self:
        """Keep a span of years.

        Parameters
        ----------
        first, last
            The first and the last year to keep. None leaves that end as it is.

        Returns
        -------
        The history of those years.

        Examples
        --------
        >>> list(history.between(2019, None).years)
        [2019, 2020]
        """
        if first is None and last is None:
            return self
        span = {"year": slice(first, last)}
        exposure = None if self.exposure is None else self.exposure.sel(span)
        return replace(self, values=self.values.sel(span), exposure=exposure)

    def without(self, years: Iterable[int]) -> Self:
        """Mark years as missing. They keep their place in time.

        Parameters
        ----------
        years
            The years that a fit should not see, such as those of a pandemic.

        Returns
        -------
        The history with NaN for the values of those years.

        Examples
        --------
        >>> history.without([2019]).values.sel(sex="female", age=80).values.tolist()
        [0.04, nan, 0.04]
        """
        if not (skipped := list(years)):
            return self
        return replace(self, values=self.values.where(~self.values["year"].isin(skipped)))

    def up_to_age(self, oldest: int) -> Self:
        """Merge the ages from `oldest` on into one open group, weighting by exposure.

        Parameters
        ----------
        oldest
            The first age of the open group. Merging needs the history's `exposure`.

        Returns
        -------
        The history with `oldest` as its last age, or unchanged if it has no older ages.

        Examples
        --------
        At 81 and over there are 180 deaths in 3,000 person-years.

        >>> history.up_to_age(81).values.sel(year=2020, sex="female").values.round(3).tolist()
        [0.04, 0.06]
        """
        if oldest >= int(self.values["age"][-1]):
            return self
        if self.exposure is None:
            raise MicrosimError(
                f"{self.name}: merging ages from {oldest} needs exposures. Add a file of them."
            )
        young, old = {"age": slice(None, oldest)}, {"age": slice(oldest, None)}
        person_years = self.exposure.where(self.values.notnull()).sel(old).sum("age")
        events = (self.values * self.exposure).sel(old).sum("age")
        values, exposure = self.values.sel(young).copy(), self.exposure.sel(young).copy()
        values.loc[{"age": oldest}] = events / person_years.where(person_years > 0)
        exposure.loc[{"age": oldest}] = person_years
        leftover = self.leftover and replace(self.leftover, sd=self.leftover.sd.sel(young))
        return replace(self, values=values, exposure=exposure, leftover=leftover, open_age=True)


def _ends_in_single_age(history: History) -> bool:
    """An open group has more people than the age before it, and a much higher death rate."""
    ages = history.values["age"].to_numpy()
    is_cut = len(ages) > 1 and ages[-1] in CUT_AGES
    if (history.component, history.basis) != ("mortality", "central") or not is_cut:
        return False
    last_two = {"age": slice(-2, None)}
    before, last = history.values.isel(last_two).mean(["year", "sex"]).to_numpy()
    if history.exposure is None:
        return bool(SINGLE_AGE_RISE[0] * before < last < SINGLE_AGE_RISE[1] * before)
    younger, oldest = history.exposure.isel(last_two).sum(["year", "sex"]).to_numpy()
    return bool(SINGLE_AGE_RISE[0] * before < last and oldest < younger)
