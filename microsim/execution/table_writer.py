"""A run's tables, written by a second thread while the first works out the next rows."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

from microsim.results.columns import TableFile

MOST_BYTES_WAITING = 4_000_000
"""Beside the latest part, which may be of any size."""
TableWriter = Callable[[str, Mapping[str, Any]], None]


@contextmanager
def table_writer(folder: Path, threads: int) -> Iterator[TableWriter]:
    """Gives a function that adds columns, which must not change afterwards, to a table by name.

    Parts are written in order, so the files do not depend on `threads`.
    """
    files: dict[str, TableFile] = {}
    waiting: deque[tuple[Future[None], int]] = deque()
    with ExitStack() as open_files, ThreadPoolExecutor(1) as writer:

        def write(table: str, columns: Mapping[str, Any]) -> None:
            if table not in files:
                files[table] = TableFile(folder / f"{table}.parquet")
                open_files.enter_context(closing(files[table]))
            if threads == 1:
                files[table].write(columns)
                return
            while sum(size for _, size in waiting) > MOST_BYTES_WAITING:
                waiting.popleft()[0].result()
            size = sum(column.nbytes for column in columns.values())
            waiting.append((writer.submit(files[table].write, columns), size))

        yield write
        for part, _ in waiting:
            part.result()
