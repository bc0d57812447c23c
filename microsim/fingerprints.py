"""Digests of the user's own code and of every value that it reads, the same in any process."""

import copyreg
import hashlib
import io
import os
import random
import socket
import sys
import threading
from collections import Counter, deque
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

import numpy as np

from microsim.code_inspection import closure, is_own, members, variables

DEEPEST = 100
"""What is nested deeper is queued by itself, so that the stack cannot overflow."""
PLAIN = (type(None), type(...), bool, int, float, complex, str)
OF_THE_PROCESS = (os.environ, np.random.random.__self__, random.random.__self__)  # type: ignore[attr-defined]
"""These differ from start to start, and library objects hold them unasked."""
RESOURCES = (io.IOBase, socket.socket, type(threading.Lock()), type(threading.RLock()))
HOLDERS = ("argparse", "builtins", "collections", "functools", "types", "microsim")
"""Packages whose objects only hold what the user put in them."""
CODE = ("code", "consts", "names", "varnames", "freevars", "argcount", "exceptiontable")
"""The parts of a function's code that count. Its file and lines do not, so it may be moved."""


def fingerprints(roots: Mapping[str, Any]) -> dict[str, str]:
    """A digest for each root, and by name for each function, class and variable that they reach."""
    walk = _Walk()
    walk.waiting.extend(roots.items())
    while walk.waiting:
        name, value = walk.waiting.popleft()
        walk.found[name] = _hashed(walk.digest(value))[:16]
        if not walk.waiting:
            walk.look_into_modules()
    return dict(sorted(walk.found.items()))


class _Walk:
    def __init__(self) -> None:
        self.found: dict[str, str] = {}
        self.waiting: deque[tuple[str, Any]] = deque()
        self._seen: dict[int, tuple[str, Any]] = {}  # holding a value keeps its id from reuse
        self._labels: Counter[str] = Counter()
        self._modules: list[ModuleType] = []
        self._mentioned: set[str] = set()
        self._resources = 0

    def digest(self, value: Any, depth: int = 0) -> str:
        if type(value) in PLAIN:
            return hex(value) if type(value) is int else ascii(value)
        if id(value) in self._seen:
            return self._seen[id(value)][0]
        if isinstance(value, FunctionType | type) and is_own(value):
            return self._define(value)
        if depth > DEEPEST:
            label = self._label(type(value).__qualname__)
            self.waiting.append((f"a {label}", value))
            return label
        kind, resources = type(value), self._resources
        if issubclass(kind, RESOURCES):
            self._resources += 1
            return "a resource"
        self._seen[id(value)] = "itself", value
        parts: Sequence[Any] = ()
        with suppress(Exception):  # an object that shows nothing of itself is known by its class
            parts = self._parts(value)
        digest = _hashed(" ".join([kind.__qualname__, *(self.digest(p, depth + 1) for p in parts)]))
        if self._resources > resources and _package(kind) not in HOLDERS and not is_own(kind):
            digest = kind.__qualname__  # a progress bar or a connection, whose state is no setting
        self._seen[id(value)] = digest, value
        return digest

    def look_into_modules(self) -> None:
        """Of the user's modules, only the variables that some of the code names."""
        for module in self._modules:
            for name in sorted(self._mentioned & vars(module).keys()):
                place = f"{module.__name__}:{name}"
                if place not in self.found and not name.startswith("__"):
                    self.waiting.append((place, vars(module)[name]))

    def _label(self, name: str) -> str:
        self._labels[name] += 1
        return name + f" #{self._labels[name]}" * (self._labels[name] > 1)

    def _define(self, own: FunctionType | type) -> str:
        label = self._label(own.__qualname__.replace("<locals>.", ""))
        self._seen[id(own)] = label, own
        whole: tuple[Any, ...]
        if isinstance(own, type):
            whole, named = own.__bases__, dict(members(own))
        else:
            whole = own.__code__, own.__defaults__, own.__kwdefaults__, vars(own)
            named = dict(variables(own))
        self.waiting.append((f"{label}()", whole))
        self.waiting.extend((f"{name} in {label}", value) for name, value in named.items())
        return label

    def _parts(self, value: Any) -> Sequence[Any]:
        kind = type(value)
        if any(value is shared for shared in OF_THE_PROCESS):
            return ()
        if kind in (list, tuple):
            return list(value)
        if kind is dict:
            return [part for pair in list(value.items()) for part in pair]
        if isinstance(value, set | frozenset):
            return [kind, *sorted(map(self.digest, value))]
        if kind in (bytes, bytearray):
            return [hashlib.sha256(value).hexdigest()]
        if isinstance(value, CodeType):
            self._mentioned |= {*value.co_names, *(c for c in value.co_consts if type(c) is str)}
            return [getattr(value, f"co_{part}") for part in CODE]
        if isinstance(value, ModuleType):
            if is_own(value):
                self._modules.append(value)
            return [value.__name__]
        return _library_parts(value) or _state(value)


def _library_parts(value: Any) -> Sequence[Any]:
    """Where pickling would fail, say too little, or give an address."""
    kind = type(value)
    if kind in (np.ndarray, np.memmap):
        if value.dtype.hasobject:
            return [value.shape, value.tolist()]
        cells = np.ascontiguousarray(value).reshape(-1).view(np.uint8)
        return [str(value.dtype), value.shape, hashlib.sha256(cells.data).hexdigest()]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, property | cached_property):
        return [value.fget, value.fset] if isinstance(value, property) else [value.func]
    if isinstance(value, type):
        return [value.__module__, value.__qualname__, _source(value)]
    if not is_own(kind) and hasattr(value, "__wrapped__"):  # numba's decorators, among others
        return [value.__wrapped__, getattr(value, "targetoptions", None), *closure(value).values()]
    if isinstance(value, FunctionType):
        return [value.__module__, value.__qualname__, _source(value), *closure(value).values()]
    if _package(kind) == "xarray" and hasattr(value, "to_dict"):
        return [value.to_dict(data="array")]
    if _package(kind) == "torch" and hasattr(value, "detach"):
        return [value.detach().cpu().numpy()]
    if _package(kind) == "numba" and isinstance(value, Collection):
        return [dict(value) if isinstance(value, Mapping) else list(value)]
    if _package(kind) == "numba" and (jitclass := getattr(value, "_numba_type_", None)):
        return [jitclass.jit_methods, *(getattr(value, field) for field in jitclass.struct)]
    if kind is MappingProxyType:
        return [dict(value)]
    return ()


def _state(value: Any) -> Sequence[Any]:
    """What a copy of the object would be made from."""
    kind = type(value)
    try:
        reduce = copyreg.dispatch_table.get(kind)
        recipe = reduce(value) if reduce else value.__reduce_ex__(4)
    except Exception:
        return [kind, list(value) if isinstance(value, Collection) else vars(value)]
    if isinstance(recipe, str):
        return [kind, recipe]
    return [kind, *recipe[:3], *(list(items or ()) for items in recipe[3:5])]


def _source(installed: FunctionType | type) -> str:
    """Installed code is known by the text of its module, as a plug-in need have no version."""
    file = getattr(sys.modules.get(installed.__module__), "__file__", None) or ""
    with suppress(OSError):
        return hashlib.sha256(Path(file).read_bytes()).hexdigest() if file.endswith(".py") else ""
    return ""


def _package(kind: type) -> str:
    return str(kind.__module__).partition(".")[0]


def _hashed(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
