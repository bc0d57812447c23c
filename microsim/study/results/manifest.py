"""What a run says about itself."""

import hashlib
import json
import platform
import re
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from pydantic_core import to_jsonable_python

from microsim.distribution import DISTRIBUTION
from microsim.errors import MicrosimError

FORMAT = 1
FILE = "manifest.json"
UNFINISHED = "unfinished"
PACKAGES = (DISTRIBUTION, "numba", "numpy", "pandas", "pyarrow", "scipy", "xarray")


def identity(settings: Any, files: Iterable[Path], own_code: Any = None) -> dict[str, Any]:
    """What decides a run's results. A run is resumed only if none of it has changed."""
    return {
        "scenario": to_jsonable_python(
            settings, by_alias=True, exclude_none=True, fallback=_describe
        ),
        "own_code": to_jsonable_python(own_code, fallback=_describe),
        "inputs": {str(file): _hash(file) for file in files},
        "versions": {
            "python": platform.python_version(),
            **{name: version(name) for name in PACKAGES},
        },
    }


def write_manifest(folder: Path, facts: Mapping[str, Any]) -> None:
    created = datetime.now(UTC).isoformat(timespec="seconds")
    manifest = {"format": FORMAT, "created": created, **facts}
    (folder / FILE).write_text(json.dumps(manifest, indent=1, ensure_ascii=False), "utf-8")


def read_manifest(folder: Path) -> dict[str, Any]:
    if not (folder / FILE).is_file():
        if (folder / UNFINISHED).is_dir():
            raise MicrosimError(f"{folder}: this run has not finished. Run it again with --resume.")
        what = f"has no {FILE}, so it is not a run" if folder.is_dir() else "no such folder"
        raise MicrosimError(f"{folder}: {what}. Name a folder that `microsim run` wrote.")
    try:
        manifest: dict[str, Any] = json.loads((folder / FILE).read_text("utf-8"))
        newer = manifest["format"] > FORMAT
        if not newer and not manifest.keys() >= {"scenario", "variants", "versions"}:
            raise KeyError
    except (OSError, ValueError, KeyError, TypeError):
        raise MicrosimError(
            f"{folder / FILE}: it is damaged, or not a run's. Name a folder that `microsim run` "
            "wrote."
        ) from None
    if newer:
        raise MicrosimError(
            f"{folder}: is in run format {manifest['format']}, and this microsim reads up to "
            f"{FORMAT}. Upgrade microsim."
        )
    return manifest


def _hash(file: Path) -> str:
    try:
        with file.open("rb") as stream:
            return f"sha256:{hashlib.file_digest(stream, 'sha256').hexdigest()}"
    except OSError:
        return "unread"  # named by a part of the scenario that is switched off


def _describe(value: Any) -> str:
    """A function or object of the user's, by what can be seen of it."""
    code = getattr(getattr(value, "py_func", value), "__code__", None)
    if code is None:
        state = repr(getattr(value, "__dict__", value))
        name = type(value).__qualname__
    else:
        state, name = repr((code.co_code, code.co_consts, code.co_names)), code.co_qualname
    state = re.sub(r' at 0x\w+(, file ".*?", line \d+)?', "", state)
    return f"{name} ({hashlib.sha256(state.encode()).hexdigest()[:12]})"
