"""Everything known about a country's past."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import xarray as xr

from microsim.demography.axes import AGES, Floats, ReferenceDate
from microsim.demography.rates import FlowKind, FlowUnit, History

LONGEST_STAY = 60
"""Those who arrived longer ago than this are dated to then."""
DERIVED_MIGRATION = (
    "Net migration is microsim's estimate from the growth of cohorts, not an official figure."
)


@dataclass(frozen=True)
class FlowHistory:
    """One stream of migrants of one origin, on the cohort basis.

    Immigration and net migration are in persons; a negative net cell is a count of departures.
    Emigrants who `may_return` join the pool abroad, from which a `return` flow draws.
    """

    kind: FlowKind
    origin: str
    history: History
    unit: FlowUnit = "persons"
    may_return: bool = False


@dataclass(frozen=True)
class Country:
    name: str
    reference_date: ReferenceDate
    population: xr.DataArray
    """Persons by (year, origin, sex, age) for each year that a run may start in.

    The first origin is the native one. The last age may be an open group.
    """
    mortality: History | None = None
    fertility: History | None = None
    flows: Mapping[str, FlowHistory] = field(default_factory=dict)
    relative_fertility: xr.DataArray | None = None
    """By (year, origin), or (year, origin, age): each origin's multiple of `fertility`."""
    boys_per_girl: float = 1.05
    abroad: xr.DataArray | None = None
    """Like `population`: the emigrants who may return."""
    mean_years_since_arrival: xr.DataArray | None = None
    """By (year, origin), for dating the arrival of the foreign-born who are there at the start."""
    ages_at_arrival: Floats | None = None
    """Weights by age. With them, an old immigrant has usually been there for longer."""
    sources: tuple[str, ...] = ()
    """Credit to the publishers, a sentence each."""
    files: tuple[Path, ...] = ()
    """The files that were read, which a run's manifest hashes."""


def estimates(sources: Iterable[str]) -> list[str]:
    """The sentences in which a country says which of its figures are not official."""
    return [source for source in sources if "microsim's estimate" in source]


def is_migration_estimated(sources: Iterable[str]) -> bool:
    return any("migration" in sentence.lower() for sentence in estimates(sources))


def yearly_population(country: Country) -> xr.DataArray:
    """Residents by year. Before the first count, they move with the exposures to death."""
    counted = country.population.sum(["origin", "sex", "age"])
    if country.mortality is None or country.mortality.exposure is None:
        return counted
    lived = country.mortality.exposure.sum(["sex", "age"])
    lived, first = lived.where(lived > 0).dropna("year"), int(counted["year"][0])
    scale = counted[0].item() / lived.sel(year=first, method="nearest").item()
    return xr.concat([scale * lived.sel(year=slice(None, first - 1)), counted], "year")


def arrival_shares(mean_stay: float, ages_at_arrival: Floats | None = None) -> Floats:
    """By (age, whole years since arrival): falling geometrically, and never before birth."""
    ago = np.arange(LONGEST_STAY, dtype=np.int64)
    shares = (mean_stay / (1 + mean_stay)) ** ago * (ago <= AGES[:, None])
    if ages_at_arrival is not None:
        shares = shares * ages_at_arrival[(AGES[:, None] - ago).clip(min=0)]
    return np.asarray(shares / shares.sum(axis=1, keepdims=True))
