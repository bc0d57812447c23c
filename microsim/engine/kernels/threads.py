"""Sharing a kernel's work among threads, which sleep between calls and so leave other runs room."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import Concatenate, ParamSpec, TypeVar

from microsim.demography.axes import Ints
from microsim.engine.kernels.compiler import kernel

Arguments = ParamSpec("Arguments")
Item = TypeVar("Item")

MOST_THREADS = 1024
"""A pool starts a thread only when all its others are busy."""


def threaded(
    function: Callable[Concatenate[int, Ints, Arguments], None],
) -> Callable[Concatenate[Ints, Arguments], None]:
    """From a kernel for the nth stretch between some `bounds`, one for all, with a thread each."""
    compiled = kernel(function)

    def call(bounds: Ints, /, *arguments: Arguments.args, **named: Arguments.kwargs) -> None:
        others = [
            _pool(os.getpid()).submit(compiled, n, bounds, *arguments, **named)
            for n in range(1, len(bounds) - 1)
        ]
        try:
            compiled(0, bounds, *arguments, **named)
        finally:  # even on Ctrl-C, as they may hold bare addresses of the caller's arrays
            for other in others:
                other.result()

    return call


def in_threads(work: Callable[[Item], None], items: Sequence[Item], threads: int) -> None:
    """For work that is mostly in kernels or NumPy, and whose items write to separate places."""

    def share(n: int) -> None:
        for item in items[n::threads]:
            work(item)

    others = [_pool(os.getpid()).submit(share, n) for n in range(1, min(threads, len(items)))]
    try:
        share(0)
    finally:
        wait(others)
    for other in others:
        other.result()


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One for each process, as a forked one has none of its parent's threads."""
    return ThreadPoolExecutor(MOST_THREADS, "microsim")
