"""A country from a user's own files."""

from collections.abc import Sequence
from dataclasses import replace

import xarray as xr

from microsim.countries.country_files import CountryFiles
from microsim.demography.axes import OLDEST_AGE, SEXES, ReferenceDate
from microsim.demography.country import DERIVED_MIGRATION, Country, FlowHistory
from microsim.demography.growth_balance import net_migration
from microsim.demography.rates import Component, History
from microsim.errors import MicrosimError, notify
from microsim.readers.frames import names_a_frame
from microsim.readers.notes import listed
from microsim.readers.series.arrays import first_cell, merge_from
from microsim.readers.series.histories import history_of, population_of, read_tables
from microsim.readers.series.tidy_tables import TidyTable, names_of
from microsim.readers.series.vital_rates import closing_population

_COMPONENTS: tuple[Component, ...] = ("mortality", "fertility", "migration")


def country_from_files(spec: CountryFiles, origins: Sequence[str] = ()) -> Country:
    """Its one flow is "net-migration", derived from the other files if none gives it.

    The files' origins are spelt as in `origins`.
    """
    tables = {
        part: read_tables(sources, part)
        for part in ("population", *_COMPONENTS)
        if (sources := getattr(spec, part))
    }
    counts = tables["population"]
    reference_date = _reference_date(spec, counts)
    if day := spec.reference_date:  # the same count may be listed again, as the exposure to risk
        tables = {
            part: [replace(one, reference_date=one.reference_date or day) for one in found]
            for part, found in tables.items()
        }
    population = _complete_years(population_of(counts, origins), names_of(counts))
    for part in ("mortality", "fertility"):
        measures = {measure for table in tables.get(part, []) for measure in table.measures}
        if measures and not measures & {"exposure", "population", "mx", "qx", "asfr", "asfr_share"}:
            # Deaths and births that come alone are divided by the country's population.
            day = reference_date.month_and_day
            tables[part] += [replace(one.only("population"), reference_date=day) for one in counts]
    histories = {
        part: history_of(tables[part], part, "net" if part == "migration" else None)
        for part in _COMPONENTS
        if part in tables
    }
    for part in ("mortality", "migration"):
        if part in histories:
            _require_both_sexes(histories[part].values, names_of(tables[part]))
    if spec.hold_last_rates and spec.migration:
        notify("country.hold_last_rates: has no effect, as migration is read and not derived.")
    moves = histories.get("migration") or _derived(
        spec, counts, population, histories, reference_date
    )
    native = str(population["origin"].to_numpy()[0])
    every_table = [table for part in tables.values() for table in part]
    files = dict.fromkeys(table.source.file for table in every_table)
    credits = dict.fromkeys(table.credit for table in every_table if table.credit)
    is_derived = moves is not None and "migration" not in histories
    return Country(
        name=spec.name,
        reference_date=reference_date,
        population=population,
        mortality=histories.get("mortality"),
        fertility=histories.get("fertility"),
        flows={"net-migration": FlowHistory("net", native, moves)} if moves else {},
        boys_per_girl=spec.boys_per_girl,
        sources=(*credits, *[DERIVED_MIGRATION] * is_derived),
        files=tuple(file for file in files if not names_a_frame(file)),
    )


def _reference_date(spec: CountryFiles, counts: Sequence[TidyTable]) -> ReferenceDate:
    stated = [table.reference_date for table in counts]
    days = [day for day in (spec.reference_date, *stated) if day]
    if not days:
        raise MicrosimError(
            f"{names_of(counts)}: nothing says on which day people were counted. Set the "
            'country\'s `reference_date`, such as "01-01", "06-30" or "12-31".'
        )
    dates = [ReferenceDate.parse(day) for day in days]
    if len({date.year_fraction for date in dates}) > 1:
        raise MicrosimError(
            f"{names_of(counts)}: the `reference_date` is given as {listed(sorted(set(days)))}. "
            "Use populations of one date, and give the country that date."
        )
    return dates[0]


def _require_both_sexes(values: xr.DataArray, name: str) -> None:
    if missing := set(SEXES) - set(values["sex"].to_numpy()):
        raise MicrosimError(f"{name}: nothing for the {missing.pop()} sex. Add a file for it.")


def _complete_years(population: xr.DataArray, name: str) -> xr.DataArray:
    _require_both_sexes(population, name)
    if (youngest := int(population["age"][0])) > 0:
        raise MicrosimError(f"{name}: the population starts at age {youngest}. Give it from 0.")
    complete = population.notnull().all(["origin", "sex", "age"])
    if not complete.any():
        year = population.isel(year=-1)
        raise MicrosimError(
            f"{name}: no year has the population at every age; {int(year['year'])} lacks "
            f"{first_cell(year.isnull())}. Fill the gaps, with 0 where there is nobody."
        )
    if not complete.all():
        years = listed(population["year"][~complete].to_numpy().tolist())
        notify(f"{name}: left out the population of {years}, which lacks some ages.")
    population = population.isel(year=complete.to_numpy())
    if population["age"][-1] < OLDEST_AGE:
        return population
    return merge_from(population, OLDEST_AGE - 1)


def _held(history: History, last: int) -> History:
    years = range(history.years.start, max(last + 1, history.years.stop))
    return replace(history, values=history.values.reindex(year=years, method="ffill"))


def _derived(
    spec: CountryFiles,
    counts: Sequence[TidyTable],
    population: xr.DataArray,
    histories: dict[Component, History],
    reference_date: ReferenceDate,
) -> History | None:
    if not {"mortality", "fertility"} <= histories.keys():
        notify(f"{spec.name}: no migration, as deriving it needs mortality and fertility.")
        return None
    mortality, fertility = histories["mortality"], histories["fertility"]
    closing, last_births = closing_population(counts, population), fertility.years[-1]
    if spec.hold_last_rates:
        last_count = int(population["year"][-1])
        mortality, fertility = _held(mortality, last_count), _held(fertility, last_count)
    try:
        moves = net_migration(
            population, mortality, fertility, reference_date, spec.boys_per_girl, closing
        )
    except MicrosimError as error:
        notify(f"{spec.name}: no migration, as {error}")
        return None
    # With held fertility, a change in births would pass for migrating babies.
    years, babies = moves.values["year"], moves.values.sel(age=0)
    if years[0] < last_births < fertility.years[-1]:
        known = babies.sel(year=slice(None, last_births - 1))
        moves.values.loc[{"age": 0}] = known.reindex(year=years, method="ffill")
    complete = moves.values["year"][moves.values.notnull().all(["sex", "age"])]
    if not complete.size:
        notify(f"{spec.name}: no migration, as every year's rates lack some ages.")
        return None
    return moves.between(int(complete[0]), int(complete[-1]))
