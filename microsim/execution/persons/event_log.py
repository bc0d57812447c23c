"""Streaming the traced families' events and states to Parquet."""

import json
from collections.abc import Callable, Mapping
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from microsim.demography.axes import Floats, Ints
from microsim.engine.families.links import KINDS
from microsim.engine.individuals import Individuals, PersonGroup
from microsim.engine.kernels.lineage import rows_within
from microsim.engine.keys import FAMILIES, FAMILY_SHIFT
from microsim.engine.layout import NEVER, PLACE, Layout
from microsim.engine.simulation import Variants
from microsim.engine.year_step import Event
from microsim.execution.long_tables import text_columns
from microsim.execution.persons.table_rows import TableRows
from microsim.planning.plan import Plan
from microsim.planning.start.founders import NamedFounders
from microsim.results.columns import TableFile, cell_columns, labels, repeated
from microsim.results.ids import id_texts
from microsim.results.table_ids import PERSONS_TABLE

BUFFERED_ROWS = 1 << 20
ROWS_IN_GROUP = 1 << 15

Arrays = dict[str, NDArray[Any]]


class SortedFile:
    """Rows are buffered, and each buffer is sorted by id before it is written.

    Relatives' ids begin alike, so a reader finds a whole family in one small row group of each.
    """

    def __init__(self, file: Path, as_columns: Callable[[Arrays], dict[str, Any]]) -> None:
        self._file, self._as_columns = TableFile(file, ROWS_IN_GROUP), as_columns
        self._buffer: list[Arrays] = []
        self._rows = 0

    def add(self, columns: Mapping[str, Any], chosen: Ints) -> None:
        """A column is an array, or one NumPy number for every row."""
        for first in range(0, max(1, len(chosen)), BUFFERED_ROWS):
            rows = chosen[first : first + BUFFERED_ROWS]
            self._buffer.append(
                {name: x[rows] if x.ndim else x.repeat(len(rows)) for name, x in columns.items()}
            )
            self._rows += len(rows)
            if self._rows >= BUFFERED_ROWS:
                self._flush()

    def close(self) -> None:
        self._flush()
        self._file.close()

    def _flush(self) -> None:
        if not self._buffer:
            return
        kept = {
            name: np.concatenate([part[name] for part in self._buffer]) for name in self._buffer[0]
        }
        self._buffer, self._rows = [], 0
        order = np.argsort(kept["id"], kind="stable")
        self._file.write(self._as_columns({name: column[order] for name, column in kept.items()}))


class EventLog:
    """A file of founders; then for each stretch of history that some variants share, one of events
    and, if people have variables or links, one of their states at each census.

    `stretches` numbers those whose events are this task's to write, as other tasks may share some.
    """

    def __init__(
        self, plan: Plan, layout: Layout, folder: Path, stretches: Mapping[Variants, int]
    ) -> None:
        self._stretches, self._variant_numbers = stretches, list(plan.variants)
        self._layout, self._folder, self._types = layout, folder, plan.persons.types
        self._families = plan.traced_families
        self._weight = FAMILIES / self._families / plan.scale
        self._paths = [path for path in layout.paths if path in plan.traced_paths]
        self._cells = layout.cells_per_path * len(self._paths)
        self._table = None
        if isinstance(plan.founders, NamedFounders):
            self._table = TableRows(plan.founders, len(layout.paths))
        self._variants: Variants = ()
        self._files: dict[str, SortedFile] = {}
        self._awards: SortedFile | None = None
        self._cases: dict[tuple[str, str], int] = {}
        self._year = self._step = 0
        self._occurrences: list[tuple[int, int, tuple[str, ...]]] = []

    def add_founders(self, group: PersonGroup) -> None:
        if 1 not in self._stretches.values():
            return
        if not self._files:
            self._files["founders"] = SortedFile(self._folder / "founders.parquet", self._founders)
        rows = self._table.follow(group) if self._table else {}
        self._keep("founders", group, {"arrival": group.columns["arrival"], **rows})

    def add(self, variants: Variants, event: Event[PersonGroup]) -> None:
        if variants not in self._stretches:
            return
        self._follow(variants)
        self._year, self._step = event.year, self._step + 1 if event.year == self._year else 0
        self._occurrences.append((event.year, self._step, (event.kind, event.cause, event.status)))
        group = event.group
        occurrence = np.int32(len(self._occurrences) - 1)
        mothers = np.uint64(0) if group.mothers is None else group.mothers
        self._keep("events", group, {"occurrence": occurrence, "mother": mothers})

    def add_states(self, variants: Variants, year: int, people: Individuals) -> None:
        """The traced people's variables and links at a census, whether they are here or abroad."""
        if not (self._types or people.links) or variants not in self._stretches:
            return
        self._follow(variants)
        # With a key of 0, a person's draw is their id.
        share = np.full(1, self._families / FAMILIES)
        group = people.pick(share, np.zeros(len(self._layout.paths), np.uint64))
        columns = {name: people.read(name, group) for name in self._types}
        if links := people.links:
            handles = people.read("handle", group)
            columns |= {kind: links.ids[getattr(links, kind)[handles]] for kind in KINDS}
        self._keep("states", group, {**columns, "year": np.int32(year)})

    def add_awards(
        self, variant: str, rule: str, year: int, group: PersonGroup, weekly: Floats, credit: Floats
    ) -> None:
        """Of the traced people who are paid anything at a census."""
        if not self._awards:
            file = self._new_file("awards", self._variant_numbers.index(variant) + 1)
            self._awards = SortedFile(file, self._paid)
        case = self._cases.setdefault((variant, rule), len(self._cases))
        columns: dict[str, Any] = {"case": np.int16(case), "year": np.int32(year)}
        columns |= {"id": group.ids, "place": group.cells, "weekly": weekly, "credit": credit}
        traced = self.traced(group)
        self._awards.add(columns, traced[weekly[traced] + credit[traced] > 0])

    def close(self) -> None:
        """Complete every file. The log can go on from any census, in new files."""
        self._close_stretch()
        if awards := self._awards:
            self._awards = None
            awards.close()

    def _close_stretch(self) -> None:
        files, self._files = self._files, {}
        for file in files.values():
            file.close()
        if self._table and "founders" in files:
            self._table.write(self._folder / f"{PERSONS_TABLE}-rows.parquet", self._paths)
        self._occurrences.clear()
        self._variants, self._year = (), 0

    def _new_file(self, name: str, number: int) -> Path:
        parts = (f"_{part:04}" * (part > 1) for part in count(1))
        files = (self._folder / f"{name}-{number:03}{part}.parquet" for part in parts)
        return next(file for file in files if not file.exists())

    def _follow(self, variants: Variants) -> None:
        if variants != self._variants:
            self._close_stretch()
            self._variants = variants
            self._files = {
                name: SortedFile(self._new_file(name, self._stretches[variants]), as_columns)
                for name, as_columns in {"events": self._events, "states": self._states}.items()
            }

    def _keep(self, file: str, group: PersonGroup, more: Mapping[str, Any]) -> None:
        self._files[file].add({"id": group.ids, "place": group.cells, **more}, self.traced(group))

    def traced(self, group: PersonGroup) -> Ints:
        last_traced = np.uint64((self._families << int(FAMILY_SHIFT)) - 1)
        return rows_within(group.ids, last_traced, group.cells, self._cells)

    def _paid(self, kept: Arrays) -> dict[str, Any]:
        variant, pension = text_columns(self._cases, kept["case"])
        return {
            "variant": variant,
            "pension": pension,
            "path": self._path(kept),
            "year": kept["year"],
            "person": id_texts(kept["id"]),
            "pension_weekly": kept["weekly"],
            "pension_credit_weekly": kept["credit"],
        }

    def _path(self, kept: Arrays) -> Any:
        return np.array(self._layout.paths, np.int32)[kept["place"] // self._layout.cells_per_path]

    def _states(self, kept: Arrays) -> dict[str, Any]:
        return {
            "path": self._path(kept),
            "year": kept["year"],
            "person": id_texts(kept["id"]),
            **{name: kept[name].astype(kind) for name, kind in self._types.items()},
            **{
                kind: id_texts(kept[kind], kept[kind] != 0)
                for kind in KINDS
                if kind in kept and kind not in self._types
            },
            "shared_by": self._shared_by(len(kept["id"])),
        }

    def _shared_by(self, rows: int) -> Any:
        return repeated(json.dumps(self._variants, ensure_ascii=False), rows)

    def _person(self, kept: Arrays) -> dict[str, Any]:
        return {
            "path": self._path(kept),
            "person": id_texts(kept["id"]),
            **cell_columns(self._layout, kept["place"]),
            "weight": np.full(len(kept["id"]), self._weight),
        }

    def _founders(self, kept: Arrays) -> dict[str, Any]:
        place = self._layout.position_of(kept["place"], PLACE)
        arrival = pa.array(kept["arrival"].astype(np.int32), mask=kept["arrival"] == NEVER)
        columns = {
            **self._person(kept),
            "status": labels(place, ["resident", "abroad"]),
            "arrival": arrival,
        }
        if self._table:
            ids = labels(kept["row"], self._table.founders.ids).dictionary_decode()
            columns |= {"id": ids, "id_copy": kept["copy"]}
        return columns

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
            "shared_by": self._shared_by(rows),
        }
