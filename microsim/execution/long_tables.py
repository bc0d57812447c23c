"""Arrays of results as the columns of the run's long tables."""

from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from microsim.demography.axes import AGES, OLDEST_AGE, SEXES, Floats, Ints
from microsim.engine.layout import Mask
from microsim.execution.measuring import Measured
from microsim.planning.plan import Plan
from microsim.results.columns import cell_columns, labels, quantile_columns, repeated

Columns = dict[str, Any]
MOST_SORTING_THREADS = 4
"""Each holds a year of every path in memory."""


def census(plan: Plan, counts: Floats, paths: range) -> Columns:
    """Every cell that can hold anyone."""
    possible = np.broadcast_to(AGES < OLDEST_AGE, counts.shape)
    return {**_cells(plan, possible, paths), "population": counts[possible]}


def flows(plan: Plan, kind: str, counts: Floats, paths: range) -> Columns:
    """Only the cells in which something happened."""
    happened = counts != 0
    kinds = repeated(kind, happened.sum())
    return {**_cells(plan, happened, paths), "kind": kinds, "count": counts[happened]}


def _cells(plan: Plan, chosen: Mask, paths: range) -> Columns:
    path, year, cell = np.nonzero(chosen.reshape(*chosen.shape[:2], -1))
    return {
        "path": _numbers(path, paths),
        "year": _numbers(year, plan.census_years),
        **cell_columns(replace(plan.layout, has_pool_abroad=False), cell.astype(np.int32)),
    }


def measures(plan: Plan, measured: Measured, paths: range, replicate: str = "path") -> Columns:
    """Only the years in which a measure is defined."""
    values = np.stack(list(measured.values()))
    key, path, year = np.nonzero(np.isfinite(values))
    pension, measure = text_columns(measured, key)
    return {
        "pension": pension,
        replicate: _numbers(path, paths),
        "year": _numbers(year, plan.census_years),
        "measure": measure,
        "value": values[np.isfinite(values)],
    }


def summary(plan: Plan, measured: Measured) -> Columns:
    """Each measure's mean and quantiles over the paths on which it is defined."""
    quantiles = quantile_columns(plan.scenario.level)
    statistics = np.stack([_statistics(values, quantiles) for values in measured.values()], axis=1)
    key, year = np.nonzero(np.isfinite(statistics[0]))
    pension, measure = text_columns(measured, key)
    return {
        "pension": pension,
        "year": _numbers(year, plan.census_years),
        "measure": measure,
        **dict(zip(["mean", *quantiles], statistics[:, key, year], strict=True)),
    }


def census_quantiles(plan: Plan, censuses: Floats, threads: int) -> Columns:
    quantiles, by_year = quantile_columns(plan.scenario.level), censuses.swapaxes(0, 1)
    with ThreadPoolExecutor(min(threads, MOST_SORTING_THREADS)) as pool:
        found = pool.map(lambda one: _statistics(one[..., :OLDEST_AGE], quantiles), by_year)
        statistics = np.stack(list(found), axis=1)
    year, sex, age = np.indices(statistics.shape[1:]).reshape(3, -1)
    return {
        "year": _numbers(year, plan.census_years),
        "sex": labels(sex, SEXES),
        "age": age.astype(np.int32),
        **dict(zip(["mean", *quantiles], statistics.reshape(len(statistics), -1), strict=True)),
    }


def of_rule(pension: str, frame: pd.DataFrame) -> Columns:
    columns = {str(name): pa.array(column.array) for name, column in frame.items()}
    return {"pension": repeated(pension, len(frame)), **columns}


def _statistics(by_path: Floats, quantiles: Mapping[str, float]) -> Floats:
    """The mean, then the quantiles. Sorting puts undefined values last, where they are ignored.

    `np.nanquantile` loops over the cells in Python, and takes 3 to 140 times as long.
    """
    ordered = np.where(np.isfinite(by_path), by_path, np.nan)
    if len(ordered) == 1:
        return np.repeat(ordered, 1 + len(quantiles), axis=0)
    ordered.sort(axis=0)
    defined = np.isfinite(ordered).sum(axis=0)
    rank = np.multiply.outer(list(quantiles.values()), (defined - 1).clip(min=0))
    low, high = (
        np.take_along_axis(ordered, end(rank).astype(int), 0) for end in (np.floor, np.ceil)
    )
    mean = np.nansum(ordered, axis=0) / np.where(defined > 0, defined, np.nan)
    return np.concatenate([mean[None], low + (high - low) * (rank % 1)])


def text_columns(records: Iterable[Sequence[str]], rows: Ints) -> list[Any]:
    """A column for each field of the records. `rows` says which record each row has."""
    distinct = (np.unique(field, return_inverse=True) for field in zip(*records, strict=True))
    return [labels(codes[rows], names.tolist()) for names, codes in distinct]


def _numbers(positions: Ints, numbers: range) -> Any:
    return (positions + numbers.start).astype(np.int32)
