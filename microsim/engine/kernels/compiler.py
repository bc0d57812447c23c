"""How kernels are compiled."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from microsim.engine import keys

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function, parallel: bool = False) -> Function:
    """Compile on first use, without the interpreter lock, and keep the result on disk."""
    compiled = numba.njit(function, nogil=True, parallel=parallel, error_model="numpy")
    with suppress(RuntimeError):  # no folder is writable, so each process compiles anew
        compiled.enable_caching()
    return cast(Function, compiled)


mix = kernel(keys.mix)
draw = kernel(keys.draw)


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
