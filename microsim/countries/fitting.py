"""Fit a country's tables, and measure what the fit loses."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from microsim.countries.fitted import FittedCountry
from microsim.countries.fitted_tables import Detail, FittedHistory, FittedPopulation
from microsim.demography.country import Country
from microsim.demography.life_table import life_expectancy

MORTALITY = Detail((1, 4, 8, 12, 15, 18, 21, 26, *range(32, 93, 5), 99), rank=12)


def fit_country(
    whole: Country, mortality: Detail, fertility: Detail, starts: Mapping[int, Sequence[float]]
) -> FittedCountry:
    """Everything but migration. `starts` gives the knots of the population in each start year."""
    assert whole.mortality and whole.fertility
    populations = {}
    for year, knots in starts.items():
        counts = whole.population.sel(year=year).sum("origin").to_numpy()
        last_age_open = np.add.reduceat(counts, np.arange(int(knots[-1]) + 1), axis=-1)
        populations[year] = FittedPopulation.fit(last_age_open, knots)
    return FittedCountry(
        name=whole.name,
        sources=whole.sources,
        reference_date=whole.reference_date,
        boys_per_girl=whole.boys_per_girl,
        mortality=FittedHistory.fit(whole.mortality, mortality),
        fertility=FittedHistory.fit(whole.fertility, fertility),
        populations=populations,
    )


def with_errors(fitted: FittedCountry, official: Country) -> FittedCountry:
    """Record the largest differences from the official figures, in any year."""
    smooth = fitted.country()
    assert smooth.mortality and smooth.fertility and official.mortality and official.fertility
    people, counted = (
        country.population.sel(year=smooth.population["year"]).sum("origin")
        for country in (smooth, official)
    )
    differences = {
        f"life expectancy at {age}, years": life_expectancy(smooth.mortality.values, age)
        - life_expectancy(official.mortality.values, age)
        for age in (0, 65)
    }
    differences |= {
        "total fertility": (smooth.fertility.values - official.fertility.values).sum("age"),
        "population, %": 100 * (people.sum(["sex", "age"]) / counted.sum(["sex", "age"]) - 1),
        "five-year age bands by sex, %": 100 * (_bands(people) / _bands(counted) - 1),
    }
    if fitted.net_migration:
        net = [country.flows["net-migration"].history.values for country in (smooth, official)]
        differences["net migration, persons"] = (net[0] - net[1]).sum(["sex", "age"])
    errors = {name: round(float(abs(gap).max()), 3) for name, gap in differences.items()}
    return fitted.model_copy(update={"fitting_errors": errors})


def _bands(people: xr.DataArray) -> xr.DataArray:
    return people.groupby((people["age"].clip(max=85) // 5).rename("band")).sum()
