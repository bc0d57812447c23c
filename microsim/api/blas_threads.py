"""Holding BLAS to one thread while a run lasts.

The matrices are small, so its threads gain nothing. They wait busily, which makes runs that share
a machine several times slower.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

_lock, _limit = threading.Lock(), ExitStack()
_runs: set[object] = set()
"""The limit is the whole process's, so it lasts until the last of its runs has ended."""


@contextmanager
def one_blas_thread() -> Iterator[None]:
    if "OPENBLAS_NUM_THREADS" in os.environ:  # the user has chosen, or the command has
        yield
        return
    with _lock:
        if not _runs:
            _limit.enter_context(_libraries().limit(limits=1, user_api="blas"))
        _runs.add(run := object())
    try:
        yield
    finally:
        with _lock:
            _runs.remove(run)
            if not _runs:
                _limit.close()


@cache
def _libraries() -> Any:
    import scipy.linalg  # noqa: F401  # it has a BLAS of its own, which must be loaded to be found
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
