"""The names in a run's tables, and arrays as columns."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import ArrayLike, NDArray

from microsim.demography.axes import SEXES
from microsim.demography.conventions import LEVEL, tails
from microsim.engine.layout import AGE, ORIGIN, SEX, Layout


def limit_columns(level: int) -> tuple[str, str]:
    """The columns of a summary between which `level` percent of the paths lie."""
    return f"p{50 - level / 2:g}", f"p{50 + level / 2:g}"


def quantile_columns(level: int = LEVEL) -> dict[str, float]:
    """Those that every summary has, then any that the run's `level` adds."""
    usual = {"p2.5": 0.025, "p10": 0.1, "p50": 0.5, "p90": 0.9, "p97.5": 0.975}
    return usual | dict(zip(limit_columns(level), tails(level), strict=True))


def labels(codes: ArrayLike, names: Sequence[str]) -> Any:
    return pa.DictionaryArray.from_arrays(np.asarray(codes, np.int32), pa.array(names, pa.string()))


def repeated(name: str, rows: int) -> Any:
    return labels(np.zeros(rows, np.int32), [name])


def cell_columns(layout: Layout, cells: NDArray[Any]) -> dict[str, Any]:
    """Sex, age, origin and attributes."""
    own = {
        name: labels(layout.position_of(cells, layout.axis(name)), values)
        for name, values in layout.attributes.items()
    }
    return {
        "sex": labels(layout.position_of(cells, SEX), SEXES),
        "age": layout.position_of(cells, AGE).astype(np.int32),
        "origin": labels(layout.position_of(cells, ORIGIN), layout.origins),
        **own,
    }


class TableFile:
    """A Parquet file written in parts. Labels read back as plain text."""

    def __init__(self, file: Path, rows_in_group: int = 1 << 18) -> None:
        self._file, self._rows_in_group = file, rows_in_group
        self._writer: Any = None

    def write(self, columns: Mapping[str, Any]) -> None:
        table = pa.table(dict(columns))
        if self._writer is None:
            self._file.parent.mkdir(exist_ok=True)
            varied = {"person", "mother", "value", "population", "count"}
            self._writer = pq.ParquetWriter(
                self._file,
                table.schema,
                store_schema=False,
                write_page_checksum=True,
                write_batch_size=1 << 14,  # a quarter quicker than the default
                use_dictionary=[name for name in table.column_names if name not in varied],
            )
        self._writer.write_table(table, self._rows_in_group)

    def close(self) -> None:
        if self._writer is not None:
            self._writer.close()
