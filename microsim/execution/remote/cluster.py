"""A connection to a Dask cluster, with one message for each of its faults."""

import logging
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from importlib.metadata import version
from typing import Any

from microsim.distribution import DISTRIBUTION
from microsim.errors import MicrosimError

CONNECTION_SECONDS = 10


@contextmanager
def client_for(scheduler: Any, workers: int) -> Iterator[Any]:
    """For "local", an address, or the user's own client, which is left open."""
    try:
        from distributed import Client, LocalCluster
    except ImportError:
        raise MicrosimError(
            "--scheduler needs Dask. Install microsim with its `cluster` extra."
        ) from None
    if isinstance(scheduler, Client):
        yield scheduler
        return
    if not (isinstance(scheduler, str) and scheduler.strip()):
        raise MicrosimError(
            f"--scheduler {scheduler!r:.60}: give `local`, an address or a Dask `Client`."
        )
    with ExitStack() as stack:
        if scheduler == "local":
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                memory_limit=0,
            )
            client = Client(stack.enter_context(cluster))
        else:
            client = _connect(scheduler)

        def is_connected(_: logging.LogRecord) -> bool:
            """Dask logs tracebacks as it tries to find a lost scheduler again."""
            return bool(client.status == "running")

        log = logging.getLogger("distributed.client")
        log.addFilter(is_connected)
        stack.callback(log.removeFilter, is_connected)
        yield stack.enter_context(client)


def _connect(address: str) -> Any:
    from distributed import Client

    try:
        return Client(address, timeout=CONNECTION_SECONDS)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        if isinstance(error, TypeError) and "TLS" in str(error):
            raise MicrosimError(
                f"--scheduler {address}: TLS needs certificates, and Dask has none. Set `ca-file`, "
                "`client.cert` and `client.key` under `distributed.comm.tls` in Dask's "
                "configuration, or from Python pass a `Client` that has its `security`."
            ) from None
        raise MicrosimError(
            f"--scheduler {address}: cannot connect ({error}). Give `local`, or the address of a "
            "running Dask scheduler, such as tcp://HOST:8786."
        ) from None


@contextmanager
def losses_explained(client: Any) -> Iterator[None]:
    """Around calls to the scheduler, which fail in many ways once it has gone."""
    try:
        yield
    except Exception as error:
        if client.status == "running" and not isinstance(error, CancelledError | OSError):
            raise
        raise MicrosimError(
            "the connection to the Dask scheduler was lost. Start it again, then add --resume to "
            "keep the tasks that are finished."
        ) from None


def require_microsim_everywhere(client: Any) -> None:
    probe = portable_caller()
    with losses_explained(client):
        found = {"the Dask scheduler": client.run_on_scheduler(probe)}
        found |= {f"the worker {name}": answer for name, answer in client.run(probe).items()}
    for place, (fault, _) in found.items():
        refuse_installation(place, fault)


def refuse_installation(place: str, fault: str | None, cure: str = "") -> None:
    if fault:
        raise MicrosimError(
            f"{place} {fault}. Install microsim {version(DISTRIBUTION)} on the scheduler and on "
            f"every worker{cure}."
        )


def portable_caller() -> Callable[..., tuple[str | None, Any]]:
    """A function that calls one of microsim's by name, and gives a fault or else the result.

    Being local, it is sent whole. So a machine without microsim can still say so, where a
    function sent by name would stop its worker without a word to us.
    """
    distribution, wanted = DISTRIBUTION, version(DISTRIBUTION)

    def call(name: str = "microsim:run", *arguments: Any) -> tuple[str | None, Any]:
        import pkgutil
        from importlib import metadata

        try:
            function, installed = pkgutil.resolve_name(name), metadata.version(distribution)
        except (ImportError, AttributeError) as error:
            return f"cannot import microsim ({error})", None
        if installed != wanted:
            return f"has microsim {installed}", None
        return None, function(*arguments) if arguments else None

    return call
