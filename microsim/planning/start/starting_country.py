"""The country that a scenario names, with the scenario's own population in it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from microsim.cache import remembered
from microsim.countries.country_files import CountryFiles
from microsim.countries.registry import load_country
from microsim.demography.axes import SEXES, ReferenceDate
from microsim.demography.country import Country
from microsim.demography.rates import labelled
from microsim.errors import MicrosimError, notify
from microsim.readers.notes import listed
from microsim.readers.source import files_on_disk
from microsim.readers.spellings import EVERYONE
from microsim.scenario.components import StartingPopulation
from microsim.scenario.schema import Scenario


def country_of(scenario: Scenario) -> tuple[Country, tuple[str, ...]]:
    """The country, and its origins followed by those that the scenario adds."""
    if isinstance(scenario.country, str):
        country = load_country(scenario.country, scenario.data)
    elif scenario.country is not None:
        country = _own_country(scenario.country, scenario.origins)
    else:
        nobody = _spread(0, (0, 0), scenario.start or 0, (*scenario.origins, EVERYONE)[0])
        country = Country("", ReferenceDate(), nobody)
    if scenario.data is not None and not isinstance(scenario.country, str):
        notify(f"{scenario.data} is not read: `data` is for the files of a built-in country.")
    known, declared = _origins_in(country), [*scenario.origins]
    if (population := scenario.population) is not None:
        if scenario.country is not None:
            declared = [*known, *declared]
        counts = _own_counts(population, scenario.start, declared)
        day = _day_counted(population, country.reference_date if scenario.country else None)
        country = replace(country, population=counts, abroad=None, reference_date=day)
        known = known if scenario.country else []
    _note_added_origins(country, declared)
    return country, tuple(dict.fromkeys([*known, *scenario.origins, *_origins_in(country)]))


def _own_country(spec: CountryFiles, origins: Sequence[str]) -> Country:
    def read() -> Country:
        from microsim.countries.own_country import country_from_files

        return country_from_files(spec, origins)

    sources = [*spec.population, *spec.mortality, *spec.fertility, *spec.migration]
    return remembered("country", (spec, origins), read, files_on_disk(sources))


def start_year(scenario: Scenario, country: Country) -> int:
    years = country.population["year"].to_numpy().tolist()
    if scenario.start is not None and scenario.start not in years:
        whole_span = len(years) > 2 and len(years) == years[-1] - years[0] + 1
        listed = f"{years[0]} to {years[-1]}" if whole_span else ", ".join(map(str, years))
        raise MicrosimError(
            f"start: there is no population of {scenario.start}. Choose from: {listed}."
        )
    return scenario.start or int(years[-1])


def _origins_in(country: Country) -> list[str]:
    return list(country.population["origin"].to_numpy().tolist())


def _note_added_origins(country: Country, declared: Sequence[str]) -> None:
    """An origin that only the files have, beside one that they lack, may be a misspelling."""
    counted, files = _origins_in(country), country.population.attrs.get("files")
    added = [origin for origin in counted if origin not in (*declared, EVERYONE)]
    empty = [origin for origin in dict.fromkeys(declared) if origin not in counted]
    if files and added and empty:
        notify(
            f"{files}: adds the origins {listed(added)}, while {listed(empty)} start with nobody. "
            "If they are the same people, spell them alike."
        )


def _day_counted(population: StartingPopulation, of_country: ReferenceDate | None) -> ReferenceDate:
    """A country's rates and flows run from its own day, so the files cannot move that."""
    day = of_country
    for source in population.files:
        if source.reference_date:
            stated = ReferenceDate.parse(source.reference_date)
            day = day or stated
            if stated.year_fraction != day.year_fraction:
                raise MicrosimError(
                    f"{source.file}: its `reference_date` is {source.reference_date}, but the "
                    f"run counts people on {day.month_and_day}. Use a count of that day."
                )
    return day or ReferenceDate()


def _own_counts(
    population: StartingPopulation, start: int | None, origins: Sequence[str]
) -> xr.DataArray:
    native = (*origins, EVERYONE)[0]
    if population.files:
        from microsim.readers.series.histories import population_of, read_tables

        counts = population_of(read_tables(population.files, "population"), origins)
        unsplit = counts["origin"].to_numpy().tolist() == [EVERYONE]
        return counts.assign_coords(origin=[native]) if unsplit else counts
    if start is None:
        raise MicrosimError("start: this key is required, as the population has no year. Add it.")
    return _spread(population.total or 0, population.ages, start, native)


def _spread(total: float, ages: tuple[int, int], year: int, origin: str) -> xr.DataArray:
    shape = (1, len(SEXES), ages[1] - ages[0] + 1)
    counts = labelled(np.full(shape, total / np.prod(shape)), [year], range(ages[0], ages[1] + 1))
    return counts.expand_dims(origin=[origin], axis=1).assign_attrs(open_age=False)
