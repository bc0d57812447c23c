"""Filters on the rows of a Parquet file or data set."""

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import pyarrow as pa
import pyarrow.dataset as ds

from microsim.errors import MicrosimError, suggest

Selection = str | int | Iterable[str] | Iterable[int] | None


def matching(data: Any, filters: Mapping[str, Selection]) -> Any:
    condition = ds.scalar(True)
    for column, wanted in filters.items():
        if column not in data.schema.names:
            raise MicrosimError(
                f"there is no column '{column}'. {suggest(column, data.schema.names)}"
            )
        if wanted is None:
            continue
        values, field, kind = listed(wanted), ds.field(column), data.schema.field(column).type
        is_text = "string" in str(kind)
        if not all(isinstance(value, str if is_text else Real) for value in values):
            raise MicrosimError(
                f"{column}={wanted!r:.60}: give {'text' if is_text else 'a number, a range'} or a "
                "list."
            )
        if isinstance(wanted, tuple) and len(values) == 2 and not is_text:
            raise MicrosimError(
                f"{column}={wanted}: give a range for all between, or a list for just these two."
            )
        if not values:
            return ds.scalar(False)
        # The bounds let whole row groups be skipped unread, but would decode every category.
        if len(values) == 1 or not pa.types.is_dictionary(kind):
            condition &= (field >= min(values)) & (field <= max(values))
        is_span = pa.types.is_integer(kind) and isinstance(wanted, range) and wanted.step == 1
        if len(values) > 1 and not is_span:
            condition &= field.isin(values)
    return condition


def listed(wanted: Selection) -> list[Any]:
    if isinstance(wanted, Iterable) and not isinstance(wanted, str):
        return list(wanted)
    return [] if wanted is None else [wanted]
