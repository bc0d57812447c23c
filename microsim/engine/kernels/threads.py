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
        _at_once(lambda n: compiled(n, bounds, *arguments, **named), len(bounds) - 1)

    return call


def in_threads(work: Callable[[Item], None], items: Sequence[Item], threads: int) -> None:
    """For work that is mostly in kernels or NumPy, and whose items write to separate places."""

    def share(n: int) -> None:
        for item in items[n::threads]:
            work(item)

    _at_once(share, min(threads, len(items)))


def _at_once(work: Callable[[int], None], threads: int) -> None:
    """Call it with the number of each thread, of which this one is the first."""
    if threads <= 1:
        work(0)
        return
    others = [_pool(os.getpid()).submit(work, n) for n in range(1, threads)]
    try:
        work(0)
    finally:  # even on Ctrl-C, as they may hold bare addresses of the caller's arrays
        wait(others)
    for other in others:
        other.result()


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One for each process, as a forked one has none of its parent's threads."""
    return ThreadPoolExecutor(MOST_THREADS, "microsim")
