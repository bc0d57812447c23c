"""Histories of rates, and populations, from any mix of files."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import get_args

import xarray as xr

from microsim.demography.rates import Basis, Component, FlowKind, FlowUnit, History
from microsim.errors import MicrosimError, notify, suggest
from microsim.readers.limits import memory_reported
from microsim.readers.notes import listed
from microsim.readers.series.arrays import ends_in_single_age, gather
from microsim.readers.series.migrants import migration
from microsim.readers.series.tidy_tables import TidyTable, lacking, load_table, names_of
from microsim.readers.series.vital_rates import fertility, mortality
from microsim.readers.source import Source, SourcesLike, as_sources, refuse_unapplied
from microsim.readers.spellings import name_for

SIGNS_OF: dict[Component, set[str]] = {
    "mortality": {"deaths", "mx", "qx"},
    "fertility": {"births", "asfr", "asfr_share"},
    "migration": {"net_migration", "migrants", "immigration", "emigration"},
}
_MOVES = {*SIGNS_OF["migration"], "probability", "rate"}
_ON_BASIS: dict[tuple[str, Basis | None], set[str]] = {
    ("mortality", "central"): {"mx", "deaths", "exposure"},
    ("mortality", "q"): {"qx"},
    ("mortality", "cohort"): {"qx"},
    ("fertility", "central"): {"asfr", "births", "exposure"},
    ("fertility", "cohort"): {"asfr", "births", "exposure"},
    ("migration", "central"): _MOVES,
    ("migration", "cohort"): _MOVES,
}
"""The measures that can be on each basis."""


def read_history(
    sources: SourcesLike,
    component: Component,
    *,
    kind: FlowKind | None = None,
    unit: FlowUnit | None = None,
) -> History:
    """Read the observed mortality, fertility or migration of one population from files.

    Whatever had to be assumed about a file is given as a `MicrosimWarning`.

    Parameters
    ----------
    sources
        A path, a frame or a `Source`, or several. They hold rates, or events with exposures or
        populations, by year, sex and age. Where they overlap, the later one counts.
    component
        "mortality", "fertility" or "migration".
    kind
        For migration, the flow to take: "immigration", "emigration", "return" or "net". By default
        it is net migration where both directions are given, or else the one direction that is. A
        file that holds only another kind is refused.
    unit
        For migration, whether to take "persons" or a "probability" of moving.

    Returns
    -------
    History
        Values by year, sex and age, with NaN where they are missing. Mortality and fertility are
        central rates, with their exposures where known, unless the files are by cohort already.

    Examples
    --------
    Death rates from made-up deaths and exposures:

    >>> import microsim
    >>> from pathlib import Path
    >>> _ = Path("deaths.csv").write_text(
    ...     "year,sex,age,deaths,exposure\\n"
    ...     "2020,female,64,8,1000\\n"
    ...     "2020,female,65+,200,4000\\n"
    ... )
    >>> history = microsim.read_history("deaths.csv", "mortality")
    >>> history.values.sel(year=2020, sex="female").to_numpy().round(3).tolist()
    [0.008, 0.05]
    """
    if component != "migration" and (kind or unit):
        raise MicrosimError(f"`kind` and `unit` are for migration, not {component}. Remove them.")
    for key, value, known in (("kind", kind, FlowKind), ("unit", unit, FlowUnit)):
        if value not in (None, *get_args(known)):
            raise MicrosimError(f"unknown {key} '{value}'. {suggest(str(value), get_args(known))}")
    return history_of(read_tables(sources, component), component, kind, unit)


def read_population(sources: SourcesLike) -> xr.DataArray:
    """Read counts of a population from files.

    Age groups are split into single years, keeping their totals, and an open group stands at its
    first age. Whatever had to be assumed about a file is given as a `MicrosimWarning`.

    Parameters
    ----------
    sources
        A path, a frame or a `Source`, or several. Where they overlap, the later one counts.

    Returns
    -------
    xarray.DataArray
        Persons by (year, origin, sex, age). The origin is "all" where a file has none.

    Examples
    --------
    A made-up table with the years across:

    >>> import microsim
    >>> from pathlib import Path
    >>> _ = Path("people.csv").write_text(
    ...     "Sex,Age,2020,2021\\n"
    ...     "Women,0,50,52\\n"
    ...     "Women,1+,4000,4010\\n"
    ...     "Men,0,53,54\\n"
    ...     "Men,1+,3900,3920\\n"
    ... )
    >>> people = microsim.read_population("people.csv")
    >>> people.sum(["origin", "sex", "age"]).to_series().to_dict()
    {2020: 8003.0, 2021: 8036.0}
    """
    return population_of(read_tables(sources, "population"))


def read_tables(sources: SourcesLike, purpose: str) -> list[TidyTable]:
    """Tables for a component, or for "population", which decides what a "rate" or "count" is."""
    tables = [load_table(source, _vague(source, purpose)) for source in as_sources(sources)]
    if not tables:
        raise MicrosimError(f"there is no file of {purpose}. Name at least one.")
    refuse_unapplied([(one.source, one.applied | _used(one, purpose)) for one in tables])
    return [table.only("qx") if _wants_q(table) else table for table in tables]


def _used(table: TidyTable, purpose: str) -> set[str]:
    """Which of the options that a table carries mean something for this purpose."""
    measures = set(table.measures)
    used = {
        "basis": measures & _ON_BASIS.get((purpose, table.source.basis), set()),
        "total_fertility": "asfr_share" in measures,
        "reference_date": "population" in measures and purpose != "migration",
    }
    return {option for option, is_used in used.items() if is_used}


def _wants_q(table: TidyTable) -> bool:
    return table.source.basis == "q" and "qx" in table.measures


def _vague(source: Source, purpose: str) -> dict[str, str]:
    if purpose == "population":
        return {"value": "population", "count": "population"}
    if purpose == "fertility":
        return {"value": "asfr", "rate": "asfr", "probability": "asfr", "count": "births"}
    if purpose == "migration":
        return {"value": "migrants", "count": "migrants"}
    declared = {"value": "mx" if source.basis == "central" else "qx"} if source.basis else {}
    return {"rate": declared.get("value", "mx"), "probability": "qx", **declared}


def component_of(sources: SourcesLike) -> Component:
    """What the files are about, for commands that are not told."""
    tables = [load_table(source, _vague(source, "mortality")) for source in as_sources(sources)]
    if not tables:
        raise MicrosimError("there is no file. Name at least one.")
    measures = {measure for table in tables for measure in table.measures}
    found = [component for component, signs in SIGNS_OF.items() if signs & measures]
    if len(found) != 1:
        raise MicrosimError(
            f"{names_of(tables)}: cannot tell mortality, fertility or migration from "
            f"{listed(sorted(measures))}. Give files of one of them, or set `measure`."
        )
    return found[0]


def history_of(
    tables: Sequence[TidyTable],
    component: Component,
    kind: FlowKind | None = None,
    unit: FlowUnit | None = None,
    note_gaps: bool = True,
) -> History:
    name = names_of(tables)
    relevant = [table for table in tables if set(table.measures) != {"population"}]
    by_cohort = {table.basis == "cohort" for table in relevant}
    if len(by_cohort) > 1 and component != "migration":
        raise MicrosimError(
            f"{name}: only some have the `basis` cohort, so they cannot be joined. Use one kind."
        )
    with memory_reported(name):
        if component == "migration":
            history = migration(relevant or tables, kind, unit)
            if (people := gather(tables, "population")) is not None:
                history = replace(history, population=people.sum(["sex", "age"]))
        else:
            build = {"mortality": mortality, "fertility": fertility}[component]
            history = build(tables, True in by_cohort)
    observed = history.values.notnull().any(["sex", "age"])
    years = observed["year"][observed].to_numpy().tolist()
    if not years:
        raise MicrosimError(f"{name}: they have no year and sex in common. Check the files.")
    if note_gaps and (missing := sorted(set(range(years[0], years[-1])) - set(years))):
        notify(f"{name}: no {component} for {listed(missing)}. These years stay missing.")
    return history.between(years[0], years[-1])


def population_of(tables: Sequence[TidyTable], origins: Sequence[str] = ()) -> xr.DataArray:
    """Origins are spelt as in `origins`, or else as in the first table that has them."""
    with memory_reported(names_of(tables)):
        population = gather(list(_spelt_alike(tables, origins)), "population", by_origin=True)
    if population is None:
        raise lacking(tables, "population")
    population = population.dropna("year", how="all")
    if not any(table.is_open.any() for table in tables) and ends_in_single_age(population):
        population.attrs["open_age"] = False
    return population.assign_attrs(files=names_of(tables))


def _spelt_alike(tables: Sequence[TidyTable], origins: Sequence[str]) -> Iterator[TidyTable]:
    known = list(dict.fromkeys(origins))
    for table in tables:
        if "origin" in table.frame:
            labels = table.frame["origin"].unique().tolist()
            names: dict[str, str] = {}
            for label in labels:
                free = [name for name in known if name not in (*labels, *names.values())]
                names[label] = label if label in known else name_for(label, free) or label
            known += [name for name in names.values() if name not in known]
            respelt = table.frame["origin"].map(names)
            table = replace(table, frame=table.frame.assign(origin=respelt))
        yield table
