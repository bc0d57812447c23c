"""Reading the rows of a Parquet file or data set that match some filters."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.dataset as ds

from microsim.errors import MicrosimError, suggest

Selection = str | int | Iterable[str] | Iterable[int] | None


def read_table(source: Path, filters: Mapping[str, Selection]) -> pd.DataFrame:
    with opened(source) as data:
        frame: pd.DataFrame = data.to_table(filter=matching(data, filters)).to_pandas()
        return frame


@contextmanager
def opened(source: Path) -> Iterator[Any]:
    try:
        yield ds.dataset(source, format="parquet")
    except (OSError, pa.ArrowException) as error:
        raise MicrosimError(
            f"{source}: cannot be read ({error!s:.200}). Restore it, or run again."
        ) from None


def matching(data: Any, filters: Mapping[str, Selection]) -> Any:
    condition = ds.scalar(True)
    for column, wanted in filters.items():
        if column not in data.schema.names:
            raise MicrosimError(
                f"there is no column '{column}'. {suggest(column, data.schema.names)}"
            )
        if wanted is None:
            continue
        values = listed(wanted)
        is_text = pa.types.is_string(
            kind := data.schema.field(column).type
        ) or pa.types.is_large_string(kind)
        if any(isinstance(value, str) != is_text for value in values):
            raise MicrosimError(
                f"{column} holds {'text' if is_text else 'numbers'}, unlike {wanted!r:.60}."
            )
        # The bounds let whole row groups be skipped unread.
        bounds = (
            (ds.field(column) >= min(values)) & (ds.field(column) <= max(values))
            if values
            else ds.scalar(False)
        )
        condition &= bounds & ds.field(column).isin(values) if len(values) > 1 else bounds
    return condition


def listed(wanted: Selection) -> list[Any]:
    if isinstance(wanted, Iterable) and not isinstance(wanted, str):
        return list(wanted)
    return [] if wanted is None else [wanted]
