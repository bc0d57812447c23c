"""One task's results for one variant, on their way to the final stage."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np

from microsim.demography.axes import Floats
from microsim.execution.measuring import Measured

ARRAYS = ("census", "kept_census", "panels", "future_death_rates")
BY_NAME = ("death_multiples", "flows", "pension_sums")


@dataclass(frozen=True)
class TaskResult:
    census: Floats
    """Every path's, with the origins summed to one."""
    kept_census: Floats
    panels: Floats
    future_death_rates: Floats
    """The years that differ by path, if a rule of the final stage will need them."""
    death_multiples: dict[str, Floats]
    """Everyone's and each group's, by (kept path, rule with its own people, ...), if individuals
    decided them."""
    flows: dict[str, Floats]
    measured: Measured
    by_panel: Measured
    """The measures that cannot be taken from `panels`."""
    schedules: dict[str, dict[str, Any]]
    """By pension and path, for the paths that are kept or traced."""
    shortfalls: list[tuple[int, int, str, float]]
    pension_sums: dict[str, Floats] = field(default_factory=dict)
    """For the tables of `pension_tables`, by rule."""

    def save(self, folder: Path, variant: int) -> None:
        with (folder / f"{variant}.npy").open("wb") as file:
            named = (array for name in BY_NAME for array in getattr(self, name).values())
            for array in (*(getattr(self, name) for name in ARRAYS), *named):
                np.save(file, array)
            for measured in (self.measured, self.by_panel):
                np.save(file, np.array(list(measured.values())))
        keys = [list(self.measured), list(self.by_panel)]
        index = [
            [list(getattr(self, name)) for name in BY_NAME],
            keys,
            self.schedules,
            self.shortfalls,
        ]
        (folder / f"{variant}.json").write_text(json.dumps(index), "utf-8")

    @classmethod
    def load(cls, folder: Path, variant: int) -> Self:
        names, keys, schedules, shortfalls = json.loads((folder / f"{variant}.json").read_bytes())
        with (folder / f"{variant}.npy").open("rb") as file:
            arrays = [np.load(file) for _ in ARRAYS]
            by_name = [{name: np.load(file) for name in own} for own in names]
            measured = [dict(zip(map(tuple, own), np.load(file), strict=True)) for own in keys]
        parts: list[Any] = [*arrays, *by_name[:2], *measured, schedules, shortfalls, by_name[2]]
        return cls(*parts)

    @staticmethod
    def load_census(folder: Path, variant: int) -> Floats:
        return np.asarray(np.load(folder / f"{variant}.npy"))
