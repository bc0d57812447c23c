"""Finding a study's files, and varying its settings."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd
from pydantic import ValidationError

from microsim.errors import MicrosimError, notify
from microsim.readers.layout.records import read_frame
from microsim.settings import Settings, explain

BASELINE = "baseline"
Case = TypeVar("Case", bound=Settings)


def locate(data: Path | None, wanted: Mapping[str, str], study: str) -> dict[str, Path]:
    """The path of each `folder/file`. `wanted` says where a missing one can be had.

    The data folder may be the parent of the folders, one of them, or hold the files itself.
    """
    found, missing = {}, dict[str, list[str]]()
    for name, origin in wanted.items():
        file = name.partition("/")[2]
        places = [] if data is None else [data / name, data / file, data.resolve().parent / name]
        if path := next((place for place in places if place.is_file()), None):
            found[name] = path
        else:
            missing.setdefault(origin, []).append(name)
    if missing:
        lead = "needs --data DIR, a folder with" if data is None else f"cannot find, in {data}"
        listing = "".join(
            f"\n  {', '.join(names)}\n    from {origin}" for origin, names in missing.items()
        )
        raise MicrosimError(f"study '{study}' {lead}:{listing}")
    return found


def read_columns(path: Path, labels: Sequence[str], numbers: Sequence[str]) -> pd.DataFrame:
    """A plain table that must have these columns, and no row of `labels` twice."""
    frame = read_frame(path).rename(columns=lambda name: name.replace(" ", "_"))
    for column in (*labels, *numbers):
        if column not in frame:
            raise MicrosimError(f"{path}: there is no column '{column}'. Add it.")
    for column in numbers:
        bad = pd.to_numeric(frame[column], errors="coerce").fillna(-1) < 0
        if bad.any():
            raise MicrosimError(
                f"{path}, row {bad.idxmax()}: {column} must be a number, 0 or more."
            )
    if (twice := frame.duplicated(list(labels))).any():
        raise MicrosimError(f"{path}, row {twice.idxmax()}: it repeats an earlier row. Remove one.")
    return frame


def note_repeats(cases: Mapping[str, Settings], key: str) -> None:
    """Name the cases whose settings are those of the first, which is the baseline."""
    (_, baseline), *others = cases.items()
    for name, case in others:
        if case == baseline:
            notify(f"`{key}.{name}` has the baseline's settings. Change one, or remove it.")


def with_baseline(
    baseline: Case, changes: Mapping[str, Mapping[str, Any]], key: str
) -> dict[str, Case]:
    """The baseline, then a checked copy of it for each named set of changes. For a validator."""
    cases = {}
    for name, changed in {BASELINE: {}, **changes}.items():
        try:
            cases[name] = type(baseline)(**{**baseline.model_dump(), **changed})
        except ValidationError as error:
            raise ValueError(explain(error, f"{key}.{name}")) from None
    return cases
