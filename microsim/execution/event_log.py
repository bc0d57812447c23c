"""Streaming the traced families' events to Parquet."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from microsim.engine.individuals import PersonGroup
from microsim.engine.keys import FAMILIES, FAMILY_SHIFT
from microsim.engine.layout import NEVER, PLACE, Layout
from microsim.engine.simulation import Variants
from microsim.engine.year_step import Event
from microsim.execution.long_tables import text_columns
from microsim.planning.plan import Plan
from microsim.results.columns import TableFile, cell_columns, labels, repeated
from microsim.results.ids import id_texts

BUFFERED_ROWS = 1 << 20
ROWS_IN_GROUP = 1 << 15

Arrays = dict[str, NDArray[Any]]


class EventLog:
    """One file for each stretch of history that some variants share, and one of founders.

    Each buffer is sorted by id before it is written. Relatives' ids begin alike, so a reader
    finds a whole family in one small row group of each buffer.
    """

    def __init__(self, plan: Plan, layout: Layout, folder: Path) -> None:
        self._layout, self._folder = layout, folder
        self._families = plan.traced_families
        self._weight = FAMILIES / self._families / plan.scale
        self._cells = layout.cells_per_path * sum(
            path in plan.traced_paths for path in layout.paths
        )
        self._variants: Variants = ()
        self._file = TableFile(folder / "founders.parquet", ROWS_IN_GROUP)
        self._files = self._year = self._step = self._rows = 0
        self._buffer: list[Arrays] = []
        self._occurrences: list[tuple[int, int, tuple[str, ...]]] = []

    def add_founders(self, group: PersonGroup) -> None:
        self._keep(group, {"arrival": group.columns["arrival"]})

    def add(self, variants: Variants, event: Event[PersonGroup]) -> None:
        if variants != self._variants:
            self.close()
            self._occurrences.clear()
            self._variants, self._year, self._files = variants, 0, self._files + 1
            self._file = TableFile(self._folder / f"events-{self._files:03}.parquet", ROWS_IN_GROUP)
        self._year, self._step = event.year, self._step + 1 if event.year == self._year else 0
        self._occurrences.append((event.year, self._step, (event.kind, event.cause, event.status)))
        group = event.group
        occurrence = np.broadcast_to(np.int32(len(self._occurrences) - 1), len(group.ids))
        nobody = np.broadcast_to(np.uint64(0), len(group.ids))
        self._keep(
            group,
            {
                "occurrence": occurrence,
                "mother": nobody if group.mothers is None else group.mothers,
            },
        )

    def close(self) -> None:
        self._flush()
        self._file.close()

    def _keep(self, group: PersonGroup, more: Mapping[str, NDArray[Any]]) -> None:
        last_traced = np.uint64((self._families << int(FAMILY_SHIFT)) - 1)
        traced = np.flatnonzero(group.ids <= last_traced)
        traced = traced[group.cells[traced] < self._cells]
        columns: Arrays = {"id": group.ids, "cell": group.cells, **more}
        for first in range(0, max(1, len(traced)), BUFFERED_ROWS):
            rows = traced[first : first + BUFFERED_ROWS]
            self._buffer.append({name: column[rows] for name, column in columns.items()})
            self._rows += len(rows)
            if self._rows >= BUFFERED_ROWS:
                self._flush()

    def _flush(self) -> None:
        if not self._buffer:
            return
        kept = {
            name: np.concatenate([part[name] for part in self._buffer]) for name in self._buffer[0]
        }
        self._buffer, self._rows = [], 0
        order = np.argsort(kept["id"], kind="stable")
        kept = {name: column[order] for name, column in kept.items()}
        self._file.write(self._events(kept) if self._variants else self._founders(kept))

    def _person(self, kept: Arrays) -> dict[str, Any]:
        paths = np.array(self._layout.paths, np.int32)
        return {
            "path": paths[kept["cell"] // self._layout.cells_per_path],
            "person": id_texts(kept["id"]),
            **cell_columns(self._layout, kept["cell"]),
            "weight": np.full(len(kept["id"]), self._weight),
        }

    def _founders(self, kept: Arrays) -> dict[str, Any]:
        place = self._layout.position_of(kept["cell"], PLACE)
        arrival = pa.array(kept["arrival"].astype(np.int32), mask=kept["arrival"] == NEVER)
        return {
            **self._person(kept),
            "status": labels(place, ["resident", "abroad"]),
            "arrival": arrival,
        }

    def _events(self, kept: Arrays) -> dict[str, Any]:
        rows, which, person = len(kept["id"]), kept["occurrence"], self._person(kept)
        year, step, texts = zip(*self._occurrences, strict=True)
        kind, cause, status = text_columns(texts, which)
        return {
            "variant": repeated(self._variants[0], rows),
            "path": person.pop("path"),
            "year": np.array(year, np.int32)[which],
            "person": person.pop("person"),
            "kind": kind,
            **person,
            "mother": id_texts(kept["mother"], kept["mother"] != 0),
            "cause": cause,
            "status": status,
            "step": np.array(step, np.int32)[which],
            "shared_by": repeated(json.dumps(self._variants, ensure_ascii=False), rows),
        }
