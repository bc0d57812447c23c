"""The files of a finished run. Only those that it wrote are read, and each is checked first."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.dataset as ds

from microsim.errors import MicrosimError, notify
from microsim.results.checksums import Entry, damage
from microsim.results.manifest import FILE

MOST_BYTES_CHECKED_WHOLE = 32_000_000
"""Of one table. In a larger one, Parquet's own checksums vouch for the pages that a query reads."""
MOST_NAMED = 10
CURE = "Restore it, or run again."
CHECKED_PAGES = ds.ParquetFragmentScanOptions(page_checksum_verification=True)


class StoredFiles:
    """A `name` is that of a file, or of a folder whose files make one table."""

    def __init__(self, folder: Path, manifest: Mapping[str, Any]) -> None:
        self._folder, self._has_checksums = folder, manifest["format"] > 1
        self._entries: Mapping[str, Entry | None] = manifest.get("files", {})
        if not self._has_checksums:
            try:
                self._entries = dict.fromkeys(_format_1_files(folder, manifest))
            except (KeyError, TypeError):
                raise MicrosimError(f"{folder / FILE}: it is damaged. {CURE}") from None
        self._sound: set[tuple[str, int, int]] = set()

    @property
    def tables(self) -> list[str]:
        """Those that the run wrote, even if they have gone since."""
        names = {file.partition("/")[0] for file in self._entries}
        return sorted(name.removesuffix(".parquet") for name in names if name.endswith(".parquet"))

    def can_use(self, name: str, otherwise: str) -> bool:
        """For a file that can be done without. If it is damaged, a note says what is lost."""
        if fault := self._fault(name):
            notify(f"{fault}, so {otherwise}. {CURE}")
        return bool(self._files(name)) and not fault

    @contextmanager
    def dataset(self, name: str, categories: Sequence[str] = ()) -> Iterator[Any]:
        """Text in the columns of `categories` stays in codes, which is quicker and smaller."""
        files = [str(file) for file in self._checked(name)]
        parquet = ds.ParquetFileFormat(
            ds.ParquetReadOptions(categories), default_fragment_scan_options=CHECKED_PAGES
        )
        try:
            yield ds.dataset(files, format=parquet)
        except BrokenPipeError:
            raise
        except (OSError, pa.ArrowException) as error:
            faults = self._faults(self._files(name), whole=True)  # Arrow may not say which file
            fault = next(faults, f"{self._folder / name}: cannot be read ({error!s:.300})")
            raise MicrosimError(f"{fault}. {CURE}") from None

    def json(self, name: str) -> Any:
        (file,) = self._checked(name)
        try:
            return json.loads(file.read_text("utf-8"))
        except (OSError, ValueError):
            raise MicrosimError(f"{file}: is damaged. {CURE}") from None

    def verify(self) -> int:
        """Read every file whole, and return how many there are."""
        faults = list(self._faults(list(self._entries), whole=True))
        if len(faults) > MOST_NAMED:
            faults[MOST_NAMED:] = [f"{len(faults) - MOST_NAMED:,} more files are damaged"]
        if faults:
            raise MicrosimError(".\n".join(faults) + ". Restore the files, or run again.")
        if not self._has_checksums:
            notify(f"{self._folder}: format 1 has no checksums, so files were only looked for.")
        return len(self._entries)

    def _files(self, name: str) -> list[str]:
        return [file for file in self._entries if name in (file, file.partition("/")[0])]

    def _checked(self, name: str) -> list[Path]:
        if not (files := self._files(name)):
            raise MicrosimError(f"{self._folder / name}: is missing. {CURE}")
        if fault := self._fault(name):
            raise MicrosimError(f"{fault}. {CURE}")
        return [self._folder / file for file in files]

    def _fault(self, name: str) -> str | None:
        files = self._files(name)
        size = sum(entry["bytes"] for file in files if (entry := self._entries[file]))
        stamps = {file: self._stamp(file) for file in files}
        unchecked = [file for file in files if stamps[file] not in self._sound]
        fault = next(self._faults(unchecked, whole=size <= MOST_BYTES_CHECKED_WHOLE), None)
        if not fault:
            self._sound.update(filter(None, stamps.values()))
        return fault

    def _faults(self, files: list[str], whole: bool) -> Iterator[str]:
        for file in files:
            if fault := damage(self._folder / file, self._entries[file], whole):
                yield f"{self._folder / file}: {fault}"

    def _stamp(self, file: str) -> tuple[str, int, int] | None:
        """A file is checked again only once it has been touched. On Windows, ctime is its birth."""
        with suppress(OSError):
            status = (self._folder / file).stat()
            return file, status.st_size, max(status.st_ctime_ns, status.st_mtime_ns)
        return None


def _format_1_files(folder: Path, manifest: Mapping[str, Any]) -> list[str]:
    """Format 1 has no list, but the manifest and the files' names imply most of one."""
    if "study" in manifest:
        tables = {"measures", "summary", *(file.stem for file in folder.glob("[!.]*.parquet"))}
        others = [f"charts/{Path(name).name}.json" for name in manifest["charts"]]
    else:
        many_paths = manifest["paths"] > 1
        implied = {
            "census_quantiles": many_paths,
            "panels": manifest["scenario"]["engine"] == "individuals" and not many_paths,
            "who_pays": manifest["series"]["mortality"] != "none",
            "shortfalls": any("table `shortfalls`" in note for note in manifest["notes"]),
        }
        tables = {"census", "flows", "measures", "summary"}
        tables |= {one for one in implied if implied[one] or (folder / f"{one}.parquet").exists()}
        others = ["schedules.json", *(_format_1_log(folder) if manifest["logged_paths"] else ())]
    return [*(f"{name}.parquet" for name in sorted(tables)), *others]


def _format_1_log(folder: Path) -> Iterator[str]:
    """Tasks count from 0. Each has a file of founders, and files of events that count from 1."""
    last: dict[int, int] = defaultdict(int)
    for file in (*folder.glob("events/*"), *folder.glob("founders.parquet/*")):
        if name := re.fullmatch(r"task-(\d{6})-(?:founders|events-(\d{3}))\.parquet", file.name):
            last[int(name[1])] = max(last[int(name[1])], int(name[2] or 0))
    for task in range(max(last, default=0) + 1):
        yield f"founders.parquet/task-{task:06}-founders.parquet"
        for number in range(1, max(last[task], 1) + 1):
            yield f"events/task-{task:06}-events-{number:03}.parquet"
