"""The slow parts of a report that need no results, begun while the run has a core to spare.

A run imports this file before anything heavy, so that the work overlaps with its imports too.
"""

import hashlib
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version

from microsim.cache import cache_folder
from microsim.readers.files.safe_writing import draft_of
from microsim.report.drawing.converter import Converter


@dataclass(frozen=True)
class HeadStart:
    converter: Converter
    """For the main chart."""
    vega: Callable[[], str]
    """Gives the chart libraries as one script."""


_current: ContextVar[HeadStart | None] = ContextVar("head_start", default=None)


@contextmanager
def head_start(in_parallel: bool = True) -> Iterator[HeadStart]:
    """A block within another shares its head start. No process outlives the outer block."""
    if outer := _current.get():
        yield outer
        return
    with ExitStack() as stack:

        def converter(wanted: bool, warm: bool = False) -> Converter:
            return stack.enter_context(closing(Converter(in_parallel and wanted, warm)))

        # A process that has drawn before, such as a notebook's, has an engine running already.
        drawer = converter("vl_convert" not in sys.modules, warm=True)
        begun = HeadStart(drawer, cache(_vega(lambda: converter(True))))
        stack.callback(_current.reset, _current.set(begun))
        yield begun


def _vega(converter: Callable[[], Converter]) -> Callable[[], str]:
    """Bundling the libraries takes longer than all the rest of a report, so they are kept."""
    file = cache_folder() / f"vega-{version('vl-convert-python')}.js"
    with suppress(OSError, ValueError):
        digest, _, kept = file.read_bytes().partition(b"\n")
        if digest == _digest(kept):
            return kept.decode
    bundled = converter().start("javascript_bundle")

    def keep() -> str:
        script = bundled()
        with suppress(OSError), draft_of(file) as draft:  # with no cache, it is only slower
            draft.write_bytes(_digest(script) + b"\n" + script)
        return script.decode()

    return keep


def _digest(script: bytes) -> bytes:
    return f"// {hashlib.sha256(script).hexdigest()}".encode()
