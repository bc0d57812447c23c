"""The migrants of one flow, from whichever of the tables' measures suit its kind."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from microsim.demography.axes import OLDEST_AGE, SEXES
from microsim.demography.migrant_ages import FADING_AGES, usual_shares
from microsim.demography.rates import FlowKind, FlowUnit, History
from microsim.errors import MicrosimError, notify
from microsim.readers.series.arrays import by_closing_age, gather, merge_from, overlay
from microsim.readers.series.tidy_tables import TidyTable, lacking, names_of, refuse_periods

_DIRECTIONS = ("immigration", "emigration")
_CHANCES = ("probability", "rate")
_SUITED: dict[FlowKind | None, tuple[str, ...]] = {
    None: ("net_migration", "migrants", *_DIRECTIONS, *_CHANCES),
    "net": ("net_migration", "migrants", *_DIRECTIONS),
    "immigration": ("immigration", "migrants"),
    "emigration": ("emigration", "migrants", *_CHANCES),
    "return": ("migrants", "immigration", *_CHANCES),
}
"""The measures that each kind of flow can be read from, the best first."""


def migration(tables: Sequence[TidyTable], kind: FlowKind | None, unit: FlowUnit | None) -> History:
    """With no `kind`: net migrants where both directions are given, or else the one that is."""
    suited = _SUITED[kind]
    if unit == "persons":
        suited = tuple(measure for measure in suited if measure not in _CHANCES)
    elif unit == "probability":
        suited = tuple(sorted(suited, key=lambda measure: measure not in _CHANCES))
    taken = [(table, one) for table in tables if (one := _measure_of(table, suited, kind, unit))]
    if not taken:
        raise lacking(tables, " or ".join(suited))
    taken = [(_by_age(table, measure), measure) for table, measure in taken]
    are_chances = {measure in _CHANCES for _, measure in taken}
    if len(are_chances) > 1 and unit != "probability":
        raise MicrosimError(f"{names_of(tables)}: they mix persons and rates. Use one kind.")
    halves = _DIRECTIONS if kind in ("net", None) else ()
    balance = _balance([table for table, measure in taken if measure in halves], kind)
    whole = _joined([(table, measure) for table, measure in taken if measure not in halves])
    moves = overlay(balance, whole)
    if _by_age_on_the_day(tables):
        oldest = int(moves["age"][-1])
        moves = by_closing_age(moves)
        if True not in are_chances:
            moves = merge_from(moves, oldest)
    moves = moves.sel(age=slice(OLDEST_AGE))
    kind = kind or _kind_of(tables, {measure for _, measure in taken})
    return History("migration", moves, basis="cohort", name=names_of(tables), kind=kind, unit=unit)


def _by_age(table: TidyTable, measure: str) -> TidyTable:
    """Yearly totals get the usual ages of migrants, and half are women unless they say."""
    if measure in _CHANCES:
        return table
    refuse_periods(table)
    if table.frame.loc[table.frame["measure"] == measure, "age"].notna().any():
        return table
    totals = table.frame[table.frame["age"].isna()].drop(columns="age")
    both = totals[totals["sex"] == "total"]
    halves = (both.assign(sex=sex, value=both["value"] / 2) for sex in SEXES)
    ages = np.arange(FADING_AGES[-1] + 1)
    shares = pd.DataFrame({"age": ages, "share": usual_shares(1, ages)[0]})
    frame = pd.concat([totals[totals["sex"] != "total"], *halves]).merge(shares, how="cross")
    frame["value"] *= frame.pop("share")
    notify(
        f"{table.source.file}: it has no ages, so its migrants are given the standard ages of "
        f"Rogers and Castro{', and half are taken to be women' * bool(len(both))}."
    )
    return replace(table, frame=frame, is_open=np.zeros(len(frame), bool))


def _kind_of(tables: Sequence[TidyTable], taken: set[str]) -> FlowKind | None:
    """Only that of a net flow is told, since the files may hold a flow of returns too."""
    both_ways = {*_DIRECTIONS} <= {measure for table in tables for measure in table.measures}
    return "net" if "net_migration" in taken or (both_ways and taken & {*_DIRECTIONS}) else None


def _measure_of(
    table: TidyTable, suited: Sequence[str], kind: FlowKind | None, unit: FlowUnit | None
) -> str | None:
    """None for a table that is not about migration."""
    best = next((measure for measure in suited if measure in table.measures), None)
    if best is None and (others := [one for one in _SUITED[None] if one in table.measures]):
        key, value = ("unit", unit) if set(others) & set(_SUITED[kind]) else ("kind", kind)
        raise MicrosimError(
            f"{table.source.file}: it holds {' and '.join(others)}, but the flow's `{key}` is "
            f"{value}. Give a file of {suited[0]}, or correct the `{key}` or the file's heading."
        )
    return best


def _joined(taken: Sequence[tuple[TidyTable, str]]) -> xr.DataArray | None:
    """Files of one flow may call it by different names."""
    if not taken:
        return None
    name, parts = taken[0][1], [table.only(measure) for table, measure in taken]
    return gather([replace(part, frame=part.frame.assign(measure=name)) for part in parts], name)


def _balance(tables: Sequence[TidyTable], kind: FlowKind | None) -> xr.DataArray | None:
    arrivals, departures = (gather(tables, direction) for direction in _DIRECTIONS)
    if arrivals is not None and departures is not None:
        arrivals, departures = xr.align(arrivals, departures, join="outer")
        return arrivals - departures
    if tables and kind == "net":
        absent = "emigrants" if departures is None else "immigrants"
        notify(f"{names_of(tables)}: no {absent} are given, so net migration counts none.")
    if departures is None:
        return arrivals
    return 0 - departures if kind == "net" else departures


def _by_age_on_the_day(tables: Sequence[TidyTable]) -> bool:
    on_the_day = {table.by_age_at_event or table.basis == "central" for table in tables}
    if len(on_the_day) > 1:
        raise MicrosimError(f"{names_of(tables)}: they differ in `basis`. Use one kind.")
    return True in on_the_day
