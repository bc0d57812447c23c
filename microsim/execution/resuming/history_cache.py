"""Simulated years in the cache, under a key of all that the engine was told.

The key is taken from the engine's own inputs and not from the scenario, so a setting counts
exactly if it reaches the population. A pension rule that is applied afterwards does not.
"""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from microsim import cache
from microsim.engine.simulation import Stretch
from microsim.execution.resuming.snapshots import Snapshot, read_snapshot
from microsim.planning.plan import Plan

BYTES_A_SECOND = 400e6
"""About how fast an entry is written."""
WORK_FOR_EACH_COPY = 10
"""People at a fork are kept only if simulating them took so many times as long as that takes."""


class CachedHistory:
    """One task's stretches, whose state can be kept after any number of them."""

    def __init__(
        self, plan: Plan, paths: range, population: partial[Any], stretches: Sequence[Stretch]
    ) -> None:
        self._plan, self._paths, self._stretches = plan, paths, stretches
        self._population = population.func.__name__, population.args, population.keywords

    def key(self, stretches: int | None = None) -> str:
        """Of the state after so many stretches, or after all."""
        return cache.key_of("history", self._setting, self._digests[:stretches])

    def restore(self, stretches: int | None, folder: Path) -> Any:
        """The state, with the event log so far in the empty `folder`; or None."""
        if not cache.restore_folder(self.key(stretches), folder):
            return None
        state = read_snapshot(folder / "state")
        (folder / "state").unlink()
        return state

    def keep(self, stretches: int | None, state: Any, folder: Path, seconds: float) -> None:
        """A run keeps its first tasks, up to half of the cache, so that none evicts another."""
        snapshot = Snapshot.of(state)
        size = snapshot.bytes + sum(file.stat().st_size for file in folder.iterdir())
        fits = size * self._paths.stop / len(self._paths) <= cache.limit_bytes() / 2
        pays = stretches is None or seconds >= WORK_FOR_EACH_COPY * size / BYTES_A_SECOND
        if fits and pays:
            cache.keep_folder(self.key(stretches), folder, state=snapshot.pieces())

    @cached_property
    def _digests(self) -> list[str]:
        return [_digest(stretch) for stretch in self._stretches]

    @cached_property
    def _setting(self) -> str:
        """What the people, their counts and their log depend on, besides each year's tables."""
        plan, scenario = self._plan, self._plan.scenario
        people = self._population, plan.founders, plan.persons, plan.scale, scenario.seed
        calendar = plan.census_years, plan.calendar.reference, plan.calendar.follows_on
        records = scenario.kept_paths, plan.traced_families, plan.traced_paths
        statistics = [
            (one.life_course.statistics, one.life_course.lookups, variant.projected_from)
            for variant in plan.variants.values()
            for one in (variant, variant.past)
            if one and one.life_course.statistics
        ]
        return cache.key_of("setting", _digest((people, calendar, records)), statistics)


def _digest(assumptions: object) -> str:
    """Of what `same` compares. It is several times as quick as `fingerprints`."""
    arrays = hashlib.sha256()
    outline = _outline(assumptions, arrays.update, {})
    return hashlib.sha256(arrays.digest() + outline.encode()).hexdigest()


def _outline(value: Any, add: Callable[[Any], None], seen: dict[int, tuple[str, object]]) -> str:
    """A text for all but the arrays' contents, which go to `add`."""
    if value is None or isinstance(value, (str, int, float, range, np.generic)):
        return repr(value)
    if isinstance(value, (tuple, list)):
        return f"({','.join([_outline(one, add, seen) for one in value])})"
    if id(value) in seen:
        return seen[id(value)][0]
    seen[id(value)] = f"#{len(seen)}", value
    if isinstance(value, np.ndarray):
        add(np.ascontiguousarray(value).reshape(-1).view(np.uint8))
        return f"{value.dtype.str}{value.shape}"
    if isinstance(value, Mapping):
        return _outline(list(value.items()), add, seen)
    compared = [getattr(value, part.name) for part in fields(value) if part.compare]
    return type(value).__name__ + _outline(compared, add, seen)
