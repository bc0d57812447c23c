"""How kernels are compiled and shared among threads."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from microsim.engine import keys

Function = TypeVar("Function", bound=Callable[..., Any])
Result = TypeVar("Result")


def kernel(function: Function) -> Function:
    """Compile on first use, without the interpreter lock, and keep the result on disk."""
    compile_it = numba.njit(nogil=True, error_model="numpy")
    compiled = compile_it(function)
    with suppress(RuntimeError):  # no folder is writable, so each process compiles anew
        compiled.enable_caching()
    return cast(Function, compiled)


mix = kernel(keys.mix)
draw = kernel(keys.draw)


@cache
def _pool(workers: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(workers, thread_name_prefix="microsim")


def in_threads(work: Callable[[int, int], Result], bounds: Sequence[int]) -> list[Result]:
    """Do the stretches between neighbouring bounds at once, the first on this thread."""
    first, *others = pairwise(bounds)
    pending = [_pool(len(others)).submit(work, *stretch) for stretch in others]
    try:
        return [work(*first), *(future.result() for future in pending)]
    finally:
        wait(pending)  # after an interrupt, no thread may go on writing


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
