"""Calls of vl-convert in a process of their own.

It takes half a second to start its JavaScript engine, and holds the GIL while it works, so a thread
would gain nothing. The process runs this file as a script. Unlike `multiprocessing`, that needs no
`__main__` guard in the user's own, so the file imports nothing from microsim.
"""

import json
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any

ANSWER = b"\n-- the answer of vl-convert --\n"
"""What comes before it was printed by something else, such as a `sitecustomize`."""
FIRST_CHART = {
    "data": {"values": [{"x": 0, "name": "a"}, {"x": 1, "name": "a"}]},
    "mark": "line",
    "encoding": {"x": {"field": "x", "type": "quantitative"}, "color": {"field": "name"}},
}


def convert(function: str, *arguments: Any, **options: Any) -> bytes:
    """Call a function of vl-convert in this process."""
    import vl_convert

    result = getattr(vl_convert, function)(*arguments, **options)
    return result.encode() if isinstance(result, str) else bytes(result)


class Converter:
    """A process for one call. If it fails in any way, or is not `apart`, this one makes the call.

    A `warm` one starts the JavaScript engine while it waits. It ends when it has answered, when it
    is closed, or when this process ends and so closes its input.
    """

    def __init__(self, apart: bool, warm: bool = False) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._waiter, self._is_asked = ThreadPoolExecutor(1), False
        if apart and sys.executable and not getattr(sys, "frozen", False):
            with suppress(OSError):
                self._process = subprocess.Popen(
                    [sys.executable, "-P", __file__, *["warm"] * warm],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                )

    def start(self, function: str, *arguments: Any, **options: Any) -> Callable[[], bytes]:
        """Begin the call, and return a function that waits for its result."""
        here = partial(convert, function, *arguments, **options)
        if (process := self._process) is None or self._is_asked:
            return here
        self._is_asked, request = True, json.dumps([function, arguments, options]).encode()
        reply = self._waiter.submit(process.communicate, request)

        def result() -> bytes:
            _, answered, answer = reply.result()[0].partition(ANSWER)
            return answer if answered and process.returncode == 0 else here()

        return result

    def close(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._waiter.shutdown()
            with self._process:  # this closes the pipes, and waits
                pass


def _answer_one_call() -> None:
    if "warm" in sys.argv[1:]:
        convert("vegalite_to_png", FIRST_CHART)
    function, arguments, options = json.load(sys.stdin.buffer)
    sys.stdout.buffer.write(ANSWER + convert(function, *arguments, **options))


if __name__ == "__main__":
    _answer_one_call()
