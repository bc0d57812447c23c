"""The people, as the user's own functions see them."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from microsim.demography.axes import SEXES, Floats
from microsim.engine.individuals import Individuals, PersonGroup
from microsim.engine.keys import event_keys
from microsim.engine.layout import AGE, ORIGIN, PLACE, RESIDENT, SEX
from microsim.errors import MicrosimError, suggest
from microsim.planning.plan import Plan
from microsim.results.ids import id_texts
from microsim.scenario.reserved_names import TAKEN_NAMES


class Residents:
    """Everyone who is resident at one census, in no set order. It lasts for one call.

    `people[name]` is a copy of a column: `id`, `age`, `arrival`, `sex`, `origin` or an attribute.
    Assigning to a numeric attribute stores it.
    """

    def __init__(
        self,
        plan: Plan,
        population: Individuals,
        year: int,
        record: Callable[[str, PersonGroup], None] | None,
    ) -> None:
        self.year = year
        """The year of the census."""
        self.path = population.layout.paths[0]
        self.weight = 1 / plan.scale
        """How many real persons each stands for."""
        self._plan, self._population, self._record = plan, population, record
        layout = population.layout
        self._everyone = population.everyone(layout.only(PLACE, RESIDENT))
        self._categories = {
            "sex": (SEX, SEXES),
            "origin": (ORIGIN, layout.origins),
            **{name: (layout.axis(name), values) for name, values in layout.attributes.items()},
        }

    def __len__(self) -> int:
        return len(self._everyone.ids)

    def __getitem__(self, name: str) -> Any:
        layout, cells = self._population.layout, self._everyone.cells
        if name == "age":
            return layout.position_of(cells, AGE)
        if name in self._categories:
            axis, values = self._categories[name]
            return pd.Categorical.from_codes(layout.position_of(cells, axis), pd.Index(values))
        if name not in self._population.store.columns:
            raise MicrosimError(f"people have no '{name}'. {suggest(name, self._names())}")
        return self._population.read(name, self._everyone)

    def __setitem__(self, name: str, values: ArrayLike) -> None:
        if name not in self._plan.own.numeric:
            raise MicrosimError(f"only numeric attributes can be set. Name '{name}' in `numeric`.")
        column = np.array(self._one_each(np.asarray(values, float), name))
        self._population.store.write(name, self._everyone.cells, self._everyone.slots, column)

    def draw(self, name: str) -> Floats:
        """Each person's own luck in [0, 1) for this year and name, the same in every variant."""
        keys = event_keys(self._plan.scenario.seed, [self.path], self.year, f"own {name}")
        return self._everyone.draws(keys)

    def record(self, kind: str, chosen: ArrayLike) -> None:
        """Log an event of the past year for the chosen people, and count it in the flows."""
        if self._record is None:
            raise MicrosimError("no year has passed at the start. Record events in `each_year`.")
        if kind in TAKEN_NAMES or kind in self._categories:
            raise MicrosimError(f"the name '{kind}' is taken. Give your event another.")
        self._record(kind, self._everyone.among(self._one_each(np.asarray(chosen, bool), kind)))

    def to_frame(self) -> pd.DataFrame:
        columns = {name: self[name] for name in self._names() if name != "id"}
        return pd.DataFrame({"person": id_texts(self["id"]).to_pandas(), **columns})

    def _names(self) -> list[str]:
        return ["age", *self._categories, *self._population.store.columns]

    def _one_each(self, values: Any, name: str) -> Any:
        if values.shape not in ((), (len(self),)):
            raise MicrosimError(
                f"'{name}' got {values.size} values for {len(self)} people. Give one each."
            )
        return np.broadcast_to(values, len(self))
