"""Rates of death and of birth, from whichever measures the tables have."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from microsim.demography.axes import OLDEST_AGE
from microsim.demography.lexis import death_rates
from microsim.demography.life_table import central_from_q, life_expectancy
from microsim.demography.rates import History, Rates
from microsim.errors import MicrosimError, notify
from microsim.readers.limits import ROUNDING
from microsim.readers.series.arrays import (
    by_closing_age,
    gather,
    merge_from,
    overlay,
    same_open_age,
    to_array,
)
from microsim.readers.series.tidy_tables import TidyTable, lacking, names_of, refuse_periods
from microsim.readers.series.wholes import in_total


def mortality(tables: Sequence[TidyTable], by_cohort: bool) -> History:
    """Deaths over exposure come first, then published rates, then probabilities of dying."""
    name = names_of(tables)
    if by_cohort:
        if (q := gather(tables, "qx")) is None:
            raise lacking(tables, "qx for the `basis` cohort")
        return History("mortality", q.sel(age=slice(OLDEST_AGE)), basis="cohort", name=name)
    rates, exposure = _rates(tables, "deaths", "mx")
    q, marked_open = gather(tables, "qx"), any(table.is_open.any() for table in tables)
    # In a life table that ends at a single age, the last mx is not that of an open group.
    if q is not None and exposure is None and not marked_open and not _adds_years(rates, q):
        rates = rates if _is_certain(q.isel(age=-1)).any() else None
    is_open = True
    if rates is not None and (last := int(rates["age"][-1])) < 100 and not marked_open:
        known = None if exposure is None else exposure.reindex_like(rates)
        is_open = q is not None or History("mortality", rates, known).as_rates().open_age
        taken = (
            "to hold all older ages too."
            if is_open
            else f"to be one age. If it is open, write {last}+."
        )
        notify(f"{name}: took the last age, {last}, {taken}")
    if q is not None and _adds_years(q, rates):
        rates = overlay(_from_probabilities(q, name), rates)
    if rates is None:
        raise lacking(tables, "mx, qx, or deaths with exposure or population")
    if exposure is not None:
        exposure = exposure.reindex_like(rates)
    return History("mortality", rates, exposure, name=name, open_age=is_open)


def _is_certain(q: xr.DataArray) -> xr.DataArray:
    return q >= 1 - ROUNDING


def _from_probabilities(q: xr.DataArray, name: str) -> xr.DataArray:
    """Central rates end in an open group: its rate is the one whose extension has the last q."""
    if q.sizes["age"] > 1 and _is_certain(q.isel(age=-1).fillna(1)).all():
        q = q.isel(age=slice(-1))  # everyone dies in an open group, which says nothing of its rate
    rates, oldest = central_from_q(q), int(q["age"][-1])
    if oldest < 99:
        notify(f"{name}: estimated the death rate at {oldest} and over from qx at {oldest}.")
    if oldest < OLDEST_AGE:
        rates.loc[{"age": oldest}] = 1 / life_expectancy(death_rates(Rates(q, "q")), oldest)
    return rates


def fertility(tables: Sequence[TidyTable], by_cohort: bool) -> History:
    name = names_of(tables)
    if by_cohort and (rates := gather(tables, "asfr", mothers=True)) is not None:
        if any(table.by_age_at_event for table in tables):
            rates = by_closing_age(rates)
        return History("fertility", rates, basis="cohort", name=name)
    rates, exposure = _rates(tables, "births", "asfr")
    if (from_shares := _from_shares(tables, is_needed=rates is None)) is not None:
        rates = overlay(from_shares, rates)
        exposure = None if exposure is None else exposure.reindex_like(rates)
    if rates is None:
        raise lacking(tables, "asfr, or births with the exposure or population of women")
    return History("fertility", rates, exposure, "cohort" if by_cohort else "central", name=name)


def _from_shares(tables: Sequence[TidyTable], is_needed: bool) -> xr.DataArray | None:
    """Shares by age, times the total fertility that an option or another table gives."""
    having = [table for table in tables if "asfr_share" in table.measures]
    if (shares := gather(having, "asfr_share", mothers=True)) is None:
        return None
    totals = {
        year: total
        for table in tables
        if "tfr" in table.measures
        for year, total in in_total(table.only("tfr")).frame[["year", "value"]].to_numpy()
    }
    for table in having:
        if stated := table.source.total_fertility:
            totals |= dict.fromkeys(table.frame["year"], stated)
    if not totals and is_needed:
        raise MicrosimError(
            f"{names_of(having)}: its values are shares of total fertility, and no rates. Add a "
            "file with the measure tfr by year, or state it, as in `total_fertility = 1.6`."
        )
    by_year = shares["year"].copy(
        data=[totals.get(year, np.nan) for year in shares["year"].to_numpy()]
    )
    return shares / shares.sum("age") * by_year if totals else None


def _refuse_mismatch(tables: Sequence[TidyTable], event: str) -> None:
    """Events and those exposed to them must be of the same years and on the same ages."""
    counted = [table for table in tables if event in table.measures]
    exposed = [table for table in tables if "exposure" in table.measures]
    for table in counted:
        if not any(other.periods == table.periods for other in exposed):
            refuse_periods(table)
    for other in tables:
        if other.age_reached and {"exposure", "population"} & set(other.measures):
            for table in (table for table in counted if table.age_reached is None):
                raise MicrosimError(
                    f"{table.source.file}: it does not say how its ages are counted, and "
                    f"{other.source.file} is by year of birth, or age reached in the year. If it "
                    "is too, add `age_reached = true` to it. Otherwise set that to false."
                )
    for table in exposed:
        if not any(other.periods == table.periods for other in counted):
            refuse_periods(table)


def _adds_years(more: xr.DataArray | None, known: xr.DataArray | None) -> bool:
    if more is None or known is None:
        return more is not None
    more, known = xr.align(more.notnull().any("age"), known.notnull().any("age"), join="left")
    return bool((more & ~known.fillna(0).astype(bool)).any())


def _rates(
    tables: Sequence[TidyTable], event: str, rate: str
) -> tuple[xr.DataArray | None, xr.DataArray | None]:
    name, mothers = names_of(tables), event == "births"
    found = [gather(tables, measure, mothers) for measure in (event, rate, "exposure")]
    events, published, exposure = found
    last_ages = {int(array["age"][-1]) for array in found if array is not None}
    if events is not None and published is not None and len(last_ages) == 1:
        implied = events / published.where(published > 0)
        if implied.size:
            exposure = overlay(_bridge_ages(implied, published), exposure)
    wanted = events if events is not None else published
    if wanted is not None and _adds_years(wanted, exposure):
        people = _mid_year_population(tables, mothers)
        if people is not None and _adds_years(people.reindex(year=wanted["year"]), exposure):
            if exposure is not None and not mothers:
                people, exposure = same_open_age([people, exposure], tables)
            exposure = overlay(people, exposure)
    rates = published
    if events is not None and exposure is not None:
        if published is None or any("exposure" in one.measures for one in tables):
            _refuse_mismatch(tables, event)
        if not mothers:
            events, exposure = same_open_age([events, exposure], tables)
            if published is not None and published["age"][-1] != events["age"][-1]:
                shared = min(int(published["age"][-1]), int(events["age"][-1]))
                published = published.sel(age=slice(shared - 1))  # their open groups differ
        observed = events / exposure.where(exposure > 0).reindex_like(events)
        _refuse_other_units(events, observed, exposure, name, event)
        # Births are rounded where they are thousands, so a published rate is the better one.
        rates = overlay(observed, published) if mothers else overlay(published, observed)
    if rates is None or exposure is None:
        return rates, None
    if not mothers and exposure["age"][-1] > rates["age"][-1]:
        exposure = merge_from(exposure, int(rates["age"][-1]))
    return rates, exposure.reindex_like(rates)


def _bridge_ages(exposure: xr.DataArray, rates: xr.DataArray) -> xr.DataArray:
    """No events at a rate of zero say nothing of exposure, so the neighbouring ages stand in."""
    values = exposure.to_numpy().copy()
    for schedule in values.reshape(-1, values.shape[-1]):
        if (known := np.flatnonzero(~np.isnan(schedule))).size:
            schedule[:] = np.interp(np.arange(len(schedule)), known, schedule[known])
    return exposure.fillna(exposure.copy(data=values).where(rates.reindex_like(exposure) == 0))


def _mid_year_population(tables: Sequence[TidyTable], mothers: bool) -> xr.DataArray | None:
    """It stands in for the years lived in the calendar year."""
    having = [table for table in tables if "population" in table.measures]
    people = gather(having, "population", mothers)
    if people is None:
        return None
    days = {table.reference_date for table in having}
    if days == {"01-01"}:
        return (people + closing_population(having, people).shift(year=-1)) / 2
    if days == {"12-31"}:
        return (people + people.shift(year=1)) / 2
    if not days <= {"06-30", "07-01"}:
        notify(
            f"{names_of(having)}: took its population to be at mid-year. Set `reference_date` to "
            '"01-01" if it is on 1 January, or to "07-01".'
        )
    return people


def closing_population(tables: Sequence[TidyTable], population: xr.DataArray) -> xr.DataArray:
    """Each census on the territory of the census before it."""
    for table in tables:
        if len(table.old_territory):
            old = to_array(table.old_territory, str(table.source.file), by_origin=False)
            old = merge_from(old, int(population["age"][-1])).reindex_like(population)
            population = old.fillna(population).transpose(*population.dims)
    return population


def _refuse_other_units(
    events: xr.DataArray, rates: xr.DataArray, exposure: xr.DataArray, name: str, event: str
) -> None:
    known = rates.notnull()
    person_years = float(exposure.reindex_like(events).where(known).sum())
    crude = float(events.where(known).sum()) / person_years if person_years else 0.01
    if crude > 1 or (0 < crude < 1e-4 and events.sizes["age"] > 25):
        raise MicrosimError(
            f"{name}: these give {crude:.2g} {event} a person a year. If one file counts in "
            "thousands, set its `unit` to 1000."
        )
