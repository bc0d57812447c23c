"""A task's state as a file of JSON and raw arrays. Reading one runs no code, unlike a pickle."""

import json
import pkgutil
from collections.abc import Iterator
from dataclasses import dataclass
from io import BufferedReader
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

PACKAGES = ("microsim.engine.", "microsim.execution.")
"""Only their classes are stored, as their attributes."""
COLLECTIONS = {kind.__name__: kind for kind in (list, tuple, set, frozenset)}
BLOCK = 1 << 20


@dataclass(frozen=True)
class Snapshot:
    """It refers to the arrays themselves, so it must be written before they change."""

    outline: Any
    arrays: list[NDArray[Any]]

    @staticmethod
    def of(value: Any) -> "Snapshot":
        encoder = _Encoder()
        return Snapshot(encoder.encode(value), encoder.arrays)

    @property
    def bytes(self) -> int:
        """At most, as the zeros at the end of an array are left out."""
        return sum(array.nbytes for array in self.arrays)

    def write(self, file: Path) -> None:
        with file.open("wb") as stream:
            stream.writelines(self.pieces())

    def pieces(self) -> Iterator[memoryview]:
        """The content of its file."""
        yield memoryview(json.dumps(self.outline).encode() + b"\n")
        for array in self.arrays:
            content = _without_last_zeros(_bytes_of(np.ascontiguousarray(array)))
            yield from (memoryview(len(content).to_bytes(8)), content.data)


def read_snapshot(file: Path) -> Any:
    """It raises ValueError for a file that is none."""
    with file.open("rb") as stream:
        try:
            return _Decoder(stream).decode(json.loads(stream.readline()))
        except (TypeError, LookupError, AttributeError, ImportError, RecursionError) as error:
            raise ValueError(error) from error


class _Encoder:
    """Each array or object is written once, and then known by its number."""

    def __init__(self) -> None:
        self.arrays: list[NDArray[Any]] = []
        self._seen: dict[int, tuple[int, Any]] = {}  # holding a value keeps its id from reuse
        self._used_rows: dict[int, int] = {}

    def encode(self, value: Any) -> Any:
        kind = type(value)
        if value is None or kind in (bool, int, float, str):
            return value
        if kind in COLLECTIONS.values():
            return [kind.__name__, *map(self.encode, value)]
        if kind is dict:
            return ["dict", *([self.encode(key), self.encode(one)] for key, one in value.items())]
        if kind is range:
            return ["range", value.start, value.stop, value.step]
        if kind is bytes:
            return ["bytes", value.hex()]
        if isinstance(value, np.dtype):
            return ["dtype", value.str]
        if isinstance(value, np.generic):
            return ["scalar", self.encode(np.asarray(value))]
        if id(value) in self._seen:
            return ["same", self._seen[id(value)][0]]
        self._seen[id(value)] = len(self._seen), value
        if kind is np.ndarray and not (value.dtype.hasobject or value.dtype.names):
            rows = self._used_rows.get(id(value))
            self.arrays.append(value if rows is None else value[:rows])
            return ["array", value.dtype.str, value.shape]
        if not kind.__module__.startswith(PACKAGES):
            raise TypeError(f"a snapshot cannot hold a {kind.__qualname__}")
        if kind.__name__ == "PersonStore":  # by name, as its module would import numba
            # Nobody lies beyond the last page, and even reading the reserve can take memory.
            rows = (int(value.pages.max()) + 1) << value.shift
            self._used_rows |= dict.fromkeys(map(id, value.columns.values()), rows)
        return ["object", f"{kind.__module__}:{kind.__qualname__}", self.encode(vars(value))]


class _Decoder:
    def __init__(self, stream: BufferedReader) -> None:
        self._stream = stream
        self._seen: list[Any] = []

    def decode(self, outline: Any) -> Any:
        match outline:
            case ["dict", *pairs]:
                return {self.decode(key): self.decode(one) for key, one in pairs}
            case ["range", *bounds]:
                return range(*bounds)
            case ["bytes", digits]:
                return bytes.fromhex(digits)
            case ["dtype", name]:
                return np.dtype(name)
            case ["scalar", array]:
                return self.decode(array)[()]
            case ["same", number]:
                return self._seen[number]
            case ["array", dtype, shape]:
                return self._array(np.dtype(dtype), shape)
            case ["object", name, attributes]:
                return self._object(name, attributes)
            case [kind, *members]:
                return COLLECTIONS[kind](map(self.decode, members))
        return outline

    def _array(self, dtype: np.dtype[Any], shape: list[int]) -> NDArray[Any]:
        if dtype.hasobject:
            raise ValueError("an array holds objects")
        self._seen.append(array := np.zeros(shape, dtype))
        length = int.from_bytes(header := self._stream.read(8))
        if len(header) < 8 or self._stream.readinto(_bytes_of(array)[:length].data) != length:
            raise ValueError("an array is cut short")
        return array

    def _object(self, name: str, attributes: Any) -> Any:
        kind = pkgutil.resolve_name(name) if name.startswith(PACKAGES) else object
        if not kind.__module__.startswith(PACKAGES):
            raise ValueError(f"{name} is no part of a task")
        self._seen.append(made := object.__new__(kind))
        vars(made).update(self.decode(attributes))
        return made


def _bytes_of(array: NDArray[Any]) -> NDArray[np.uint8]:
    return array.reshape(-1).view(np.uint8)


def _without_last_zeros(content: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """Room to grow into is then neither stored nor, when it is read, touched."""
    end = len(content)
    while end > BLOCK and not content[end - BLOCK : end].max():
        end -= BLOCK
    return content[:end]
