"""The country that a scenario names, with the scenario's own population in it."""

from dataclasses import replace

import numpy as np
import xarray as xr

from microsim.data.countries.registry import load_country
from microsim.data.histories import read_population
from microsim.data.own_country import country_from_files
from microsim.demography.axes import SEXES, ReferenceDate
from microsim.demography.country import Country
from microsim.demography.rates import labelled
from microsim.errors import MicrosimError, notify
from microsim.scenario.components import StartingPopulation
from microsim.scenario.schema import Scenario

EVERYONE = "all"


def country_of(scenario: Scenario) -> tuple[Country, tuple[str, ...]]:
    """The country, and its origins followed by those that the scenario adds."""
    if isinstance(scenario.country, str):
        country = load_country(scenario.country, scenario.data)
    elif scenario.country is not None:
        country = country_from_files(scenario.country)
    else:
        nobody = _spread(0, (0, 0), scenario.start or 0, (*scenario.origins, EVERYONE)[0])
        country = Country("", ReferenceDate(), nobody)
    if scenario.data is not None and not isinstance(scenario.country, str):
        notify(f"{scenario.data} is not read: `data` is for the files of a built-in country.")
    known = country.population["origin"].to_numpy().tolist()
    if scenario.population is not None:
        counts = _own_counts(scenario.population, scenario.start, known[0])
        country = replace(country, population=counts, abroad=None)
        if scenario.country is None and not scenario.origins:
            known = []
    counted = country.population["origin"].to_numpy().tolist()
    return country, tuple(dict.fromkeys([*known, *scenario.origins, *counted]))


def start_year(scenario: Scenario, country: Country) -> int:
    years = country.population["year"].to_numpy().tolist()
    if scenario.start is not None and scenario.start not in years:
        whole_span = len(years) > 2 and len(years) == years[-1] - years[0] + 1
        listed = f"{years[0]} to {years[-1]}" if whole_span else ", ".join(map(str, years))
        raise MicrosimError(
            f"start: there is no population of {scenario.start}. Choose from: {listed}."
        )
    return scenario.start or int(years[-1])


def _own_counts(population: StartingPopulation, start: int | None, native: str) -> xr.DataArray:
    if population.files:
        counts = read_population(population.files)
        unsplit = counts["origin"].to_numpy().tolist() == [EVERYONE]
        return counts.assign_coords(origin=[native]) if unsplit else counts
    if start is None:
        raise MicrosimError("start: this key is required, as the population has no year. Add it.")
    return _spread(population.total or 0, population.ages, start, native)


def _spread(total: float, ages: tuple[int, int], year: int, origin: str) -> xr.DataArray:
    shape = (1, len(SEXES), ages[1] - ages[0] + 1)
    counts = labelled(np.full(shape, total / np.prod(shape)), [year], range(ages[0], ages[1] + 1))
    return counts.expand_dims(origin=[origin], axis=1).assign_attrs(open_age=False)
