"""What decides a run's results. A run is resumed only if none of it has changed."""

import platform
from collections.abc import Iterable, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

from microsim.distribution import DISTRIBUTION
from microsim.execution.resuming.fingerprints import fingerprints
from microsim.execution.resuming.scenario_record import scenario_record
from microsim.results.checksums import sha256
from microsim.settings import Registry

PACKAGES = (DISTRIBUTION, "numba", "numpy", "pandas", "pyarrow", "scipy", "xarray")


def identity(
    settings: Any,
    files: Iterable[Path],
    own_code: Mapping[str, Any] | None = None,
    registries: Iterable[Registry[Any]] = (),
) -> dict[str, Any]:
    """`registries` may hold plug-ins, beside those of providers, rules and measures."""

    scenario, objects = scenario_record(settings, registries)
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
