"""A few tables in a folder, beside a record of how they were made."""

import json
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

import pandas as pd

from microsim.distribution import DISTRIBUTION
from microsim.drafts import draft_folder, patiently
from microsim.errors import MicrosimError
from microsim.results.checksums import sha256
from microsim.results.text.safe_csv import write_csv


@dataclass(frozen=True)
class ResultFiles:
    """The record holds the tables' hashes, so only what is ours, and unchanged, gets replaced."""

    record: str
    tables: tuple[str, ...]
    optional: tuple[str, ...] = ()
    """Files that some results have. Those that the latest lacks are removed."""

    def check(self, folder: Path) -> None:
        try:
            nearest = next(one for one in (folder, *folder.absolute().parents) if one.exists())
            if not nearest.is_dir():
                raise MicrosimError(f"{nearest}: this is a file. Name a folder for the results.")
            hashes = self._hashes(folder)
            for name in (self.record, *self.tables, *self.optional):
                path = folder / name
                if path.is_symlink() or (path.exists() and not self._is_ours(path, hashes)):
                    raise MicrosimError(
                        f"{path}: microsim did not write this, or it has been edited since. "
                        "Move it, or choose another folder."
                    )
        except OSError as error:
            raise _unwritable(folder, error) from None

    def write(
        self,
        folder: Path,
        frames: tuple[pd.DataFrame, ...],
        settings: Mapping[str, object],
        others: Mapping[str, Callable[[Path], object]] | None = None,
    ) -> None:
        """`others` has a function that writes each of the optional files."""
        self.check(folder)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            with draft_folder(folder) as draft:
                for table, frame in zip(self.tables, frames, strict=True):
                    write_csv(frame, draft / table)
                for other, write in (others or {}).items():
                    write(draft / other)
                hashes = {file: sha256(draft / file) for file in (*self.tables, *(others or ()))}
                record = {"microsim": version(DISTRIBUTION), **settings, "sha256": hashes}
                text = json.dumps(record, indent=2, default=repr) + "\n"
                (draft / self.record).write_text(text, "utf-8")
                _remove_all_or_none(folder, (*self.tables, *self.optional, self.record), draft)
                for file in (*hashes, self.record):
                    patiently((draft / file).replace, folder / file)
        except OSError as error:
            raise _unwritable(folder, error) from None

    def _hashes(self, folder: Path) -> dict[str, str]:
        try:
            record = json.loads((folder / self.record).read_bytes())
            return dict(record["sha256"]) if "microsim" in record else {}
        except (OSError, ValueError, KeyError, TypeError):
            return {}

    def _is_ours(self, path: Path, hashes: Mapping[str, str]) -> bool:
        if path.name == self.record:
            return bool(hashes)
        return path.is_file() and hashes.get(path.name) == sha256(path)


def _remove_all_or_none(folder: Path, names: tuple[str, ...], draft: Path) -> None:
    """On Windows one may be open in Excel, and then the others must still match their record."""
    with ExitStack() as undo:
        for name in names:
            if (file := folder / name).exists():
                undo.callback(patiently(file.rename, draft / f"old-{name}").rename, file)
        undo.pop_all()


def _unwritable(folder: Path, error: OSError) -> MicrosimError:
    return MicrosimError(f"{folder}: cannot be written ({error.strerror}). Choose another folder.")
