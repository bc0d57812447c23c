"""A cache of bulk files, which only whole downloads enter."""

import hashlib
import re
import time
from pathlib import Path

import requests
from rich.console import Console
from rich.progress import BarColumn, DownloadColumn, Progress, TextColumn

from microsim.cache import cache_folder
from microsim.errors import MicrosimError, notify
from microsim.readers.files.bulk import is_bulk_header, whole_lines
from microsim.readers.files.safe_writing import draft_of
from microsim.readers.files.text import open_unpacked
from microsim.readers.limits import LINE_BYTES, STREAMED_BYTES, larger_than

ATTEMPTS = 4
FIRST_PAUSE_SECONDS = 1.0
_WORTH_RETRYING = {408, 425, 429, 500, 502, 503, 504}


def cached(url: str, name: str, timeout: float, refresh: bool) -> Path:
    """The file at an address, downloaded unless it is in the cache."""
    target = cache_folder() / f"{hashlib.sha256(url.encode()).hexdigest()[:12]}-{name}"
    if target.is_file() and not refresh:
        return target
    try:
        with draft_of(target) as draft:
            _download_with_retries(url, name, draft, timeout)
    except OSError as error:
        raise MicrosimError(
            f"{target.parent}: cannot be written ({error.strerror}). Set MICROSIM_CACHE to a "
            "folder that can."
        ) from None
    return target


def _download_with_retries(url: str, name: str, file: Path, timeout: float) -> None:
    for attempt in range(1, ATTEMPTS + 1):
        if (fault := _attempt(url, name, file, timeout)) is None:
            return
        if attempt < ATTEMPTS:
            notify(f"{name}: {fault}; trying again.")
            time.sleep(FIRST_PAUSE_SECONDS * 2 ** (attempt - 1))
    raise MicrosimError(
        f"{url}: {fault}, in {ATTEMPTS} attempts. Check that you are online and try later, or "
        "download the file with a browser: it can be read as it is."
    )


def _attempt(url: str, name: str, file: Path, timeout: float) -> str | None:
    """What went wrong, if another attempt may mend it."""
    try:
        _download(url, name, file, timeout)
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
    with file.open("rb") as answer:
        if re.search(rb"syncResponse|<queued>", answer.read(4096)):
            raise MicrosimError(
                f"{url}: Eurostat has queued this large request. Try again in some minutes, or "
                "download your country's part with a browser: it can be read as it is."
            )
    return _damage(file)


def _download(url: str, name: str, file: Path, timeout: float) -> None:
    # pooch's downloader can be limited in size only through a stand-in for its progress bar.
    bar = Progress(TextColumn(name), BarColumn(), DownloadColumn(), console=Console(stderr=True))
    with bar, file.open("wb") as copy, requests.get(url, timeout=timeout, stream=True) as response:
        response.raise_for_status()
        task = bar.add_task("", total=int(response.headers.get("content-length", 0)) or None)
        for chunk in response.iter_content(2**16):
            copy.write(chunk)
            if copy.tell() > STREAMED_BYTES:
                raise larger_than(STREAMED_BYTES, url)
            bar.update(task, completed=response.raw.tell())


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
