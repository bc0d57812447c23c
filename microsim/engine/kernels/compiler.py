"""How kernels are compiled."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from microsim.engine import keys

Function = TypeVar("Function", bound=Callable[..., Any])

PACKAGE = Path(__file__).parents[2]
SOURCES = (
    *("engine/kernels/[a-z]*.py", "engine/keys.py", "demography/axes.py", "pensions/dates.py"),
    *(f"pensions/benefits/{name}.py" for name in ("entitlement", "payroll", "uk_rates")),
)
"""Every file whose functions or constants a kernel may include."""


@cache
def _sources_digest() -> str:
    files = [file for pattern in SOURCES for file in sorted(PACKAGE.glob(pattern))]
    return hashlib.sha256(b"\0".join(file.read_bytes() for file in files)).hexdigest()[:12]


def kernel(function: Function, inline: bool = False) -> Function:
    """Compile on first use, without the interpreter lock, and keep the result on disk."""
    # Numba's cache knows a kernel by its name and its own file alone, so the name tells the rest.
    named = FunctionType(
        function.__code__, function.__globals__, None, function.__defaults__, function.__closure__
    )
    named.__qualname__ += f"_{_sources_digest()}"
    compiled = numba.njit(named, nogil=True, error_model="numpy", forceinline=inline)
    with suppress(RuntimeError):  # no folder is writable, so each process compiles anew
        compiled.enable_caching()
    return cast(Function, compiled)


def inlined(function: Function) -> Function:
    """A kernel that becomes part of each that calls it, so that their loops can vectorise."""
    return kernel(function, inline=True)


mix = kernel(keys.mix)
draw = kernel(keys.draw)
event_draw = kernel(keys.event_draw)
fraction = kernel(keys.fraction)


@contextmanager
def on_compile(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` once if a kernel is not in the cache."""
    once = cache(announce)

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            once()

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
