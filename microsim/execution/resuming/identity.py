"""What decides a run's results. A run is resumed only if none of it has changed."""

import json
import platform
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import date
from importlib.metadata import entry_points, version
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from microsim.distribution import DISTRIBUTION
from microsim.fingerprints import fingerprints
from microsim.measures.registry import MEASURES
from microsim.pensions.registry import RULES
from microsim.providers.registry import PROVIDERS
from microsim.results.checksums import sha256
from microsim.settings import Registry

PACKAGES = (DISTRIBUTION, "numba", "numpy", "pandas", "pyarrow", "scipy", "xarray")
MOST_CELLS = 1000
PLAIN = str | int | float | date | Path
PARTS: dict[str, Registry[Any]] = {"fit": PROVIDERS, "schedule": RULES, "compute": MEASURES}
"""By the method that makes an object a part of that kind."""


def identity(
    settings: Any,
    files: Iterable[Path],
    own_code: Mapping[str, Any] | None = None,
    registries: Iterable[Registry[Any]] = (),
) -> dict[str, Any]:
    """`registries` may hold plug-ins, beside those of providers, rules and measures."""

    scenario, objects = _scenario_record(settings, registries)
    objects |= own_code or {}
    return {
        "scenario": scenario,
        "own_code": fingerprints(objects) or None,
        "inputs": hashes(files),
        "versions": {
            "python": platform.python_version(),
            **{name: version(name) for name in PACKAGES},
        },
    }


def hashes(files: Iterable[Path]) -> dict[str, str]:
    return {str(file): _hash(file) for file in files}


def _hash(file: Path) -> str:
    try:
        return f"sha256:{sha256(file)}"
    except OSError:
        return "unread"  # named by a part of the scenario that is switched off


def _scenario_record(
    settings: Any, registries: Iterable[Registry[Any]]
) -> tuple[Any, dict[str, Any]]:
    """The plain values, and by place the objects, such as rules, of which those say too little.

    An object of a built-in class is written as its name and settings, so that it can be run again.
    Any other is written under its class's name, which no later run can mistake for a default.
    """
    objects: dict[str, Any] = {}

    def named(value: Any, place: str) -> Any:
        if isinstance(value, Mapping):
            return {key: named(inner, f"{place}.{key}") for key, inner in value.items()}
        if isinstance(value, list | tuple):
            inners = [named(inner, f"{place}[{number}]") for number, inner in enumerate(value)]
            return tuple(inners) if isinstance(value, tuple) else inners
        if isinstance(value, set | frozenset):
            return sorted(_plain(value), key=str)
        registry = next((PARTS[how] for how in PARTS if callable(getattr(value, how, None))), None)
        if registry or not (isinstance(value, BaseModel | PLAIN) or value is None):
            objects[place.lstrip(".")] = value
        if not isinstance(value, BaseModel):
            return _class_name(value) if registry else value
        fields = {
            key: named(getattr(value, key), f"{place}.{key}") for key in type(value).model_fields
        }
        if not registry:
            copy = value.model_copy()  # `update` would mark every key as given
            vars(copy).update(fields)
            return copy
        kind = type(value)
        names = {target: name for name, target in registry.built_in.items()}
        table = {kind.model_fields[key].alias or key: inner for key, inner in fields.items()}
        table["name"] = names.get(f"{kind.__module__}:{kind.__qualname__}", _class_name(value))
        if place.rpartition("[")[0] == ".pensions":
            table.setdefault("label", kind.__name__)
        return {key: inner for key, inner in table.items() if inner is not None}

    plain = _plain(named(settings, ""))
    return plain, objects | _plug_ins(json.dumps(plain), [*PARTS.values(), *registries])


def _plug_ins(scenario: str, registries: Iterable[Registry[Any]]) -> dict[str, Any]:
    """The classes that other packages offer under a name that the scenario uses."""
    found, offered = {}, entry_points()
    for registry in registries:
        for entry in offered.select(group=registry.entry_point_group):
            if entry.name not in registry.built_in and json.dumps(entry.name) in scenario:
                with suppress(Exception):  # the name may be a variant's; if not, planning says why
                    found[f"{registry.kind} {entry.name}"] = entry.load()
    return found


def _plain(value: Any) -> Any:
    return to_jsonable_python(value, by_alias=True, exclude_none=True, fallback=_fallback)


def _fallback(value: Any) -> Any:
    """NumPy's numbers and short arrays are settings like any other."""
    if isinstance(value, np.generic | np.ndarray) and value.size <= MOST_CELLS:
        return value.tolist()
    return _class_name(value)


def _class_name(value: Any) -> str:
    return f"{getattr(value, '__qualname__', type(value).__qualname__)} (from Python)"
