"""Named arrays in safetensors files, with a checksum. Nothing is unpickled."""

import hashlib
import json
import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from safetensors import SafetensorError, safe_open
from safetensors.numpy import save

from mortality_rnn.death_rates import Floats
from mortality_rnn.exceptions import NetError

FORMAT = 2
_KEY = "mortality_rnn"


def write_arrays(path: Path, kind: str, arrays: Mapping[str, Floats], text: str) -> None:
    """A crash leaves the old file or the new one, never a part of either."""
    check_writable(path, kind)
    arrays = {name: np.ascontiguousarray(values) for name, values in arrays.items()}
    label = {"format": FORMAT, "kind": kind, "text": text, "checksum": _checksum(arrays, text)}
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        partial.write_bytes(save(dict(arrays), metadata={_KEY: json.dumps(label)}))
        partial.replace(path)
    except OSError as error:
        partial.unlink(missing_ok=True)
        raise NetError(f"{path}: cannot be written ({error.strerror}).") from None


def check_writable(path: Path, kind: str) -> None:
    """Make the folder, and refuse to replace anything but our own file of this kind."""
    if path.exists():
        try:
            read_arrays(path, kind)
        except NetError:
            raise NetError(
                f"{path} exists and is not a sound {kind} file. Choose another name, or remove it."
            ) from None
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise NetError(f"{path}: cannot make its folder ({error.strerror}).") from None
    if not os.access(path.parent, os.W_OK):
        raise NetError(f"{path}: its folder is read-only. Choose another.")


def read_arrays(path: Path, kind: str) -> tuple[dict[str, Floats], str]:
    if not path.is_file():
        raise NetError(f"{path}: there is no such {kind} file. Check the path.")
    damaged = NetError(
        f"{path} is damaged, or is not a {kind} file of the mortality net. "
        "Copy it again, or train again."
    )
    try:
        with safe_open(path, framework="numpy") as file:
            label = json.loads((file.metadata() or {})[_KEY])
            arrays = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
        if label["format"] > FORMAT:
            raise NetError(f"{path} is in a newer format. Upgrade the package to read it.")
        if label["kind"] != kind or label["checksum"] != _checksum(arrays, label["text"]):
            raise damaged
    except (SafetensorError, OSError, KeyError, TypeError, json.JSONDecodeError):
        raise damaged from None
    return arrays, label["text"]


def _checksum(arrays: Mapping[str, Floats], text: str) -> str:
    digest = hashlib.sha256(str(text).encode())
    for name, values in sorted(arrays.items()):
        digest.update(f"{name}{values.shape}{values.dtype}".encode() + values.tobytes())
    return digest.hexdigest()
