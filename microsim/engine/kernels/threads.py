"""Sharing a kernel's work among numba's threads."""

import os
import threading
from collections.abc import Callable
from functools import cache
from typing import Concatenate, ParamSpec

import numba

from microsim.demography.axes import Ints
from microsim.engine.kernels.compiler import kernel

Arguments = ParamSpec("Arguments")

_in_use = threading.Lock()


def threaded(
    function: Callable[Concatenate[Ints, Arguments], None],
) -> Callable[Concatenate[Ints, Arguments], None]:
    """A kernel that loops with `prange` over the stretches between its `bounds`, a thread each.

    Numba's threads may abort the process if they are shared or forked. In those cases, and for
    one stretch, the same loop runs on the caller's thread.
    """
    alone, together = kernel(function), kernel(function, parallel=True)

    def call(bounds: Ints, /, *arguments: Arguments.args, **named: Arguments.kwargs) -> None:
        if len(bounds) <= 2 or _owner() != os.getpid() or not _in_use.acquire(blocking=False):
            return alone(bounds, *arguments, **named)
        try:
            before = numba.get_num_threads()
            numba.set_num_threads(min(len(bounds) - 1, numba.config.NUMBA_NUM_THREADS))
            together(bounds, *arguments, **named)
            numba.set_num_threads(before)
        finally:
            _in_use.release()

    return call


@cache
def _owner() -> int:
    """The process that first used threads."""
    return os.getpid()
