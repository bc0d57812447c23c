"""Queries on the event log that read only the parts they need."""

import json
from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from operator import or_
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.dataset as ds

from microsim.engine.keys import FAMILIES
from microsim.errors import MicrosimError
from microsim.measures.titles import case_name
from microsim.results.filters import Selection, listed, matching
from microsim.results.ids import FAMILY_WIDTH, checked_id
from microsim.results.run_folder import RunFolder, check_labels, period, require_known

FOUNDERS = "founders.parquet"
ORDER = ["path", "year", "step", "person"]
PARENTS = ["mother", "father"]
AWARDS = ["pension_weekly", "pension_credit_weekly"]
ENTRIES = ["birth", "immigration"]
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


def variable_types(run: RunFolder) -> dict[str, str]:
    return dict(run.manifest.get("variables", {}))


def is_linked(run: RunFolder) -> bool:
    return bool(run.manifest.get("linked"))


def has_awards(run: RunFolder) -> bool:
    return bool(run.manifest.get("awards"))


def is_logged(run: RunFolder, person: str) -> bool:
    """Whether anyone with that id would be in the log, which holds the first families."""
    return int(person[1:FAMILY_WIDTH], 16) < round(float(run.manifest["logged_share"]) * FAMILIES)


def logged_families(run: RunFolder) -> str:
    share = run.manifest["logged_share"]
    return f"Only {share:.2%} of families are logged; --events all logs all."


def chosen_rule(run: RunFolder, pension: str | None) -> str:
    if pension is None:
        return run.pensions[0]
    if not isinstance(pension, str):
        raise MicrosimError(f"pension={pension!r:.60}: name one rule, as each has its own people.")
    require_known(run, "pension", pension, run.pensions)
    return pension


def logged_as(run: RunFolder, variant: str, pension: str | None) -> str:
    """What `shared_by` calls a variant's population under a rule."""
    rule = chosen_rule(run, pension)
    apart = run.manifest.get("rules_apart") and rule != run.pensions[0]
    return case_name(variant, rule) if apart else variant


def event_batches(
    run: RunFolder, filters: Mapping[str, Selection], pension: str | None = None
) -> Iterator[pd.DataFrame]:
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
            history = _history(log, logged_as(run, str(variant), pension))
            batches = [condition]
            is_long = history.count_rows() > ROWS_AT_ONCE  # the files' footers say so
            if is_long and history.count_rows(filter=condition, **LOW_MEMORY) > ROWS_AT_ONCE:
                start, end = period(run)
                batches = [
                    condition & (ds.field("path") == path) & (ds.field("year") == year)
                    for path in range(run.manifest["logged_paths"])
                    for year in range(start - 1, end)  # `at_start` functions act before the start
                ]
            for batch in batches:
                events = history.to_table(filter=batch, **LOW_MEMORY).drop_columns("shared_by")
                events = events.sort_by([(column, "ascending") for column in ORDER])
                yield events.to_pandas().assign(variant=variant)


def read_events(
    run: RunFolder, filters: Mapping[str, Selection], limit: int | None, pension: str | None = None
) -> pd.DataFrame:
    if limit is not None and limit < 0:
        raise MicrosimError(f"limit={limit}: give the most rows that you want, or None for all.")
    frames, rows = [], 0
    for frame in event_batches(run, filters, pension):
        frames.append(frame)
        if limit is not None and (rows := rows + len(frame)) >= limit:
            break
    return pd.concat(frames, ignore_index=True).iloc[:limit]


def family_events(
    run: RunFolder, people: Sequence[str], path: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The founders and the events, as they are stored, of these people's families."""
    condition = in_families_of(people, path)
    events = read_rows(run, "events", condition).sort_values(ORDER, ignore_index=True)
    return read_rows(run, FOUNDERS, condition), events


def under_each_variant(run: RunFolder, stored: pd.DataFrame, pension: str) -> pd.DataFrame:
    """Stored rows, once for each `variant` that shares them under a rule."""
    variants = {logged_as(run, variant, pension): variant for variant in run.variants}
    shared = {
        text: [variants[name] for name in json.loads(text) if name in variants]
        for text in stored["shared_by"].unique()
    }
    names = [shared[text] for text in stored["shared_by"].tolist()]
    rows = stored.take(np.repeat(np.arange(len(names)), np.fromiter(map(len, names), int)))
    rows = rows.reset_index(drop=True)
    del rows["shared_by"]
    rows["variant"] = pd.array([name for own in names for name in own], "str")
    return rows


def residents(
    run: RunFolder, year: int, variant: str, path: int, pension: str | None = None
) -> pd.DataFrame:
    """Replay the log up to a census, a sixteenth of the families at a time if it is long."""
    require_log(run, path)
    start, end = period(run)
    if year not in range(start, end + 1):
        raise MicrosimError(
            f"{run.folder}: has no census of {year!r}. Choose from {start} to {end}."
        )
    name, variables = logged_as(run, variant, pension), list(variable_types(run))
    shown = ["id"] * bool(run.manifest.get("table_ids"))
    shown += ["sex", "age", *run.manifest["labels"], "arrival", "mother"]
    shown += [*["father", "partner"] * is_linked(run), "weight", *variables]
    parts = []
    with run.files.dataset("events") as log:
        history = _history(log, name)
        long = history.count_rows() > ROWS_AT_ONCE
        for prefix in [f"P{digit:X}" for digit in range(16)] if long else ["P"]:
            condition = _families(prefix, path)
            events = history.to_table(filter=condition & (ds.field("year") < year), **LOW_MEMORY)
            events = events.sort_by([("year", "ascending"), ("step", "ascending")]).to_pandas()
            events["arrival"] = events["year"].where(events["kind"] == "immigration")
            founders = read_rows(run, FOUNDERS, condition).assign(year=start - 1)
            lives = pd.concat([founders, events]).groupby("person")
            latest = lives.last()
            latest["age"] += year - 1 - latest["year"]
            latest["year"] = lives["year"].first() + 1
            latest = latest[latest["status"] == "resident"]
            if variables or is_linked(run):
                latest = _with_states(run, name, condition, year, latest)
            if has_awards(run):
                wanted = (ds.field("variant") == variant) & (ds.field("year") == year)
                wanted &= ds.field("pension") == chosen_rule(run, pension)
                paid = read_rows(run, "awards", condition & wanted).set_index("person")
                latest[AWARDS] = paid[AWARDS].reindex(latest.index, fill_value=0.0)
            parts.append(latest[[*shown, *AWARDS * has_awards(run)]])
    people = pd.concat([part for part in parts if len(part)] or parts[:1])
    return people.astype({"arrival": "Int32"}).reset_index()


def _with_states(
    run: RunFolder, name: str, families: Any, year: int, people: pd.DataFrame
) -> pd.DataFrame:
    """Parents come from the `year` of a person's first census, as a link ends with a death."""
    with run.files.dataset("states") as log:
        history = _history(log, name)
        columns = ["person", *variable_types(run), *["partner"] * is_linked(run)]
        now = history.to_table(columns, families & (ds.field("year") == year), **LOW_MEMORY)
        held = people.join(now.to_pandas().set_index("person"))
        if not is_linked(run):
            return held
        known = families & (ds.field("year") <= year)
        known &= ds.field("mother").is_valid() | ds.field("father").is_valid()
        columns = ["person", "year", *PARENTS]
        firsts = [history.schema.empty_table().select(columns).to_pandas()]
        for batch in history.to_batches(columns, known, **LOW_MEMORY):
            links = batch.to_pandas()
            firsts.append(links[links["year"] == links["person"].map(people["year"])])
    parents = pd.concat(firsts).set_index("person").reindex(people.index)
    mothers = parents["mother"].fillna(people["mother"])
    return held.assign(mother=mothers, father=parents["father"])


def read_rows(
    run: RunFolder, name: str, condition: Any, columns: list[str] | None = None
) -> pd.DataFrame:
    with run.files.dataset(name, categories=["shared_by"]) as rows:
        frame: pd.DataFrame = rows.to_table(columns, condition, **LOW_MEMORY).to_pandas()
        return frame


def in_families_of(people: Sequence[str], path: int) -> Any:
    """A condition that lets the row groups of other families go unread."""
    prefixes = sorted({person[:FAMILY_WIDTH] for person in people})
    return reduce(or_, (_families(prefix, path) for prefix in prefixes))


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
