"""Which row of the user's table of persons each founder was made from."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from microsim.demography.axes import Ints
from microsim.engine.individuals import PersonGroup
from microsim.engine.kernels.lineage import queue_ids
from microsim.planning.start.founders import NamedFounders
from microsim.results.columns import TableFile


class TableRows:
    """It watches the founders go by, logged or not, and counts each row's copies on each path."""

    def __init__(self, founders: NamedFounders, paths: int) -> None:
        self.founders, rows = founders, len(founders.counts)
        self._firsts = pd.Index(queue_ids(founders.templates.id_seeds, np.ones(rows, np.int64)))
        self._copies = np.zeros((paths, rows), np.int64)

    def follow(self, group: PersonGroup) -> dict[str, Ints]:
        """Each founder's `row`, and which `copy` of it they are. A row's copies come together."""
        rows = self._firsts.get_indexer(pd.Index(group.ids))
        firsts = np.flatnonzero(rows >= 0)
        copies = np.diff(firsts, append=len(rows))
        self._copies[group.cells[firsts] // group.layout.cells_per_path, rows[firsts]] = copies
        return {
            "row": np.repeat(rows[firsts], copies),
            "copy": np.arange(1, len(rows) + 1) - np.repeat(firsts, copies),
        }

    def write(self, file: Path, paths: Sequence[int]) -> None:
        """For these paths, which are the first of those followed."""
        table, rows = TableFile(file), {"id": self.founders.ids, "expected": self.founders.counts}
        for path, copies in zip(paths, self._copies, strict=False):
            table.write({"path": np.full(len(copies), path, np.int32), **rows, "copies": copies})
        table.close()
