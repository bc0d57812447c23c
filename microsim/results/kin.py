"""Children and partners, as far as the log knows them."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.dataset as ds

from microsim.engine.assumptions import PARTNER_ABROAD
from microsim.results.log_queries import (
    ENTRIES,
    FOUNDERS,
    ORDER,
    PARENTS,
    in_families_of,
    is_linked,
    read_rows,
    under_each_variant,
)
from microsim.results.run_folder import RunFolder

KEYS = ["variant", "person"]
COUPLE_KINDS = ("partnership", "separation", "widowhood")
ENDINGS = {
    "widowhood": "widowhood",
    PARTNER_ABROAD: PARTNER_ABROAD,
    "separation": "separation",
    "death": "death",
    "death-abroad": "death",
    "emigration": "emigration",
}
"""The events that end a couple, with the most telling first."""
ABROAD = "while abroad"
"""People abroad have no events of couples."""


def children_of(
    run: RunFolder,
    parents: pd.DataFrame,
    path: int,
    pension: str,
    family: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """The event by which each child of a `person` in a `variant` entered the run.

    If the parents are of one `family`, its stored events spare reading the log again.
    """
    ids = sorted(set(parents["person"]))
    if family is None:
        family = read_rows(run, "events", in_families_of(ids, path) & ds.field("mother").isin(ids))
    found = under_each_variant(run, family[family["mother"].isin(ids)], pension)
    if is_linked(run):
        theirs = ds.field("mother").isin(ids) | ds.field("father").isin(ids)
        columns = ["person", *PARENTS, "year", "shared_by"]
        links = read_rows(run, "states", theirs & (ds.field("path") == path), columns)
        links = under_each_variant(run, links, pension).sort_values("year")
        links = links.drop(columns="year").drop_duplicates(KEYS)
        if len(links):
            entries = _entries(run, sorted(set(links["person"])), path, pension)
            linked = entries.set_index(KEYS).combine_first(links.set_index(KEYS))
            linked = linked.reindex(pd.MultiIndex.from_frame(links[KEYS])).reset_index()
            found = pd.concat([linked, found]).drop_duplicates(KEYS)[[*found, "father"]]
        else:
            found["father"] = None
    wanted = set(zip(parents["variant"].tolist(), parents["person"].tolist(), strict=True))
    is_theirs = np.zeros(len(found), bool)
    for parent in PARENTS[: 1 + is_linked(run)]:
        pairs = zip(found["variant"].tolist(), found[parent].tolist(), strict=True)
        is_theirs |= np.fromiter((pair in wanted for pair in pairs), bool)
    return found[is_theirs].sort_values(ORDER, ignore_index=True)


def _entries(run: RunFolder, ids: list[str], path: int, pension: str) -> pd.DataFrame:
    """A founder's is of the `kind` start, in the year before the first census."""
    theirs = in_families_of(ids, path) & ds.field("person").isin(ids)
    events = read_rows(run, "events", theirs & ds.field("kind").isin(ENTRIES))
    events = under_each_variant(run, events, pension)
    founders = read_rows(run, FOUNDERS, theirs).merge(
        pd.DataFrame({"variant": run.variants}), how="cross"
    )
    founders = founders.assign(kind="start", cause="", year=run.manifest["start"] - 1, step=0)
    return pd.concat([founders, events])[list(events)]


def partnerships(states: pd.DataFrame, events: pd.DataFrame, start: int, end: int) -> pd.DataFrame:
    """One person's spells with each partner, from their states and their events."""

    def spells() -> Iterator[tuple[Any, ...]]:
        censuses = states[["variant", "partner", "year"]].fillna("").to_numpy()
        for (variant, partner), rows in groupby(censuses, lambda row: (row[0], row[1])):
            years = [row[2] for row in rows]
            if partner:
                since = years[0] - 1 if years[0] > start else None
                until = years[-1] if years[-1] < end else None
                last = events[events["variant"].eq(variant) & events["year"].eq(years[-1])]
                kinds = {*last["kind"], *{PARTNER_ABROAD} & {*last["cause"]}}
                ended = next((ENDINGS[kind] for kind in ENDINGS if kind in kinds), ABROAD)
                yield variant, partner, since, until, until and ended

    table = pd.DataFrame(spells(), columns=["variant", "partner", "from", "to", "ended"])
    return table.astype({"from": "Int32", "to": "Int32"})
