"""The people at the first census, as records for the engine."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from microsim.demography.axes import AGES, OLDEST_AGE, SEXES, Floats, Ints
from microsim.demography.country import LONGEST_STAY, Country, arrival_shares
from microsim.demography.life_table import survivors
from microsim.engine.assumptions import Founders, PersonTemplates
from microsim.engine.keys import digest, numbered
from microsim.engine.layout import ABROAD, NEVER, ORIGIN, PLACE, RESIDENT, SEX, Layout
from microsim.errors import MicrosimError
from microsim.settings import located

USUAL_STAY = 20.0
"""The mean years since arrival, for an origin of which the country knows nothing."""


@dataclass(frozen=True)
class NamedFounders(Founders):
    """Those of a table of persons that has ids of its own."""

    ids: Sequence[str] = ()
    """One for each template."""


@located("population")
def counted_people(
    country: Country, layout: Layout, start: int, death: Floats | None
) -> pd.DataFrame:
    """A country's counts as a table of persons: place, origin, sex, age, arrival, weight, stem."""
    places = {RESIDENT: country.population}
    if layout.has_pool_abroad and country.abroad is not None and start in country.abroad["year"]:
        places[ABROAD] = country.abroad
    parts = []
    for place, by_year in places.items():
        counts = by_year.sel(year=start)
        _require_every_count(counts, start)
        for origin in counts["origin"].to_numpy():
            table = _all_ages(counts.sel(origin=origin), death)
            has_arrived = place == RESIDENT and origin != layout.origins[0]
            years, shares = _arrivals(country, origin, start, has_arrived)
            weights = table[..., None] * shares
            sex, age, arrival = np.nonzero(weights)
            number = (sex * len(AGES) + age) * 100 + arrival
            cell = {"place": place, "origin": layout.origins.index(origin), "sex": sex, "age": age}
            people = pd.DataFrame(cell).assign(
                arrival=years[arrival],
                weight=weights[sex, age, arrival],
                stem=numbered(digest("founder", place, origin), number),
            )
            parts.append(people)
    return pd.concat(parts, ignore_index=True)


def as_founders(
    people: pd.DataFrame,
    layout: Layout,
    scale: float,
    shares: Mapping[str, Floats],
    variables: Iterable[str],
) -> Founders:
    """Neither ids nor rounding depend on the order of the rows, or on the user's attributes."""
    if not people["weight"].sum() * scale >= 1:
        raise MicrosimError(
            "population: there is nobody at the start. Give people, or raise `scale`."
        )
    people = people.sort_values(["place", "origin", "sex", "age", "stem"])
    axes = {"place": PLACE, "origin": ORIGIN, "sex": SEX}
    axes |= {name: layout.axis(name) for name in layout.attributes if name in people}
    cells = people["age"].to_numpy(np.int64)
    for name, axis in axes.items():
        cells = cells + people[name].to_numpy(np.int64) * layout.stride(axis)
    origin_keys = np.array([digest("lot", origin) for origin in layout.origins])
    within_origin = (people["place"] * 2 + people["sex"]) * len(AGES) + people["age"]
    lots = numbered(origin_keys[people["origin"]], within_origin.to_numpy())
    columns = {name: people[name].to_numpy(float) for name in variables if name in people}
    records = PersonTemplates(
        cells,
        people["stem"].to_numpy(),
        {"arrival": people["arrival"].to_numpy(np.int16), **columns},
    )
    counts = people["weight"].to_numpy() * scale
    if "id" in people:
        return NamedFounders(records, counts, lots, shares, people["id"].tolist())
    return Founders(records, counts, lots, shares)


def _require_every_count(counts: xr.DataArray, start: int) -> None:
    if (faulty := ~(counts >= 0)).any():
        from microsim.readers.series.arrays import first_cell

        files = f"{counts.attrs['files']}: " if "files" in counts.attrs else ""
        cause = "negative" if (counts < 0).any() else "missing"
        raise MicrosimError(
            f"{files}the count of {start} for {first_cell(faulty)} is {cause}. Give every count, "
            "with 0 where there is nobody."
        )


def _all_ages(counts: xr.DataArray, death: Floats | None) -> Floats:
    """By (sex, age). An open group is spread like the survivors of the first year's life table."""
    ages, table = counts["age"].to_numpy(), np.zeros((len(SEXES), len(AGES)))
    for sex, own in zip(counts["sex"].data, counts.transpose("sex", "age").data, strict=True):
        if sex in SEXES:
            table[SEXES.index(sex)] = np.bincount(ages.clip(max=OLDEST_AGE - 1), own, len(AGES))
    last = int(ages[-1])
    if death is not None and last < OLDEST_AGE - 1 and counts.attrs.get("open_age", True):
        alive = survivors(1 - death[:, last + 1 :])
        table[:, last:] = table[:, [last]] * alive / alive.sum(axis=1, keepdims=True)
    return np.asarray(table)


def _arrivals(country: Country, origin: str, start: int, has_arrived: bool) -> tuple[Ints, Floats]:
    """Years of arrival, and their shares by age."""
    if not has_arrived:
        return np.array([NEVER]), np.ones((len(AGES), 1))
    means, mean = country.mean_years_since_arrival, USUAL_STAY
    if means is not None and origin in means["origin"]:
        mean = float(means.sel(origin=origin).sel(year=start, method="nearest"))
    return start - 1 - np.arange(LONGEST_STAY), arrival_shares(mean, country.ages_at_arrival)
