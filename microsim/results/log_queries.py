"""Queries on the event log that read only the parts they need."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd
import pyarrow.dataset as ds

from microsim.errors import MicrosimError
from microsim.results.filters import Selection, listed, matching
from microsim.results.ids import checked_id
from microsim.results.run_folder import RunFolder, check_labels, period

FOUNDERS = "founders.parquet"
ORDER = ["path", "year", "step", "person"]
ROWS_AT_ONCE = 1_000_000
LOW_MEMORY = {"batch_readahead": 2, "fragment_readahead": 1}


def require_log(run: RunFolder, path: int = 0) -> None:
    if "study" in run.manifest:
        raise MicrosimError(f"{run.folder}: is a published study, which simulates no people.")
    if not run.manifest["logged_paths"]:
        raise MicrosimError(
            f"{run.folder}: has no event log. Run with the engine `individuals` and --events "
            "sample or all."
        )
    if path >= run.manifest["logged_paths"]:
        raise MicrosimError(f"{run.folder}: path {path} was not logged. Run with --events all.")


def event_batches(run: RunFolder, filters: Mapping[str, Selection]) -> Iterator[pd.DataFrame]:
    """The matching events in order, variant by variant, in frames of bounded size."""
    require_log(run)
    check_labels(run, filters)
    require_log(run, max(map(int, listed(filters.get("path")) or [0])))
    wanted = {column: values for column, values in filters.items() if column != "variant"}
    for column in {"person", "mother"} & wanted.keys():
        wanted[column] = wanted[column] and [checked_id(str(one)) for one in listed(wanted[column])]
    with run.files.dataset("events") as log:
        condition = matching(log, wanted)
        for variant in listed(filters.get("variant")) or run.variants:
            history = _history(log, str(variant))
            batches = [condition]
            if history.count_rows(filter=condition, **LOW_MEMORY) > ROWS_AT_ONCE:
                batches = [
                    condition & (ds.field("path") == path) & (ds.field("year") == year)
                    for path in range(run.manifest["logged_paths"])
                    for year in range(*period(run))
                ]
            for batch in batches:
                events = history.to_table(filter=batch, **LOW_MEMORY).drop_columns("shared_by")
                events = events.sort_by([(column, "ascending") for column in ORDER])
                yield events.to_pandas().assign(variant=variant)


def read_events(
    run: RunFolder, filters: Mapping[str, Selection], limit: int | None
) -> pd.DataFrame:
    if limit is not None and limit < 0:
        raise MicrosimError(f"limit={limit}: give the most rows that you want, or None for all.")
    frames, rows = [], 0
    for frame in event_batches(run, filters):
        frames.append(frame)
        if limit is not None and (rows := rows + len(frame)) >= limit:
            break
    return pd.concat(frames, ignore_index=True).iloc[:limit]


def family_events(run: RunFolder, prefix: str, path: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The founders and the events, under each variant that shares them, of ids that begin so."""
    condition = _families(prefix, path)
    events = _read(run, "events", condition)
    events["variant"] = events.pop("shared_by").map(json.loads)
    events = events.explode("variant").astype({"variant": str})
    return _read(run, FOUNDERS, condition), events.sort_values(ORDER, ignore_index=True)


def residents(run: RunFolder, year: int, variant: str, path: int) -> pd.DataFrame:
    """Replay the log up to a census, a sixteenth of the families at a time if it is long."""
    require_log(run, path)
    start, end = period(run)
    if year not in range(start, end + 1):
        raise MicrosimError(
            f"{run.folder}: has no census of {year!r}. Choose from {start} to {end}."
        )
    shown = ["sex", "age", *run.manifest["labels"], "arrival", "mother", "weight"]
    parts = []
    with run.files.dataset("events") as log:
        history = _history(log, variant)
        long = history.count_rows() > ROWS_AT_ONCE
        for prefix in [f"P{digit:X}" for digit in range(16)] if long else ["P"]:
            condition = _families(prefix, path)
            events = history.to_table(filter=condition & (ds.field("year") < year), **LOW_MEMORY)
            events = events.sort_by([("year", "ascending"), ("step", "ascending")]).to_pandas()
            events["arrival"] = events["year"].where(events["kind"] == "immigration")
            founders = _read(run, FOUNDERS, condition).assign(year=start - 1)
            latest = pd.concat([founders, events]).groupby("person").last()
            latest["age"] += year - 1 - latest["year"]
            parts.append(latest.loc[latest["status"] == "resident", shown])
    return pd.concat(parts).astype({"arrival": "Int32"}).reset_index()


def _read(run: RunFolder, name: str, condition: Any) -> pd.DataFrame:
    with run.files.dataset(name) as rows:
        frame: pd.DataFrame = rows.to_table(filter=condition, **LOW_MEMORY).to_pandas()
        return frame


def _families(prefix: str, path: int) -> Any:
    person = ds.field("person")
    return (person >= prefix) & (person < f"{prefix}Z") & (ds.field("path") == path)


def _history(log: Any, variant: str) -> Any:
    """The files that hold a variant's past. All rows of a file are shared by the same variants."""
    files = []
    for file in log.get_fragments():
        first = file.head(1, columns=["shared_by"], use_threads=False, **LOW_MEMORY)["shared_by"]
        if len(first) and variant in json.loads(first[0].as_py()):
            files.append(file)
    return ds.FileSystemDataset(files, log.schema, log.format, log.filesystem)
