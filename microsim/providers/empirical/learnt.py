"""The shipped parameters, under the last year that each set saw. See `runs/learn_errors.py`."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cache
from pathlib import Path
from typing import Any, Self

from microsim.providers.empirical.error_process import ErrorProcess
from microsim.providers.empirical.fertility_trend import FertilityTrend
from microsim.providers.empirical.migration_trend import MigrationTrend

FILE = Path(__file__).with_name("learnt.json")


@dataclass(frozen=True)
class Learnt:
    fertility: FertilityTrend
    fertility_errors: ErrorProcess
    transition_errors: ErrorProcess
    """Both are in logs: after the fertility transition, and during it."""
    migration: MigrationTrend
    migration_errors: ErrorProcess
    """Per 1,000 people. Its slope is on the standard deviation of the country's recent rates."""
    migration_errors_alone: ErrorProcess
    """Where the population is unknown: in standard deviations of the recent totals."""
    mortality_errors: Mapping[str, float]
    """Each statistical provider's errors, as a multiple of the net's."""

    @classmethod
    def from_json(cls, table: Mapping[str, Any]) -> Self:
        errors = [part.name for part in fields(cls) if part.type is ErrorProcess]
        return cls(
            fertility=FertilityTrend(**table["fertility"]),
            migration=MigrationTrend(**table["migration"]),
            mortality_errors=table["mortality_errors"],
            **{name: ErrorProcess(**table[name]) for name in errors},
        )


@cache
def learnt_by_year() -> dict[int, Learnt]:
    tables = json.loads(FILE.read_text(encoding="utf-8"))["by_last_year"]
    return {int(year): Learnt.from_json(table) for year, table in tables.items()}


def last_year_seen(until: int | None) -> int:
    """Of the newest set that saw nothing after `until`, or else of the earliest."""
    years = learnt_by_year()
    return max((year for year in years if until is None or year <= until), default=min(years))


def learnt(until: int | None) -> Learnt:
    return learnt_by_year()[last_year_seen(until)]


def hindsight(year: int) -> str:
    """Why no set is blind to this year, if that is so."""
    if (seen := last_year_seen(year - 1)) < year:
        return ""
    return (
        f"the shipped trends and errors were learnt from the years to {seen}, so they cannot be "
        f"tested from {year}. Test later years."
    )
