"""Dynamic population microsimulation."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from microsim.errors import MicrosimError, MicrosimWarning

if TYPE_CHECKING:
    from microsim.study.results.comparison import compare
    from microsim.study.results.run import Run
    from microsim.study.running import open_run, run
    from microsim.study.work.residents import Residents

__all__ = ["MicrosimError", "MicrosimWarning", "Residents", "Run", "compare", "open_run", "run"]

# Imported on first use, so that the command line starts at once.
_HOMES = {
    "Residents": "study.work.residents",
    "Run": "study.results.run",
    "compare": "study.results.comparison",
    "open_run": "study.running",
    "run": "study.running",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'microsim' has no attribute '{name}'")
    return getattr(import_module(f"microsim.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
