"""Net migration as the change in each cohort that births and deaths do not explain."""

from dataclasses import replace

import numpy as np
import xarray as xr

from microsim.demography.axes import OLDEST_AGE, SEXES, Floats, ReferenceDate
from microsim.demography.cohort_component import a_year_older, project_year, women_at_mid_year
from microsim.demography.lexis import cohort_probabilities
from microsim.demography.rates import History, labelled
from microsim.errors import MicrosimError


def net_migration(
    population: xr.DataArray,
    mortality: History,
    fertility: History,
    reference_date: ReferenceDate,
    boys_per_girl: float = 1.05,
    closing: xr.DataArray | None = None,
) -> History:
    """The net migrants with which a projection from each census arrives at the next.

    They are by the year of the first census and the age at the second. Half come at the start of
    the year, and may die or give birth in it; the rest, and the newborn, come at its end. The
    last age is an open group, and has the migrants of all its ages. `closing` is the population
    on the previous census's territory, where that changed.
    """
    opening = _by_sex_and_age(population)
    following = opening if closing is None else _by_sex_and_age(closing)
    counted = set(opening["year"].to_numpy().tolist())
    shared = [y for y in mortality.years if y in fertility.years and {y, y + 1} <= counted]
    if not shared:
        raise MicrosimError(
            "net migration needs populations in two successive years, and mortality and fertility "
            "for the first of them. Give those, or a table of migration."
        )
    years, oldest = np.arange(shared[0], shared[-1] + 1), int(opening["age"][-1])
    start = opening.reindex(year=years).to_numpy()
    end = following.reindex(year=years + 1).to_numpy()
    dying = _chances(mortality, reference_date, years, SEXES)
    bearing = _chances(fertility, reference_date, years, SEXES[:1])[:, 0, : oldest + 1]

    # The projection, solved for its migrants: first those of each cohort, then the newborn.
    survival = 1 - dying[..., : oldest + 1]
    survivors = a_year_older(start) * survival
    survivors[..., -1] += start[..., -1] * _open_group_survival(dying[..., oldest + 1 :])
    migrants = (end - survivors) / ((1 + survival) / 2)

    def births(people: Floats) -> Floats:
        # Counts may be missing at ages that bear no children.
        by_age = np.where(bearing == 0, 0, women_at_mid_year(people, survival) * bearing)
        return np.outer(by_age.sum(axis=-1), [1, boys_per_girl]) / (1 + boys_per_girl)

    projected = project_year(start, survival, births, lambda people: people + migrants / 2)
    migrants[..., 0] = end[..., 0] - projected[..., 0]
    values = labelled(migrants, years, range(oldest + 1))
    name, residents = "the derived net migration", opening.sum(["sex", "age"])
    return History("migration", values, basis="cohort", name=name, kind="net", population=residents)


def _by_sex_and_age(population: xr.DataArray) -> xr.DataArray:
    if "origin" in population.dims:
        population = population.sum("origin", skipna=False)
    if population["age"][0] != 0 or set(population["sex"].to_numpy()) != set(SEXES):
        raise MicrosimError("net migration needs a population of both sexes from age 0. Give one.")
    return population.sel(sex=list(SEXES), age=slice(OLDEST_AGE)).transpose("year", "sex", "age")


def _chances(
    history: History, reference_date: ReferenceDate, years: np.ndarray, sexes: tuple[str, ...]
) -> Floats:
    values = history.values
    if history.component == "mortality":
        values = _carried_up(values)
    chances = cohort_probabilities(
        replace(history.as_rates(), values=values), history.component, reference_date
    )
    return chances.reindex(year=years, sex=list(sexes)).to_numpy()


def _carried_up(rates: xr.DataArray) -> xr.DataArray:
    """Where nobody was old enough to give a rate, that of the oldest who did stands in."""
    rates = rates.transpose(..., "age")
    values, ages = rates.to_numpy(), rates["age"].to_numpy()
    known = ~np.isnan(values) | (ages < 95)
    source = np.maximum.accumulate(np.where(known, np.arange(len(ages)), 0), axis=-1)
    return rates.copy(data=np.take_along_axis(values, source, axis=-1))


def _open_group_survival(dying: Floats) -> Floats:
    """The share that lives another year, if the group has the ages of a stationary population."""
    alive = np.cumprod(1 - dying, axis=-1).sum(axis=-1)
    return np.asarray(alive / (1 + alive))
