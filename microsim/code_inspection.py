"""Which code is the user's own, and what it reads from outside itself."""

import dis
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib.machinery import ModuleSpec
from importlib.util import find_spec, resolve_name
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from pydantic import BaseModel

import mortality_rnn

PACKAGES = (Path(__file__).parent, Path(mortality_rnn.__file__).parent)
LIBRARIES = (Path(sysconfig.get_path("stdlib")), Path(sys.base_prefix, "DLLs"), *PACKAGES)
"""Windows keeps Python's compiled modules apart from the rest."""


def is_own(thing: FunctionType | type | ModuleType) -> bool:
    """Whether it is the user's, and not Python's, microsim's or an installed package's."""
    if isinstance(thing, FunctionType):
        return _is_own_file(thing.__code__.co_filename)
    name = thing.__name__ if isinstance(thing, ModuleType) else str(thing.__module__)
    if isinstance(thing, type) and name == "builtins":  # as is a class that `exec` made
        return any(isinstance(member, FunctionType) for member in vars(thing).values())
    spec = getattr(sys.modules.get(name.partition(".")[0]), "__spec__", None)
    return spec is None or _is_own_package(spec)


def variables(function: FunctionType) -> Iterator[tuple[str, Any]]:
    """Its closure, the globals that it reads, and the user's modules that it imports."""
    yield from closure(function).items()
    steps, known = list(_instructions(function.__code__)), function.__globals__
    for place, step in enumerate(steps):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            if step.argval in known and not step.argval.startswith("__"):
                yield step.argval, known[step.argval]
        elif step.opname == "IMPORT_NAME":
            with suppress(Exception):  # the function itself will meet the fault, if it matters
                level, wanted = (before.argval for before in steps[place - 2 : place])
                name = resolve_name("." * level + step.argval, known.get("__package__"))
                if (spec := find_spec(name.partition(".")[0])) and _is_own_package(spec):
                    yield f"import {name}", __import__(name, fromlist=wanted or ())


def closure(function: Any) -> dict[str, Any]:
    values = {}
    if isinstance(function, FunctionType):
        cells = function.__closure__ or ()
        for name, cell in zip(function.__code__.co_freevars, cells, strict=True):
            with suppress(ValueError):  # not yet assigned
                values[name] = cell.cell_contents
    return values


def members(own: type) -> Iterator[tuple[str, Any]]:
    """Methods and constants, without what Python and pydantic keep in a class for themselves."""
    for name, member in vars(own).items():
        is_method = isinstance(member, FunctionType | staticmethod | classmethod)
        if name.startswith("__annotate"):  # from Python 3.14; it holds the class's line number
            continue
        if is_method or not name.startswith(("__", "_abc_")):
            yield name, member
    if issubclass(own, BaseModel):
        for name, field in own.model_fields.items():
            yield name, (field.default, field.default_factory)


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from (step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG")
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _is_own_package(spec: ModuleSpec) -> bool:
    if spec.origin in ("built-in", "frozen"):
        return False
    return _is_own_file(spec.origin or next(iter(spec.submodule_search_locations or ()), ""))


@cache
def _is_own_file(file: str) -> bool:
    path = Path(file)
    return not (
        file.startswith("<frozen")
        or {"site-packages", "dist-packages"} & set(path.parts)
        or any(map(path.is_relative_to, LIBRARIES))
    )
