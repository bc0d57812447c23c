"""Dynamic population microsimulation."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from microsim.errors import MicrosimError as MicrosimError
from microsim.errors import MicrosimWarning as MicrosimWarning

# Imported on first use, so that the command line starts at once.
_HOMES = {
    "History": "demography.rates",
    "Measure": "measures.measure",
    "Rates": "demography.rates",
    "Residents": "study.work.residents",
    "Rule": "pensions.rule",
    "Run": "study.results.run",
    "Settings": "settings",
    "Source": "data.source",
    "backtest": "study.forecasts.backtesting",
    "compare": "study.results.comparison",
    "forecast": "study.forecasts.forecasting",
    "labelled": "demography.rates",
    "open_run": "study.running",
    "path_generator": "providers.interface",
    "read_history": "data.histories",
    "read_population": "data.histories",
    "run": "study.running",
}

if TYPE_CHECKING:
    from microsim.data.histories import read_history as read_history
    from microsim.data.histories import read_population as read_population
    from microsim.data.source import Source as Source
    from microsim.demography.rates import History as History
    from microsim.demography.rates import Rates as Rates
    from microsim.demography.rates import labelled as labelled
    from microsim.measures.measure import Measure as Measure
    from microsim.pensions.rule import Rule as Rule
    from microsim.providers.interface import path_generator as path_generator
    from microsim.settings import Settings as Settings
    from microsim.study.forecasts.backtesting import backtest as backtest
    from microsim.study.forecasts.forecasting import forecast as forecast
    from microsim.study.results.comparison import compare as compare
    from microsim.study.results.run import Run as Run
    from microsim.study.running import open_run as open_run
    from microsim.study.running import run as run
    from microsim.study.work.residents import Residents as Residents
else:
    __all__ = ["MicrosimError", "MicrosimWarning", *_HOMES]

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'microsim' has no attribute '{name}'")
        return getattr(import_module(f"microsim.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
