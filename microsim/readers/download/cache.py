"""A cache of bulk files, which only whole downloads enter."""

import hashlib
import os
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import pooch
import requests
from rich.console import Console
from rich.progress import BarColumn, DownloadColumn, Progress, TextColumn

from microsim.errors import MicrosimError, notify
from microsim.readers.files.bulk import is_bulk_header, whole_lines
from microsim.readers.files.text import larger_than, open_unpacked
from microsim.readers.limits import LINE_BYTES, STREAMED_BYTES

ATTEMPTS = 4
FIRST_PAUSE_SECONDS = 1.0
_WORTH_RETRYING = {408, 425, 429, 500, 502, 503, 504}


def cache_folder() -> Path:
    return Path(os.environ.get("MICROSIM_CACHE") or pooch.os_cache("microsim"))


def cached(url: str, name: str, timeout: float, refresh: bool) -> Path:
    """The file at an address, downloaded unless it is in the cache."""
    target = cache_folder() / f"{hashlib.sha256(url.encode()).hexdigest()[:12]}-{name}"
    if target.is_file() and not refresh:
        return target
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
            _download_with_retries(url, Path(scratch, name), timeout)
            Path(scratch, name).replace(target)
    except OSError as error:
        raise MicrosimError(
            f"{target.parent}: cannot be written ({error.strerror}). Set MICROSIM_CACHE to a "
            "folder that can."
        ) from None
    return target


def _download_with_retries(url: str, file: Path, timeout: float) -> None:
    for attempt in range(1, ATTEMPTS + 1):
        if (fault := _attempt(url, file, timeout)) is None:
            return
        if attempt < ATTEMPTS:
            notify(f"{file.name}: {fault}; trying again.")
            time.sleep(FIRST_PAUSE_SECONDS * 2 ** (attempt - 1))
    raise MicrosimError(
        f"{url}: {fault}, in {ATTEMPTS} attempts. Check that you are online and try later, or "
        "download the file with a browser: it can be read as it is."
    )


def _attempt(url: str, file: Path, timeout: float) -> str | None:
    """What went wrong, if another attempt may mend it."""
    columns = TextColumn(file.name), BarColumn(), DownloadColumn()
    try:
        with Progress(*columns, console=Console(stderr=True)) as progress:
            bar = _Bar(progress, url)
            pooch.HTTPDownloader(bar, chunk_size=2**16, timeout=timeout)(url, str(file), None)
    except requests.HTTPError as error:
        status = getattr(error.response, "status_code", None)
        fault = f"the server answered {status}"
        if status in _WORTH_RETRYING:
            return fault
        raise MicrosimError(
            f"{url}: {fault}. If the file has moved, give its new folder with --mirror."
        ) from None
    except ValueError:
        raise MicrosimError(f"{url}: this is no web address. Check --mirror.") from None
    except requests.Timeout:
        return f"no answer in {timeout:g} seconds"
    except requests.ConnectionError:
        return "no connection to the server"
    except requests.RequestException:
        return "the download broke off"
    return _damage(file)


def _damage(file: Path) -> str | None:
    try:
        with open_unpacked(file) as stream:
            if not is_bulk_header(last := stream.readline(LINE_BYTES)):
                return "the server sent something other than the table"
            for chunk in whole_lines(stream, file.name):
                last = chunk
            checked_by_gzip = stream.tell() != file.stat().st_size
    except MicrosimError:
        return "the download is damaged or cut short"
    return None if checked_by_gzip or last.endswith(b"\n") else "the download is cut short"


@dataclass
class _Bar:
    """The part of tqdm's interface that pooch calls."""

    progress: Progress
    url: str
    total: int = 0
    done: int = 0

    def __post_init__(self) -> None:
        self.task = self.progress.add_task("", total=None)

    def update(self, size: int) -> None:
        self.done += size
        if self.done > STREAMED_BYTES:
            raise larger_than(STREAMED_BYTES, self.url)
        self.progress.update(self.task, total=self.total or None, completed=self.done)

    def reset(self) -> None:
        self.done = 0 if self.total else self.done

    def close(self) -> None:
        pass
