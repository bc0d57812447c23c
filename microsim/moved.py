"""Import paths of earlier releases, which lead to where their modules are now.

They are those that a released manual or script showed, and those that a pickled result names.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "microsim.data.countries.registry": "microsim.countries.registry",
    "microsim.data.histories": "microsim.readers.series.histories",
    "microsim.data.source": "microsim.readers.source",
    "microsim.data.tables": "microsim.readers.series.tidy_tables",
    "microsim.measures.attributes": "microsim.measures.by_attribute",
    "microsim.measures.stable": "microsim.demography.stable",
    "microsim.study.forecasts.backtesting": "microsim.api.backtesting",
    "microsim.study.forecasts.forecasting": "microsim.api.forecasting",
    "microsim.study.papers.registry": "microsim.papers.registry",
    "microsim.study.results.comparison": "microsim.api.finished_run",
    "microsim.study.results.life": "microsim.api.finished_run",
    "microsim.study.results.run": "microsim.api.finished_run",
    "mortality_rnn.population": "mortality_rnn.death_rates",
}
RENAMED = {"mortality_rnn.population": {"Population": "DeathRates"}}


class MovedModules:
    """An import hook. The folders above a moved module become empty packages."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        if any(f"{old}.".startswith(f"{name}.") for old in MOVED):
            return ModuleSpec(name, self, is_package=name not in MOVED)  # type: ignore[arg-type]
        return None

    def create_module(self, _: ModuleSpec) -> None:
        """Python's own kind of module will do."""

    def exec_module(self, module: ModuleType) -> None:
        if module.__name__ in MOVED:
            sys.modules[module.__name__] = moved = import_module(MOVED[module.__name__])
            for old, new in RENAMED.get(module.__name__, {}).items():
                setattr(moved, old, getattr(moved, new))
