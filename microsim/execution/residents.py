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
    """Everyone who is resident at one census, as `at_start` and `each_year` functions get them.

    `people[name]` is a copy of a column: `id`, `age`, `arrival`, `sex`, `origin` or an attribute.
    Assigning to a numeric attribute stores it. People are in no set order, and the object lasts
    for one call.

    Attributes
    ----------
    year
        The year of the census.
    path
        The number of the path.
    weight
        How many real persons each stands for.

    Examples
    --------
    >>> import microsim
    >>> town = {"start": 2025, "end": 2028, "population": {"total": 1000, "ages": [0, 99]}}
    >>> def save(people):
    ...     people["savings"] = people["savings"] + 10 * (people["age"] >= 20)
    ...     return {"most_saved": people["savings"].max()}
    >>> run = microsim.run(town, numeric={"savings": 0}, each_year=save, report=False)
    >>> run.headline("most_saved", 2028).values.tolist()
    [[30.0]]
    """

    def __init__(
        self,
        plan: Plan,
        population: Individuals,
        year: int,
        record: Callable[[str, PersonGroup], None] | None,
        /,
    ) -> None:
        self.year = year
        self.path = population.layout.paths[0]
        self.weight = 1 / plan.scale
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
        """Draw a random number for each person, which is the same in every variant.

        Parameters
        ----------
        name
            What the draw is for. Each name and year has draws of its own.

        Returns
        -------
        A number from 0 up to 1 for each person.

        Examples
        --------
        >>> def poll(people):
        ...     return {"in_favour": (people.draw("vote") < 0.3).mean()}
        >>> run = microsim.run(town, each_year=poll, report=False)
        >>> run.headline("in_favour", 2028).round(1).values.tolist()
        [[0.3]]
        """
        keys = event_keys(self._plan.scenario.seed, [self.path], self.year, f"own {name}")
        return self._everyone.draws(keys)

    def record(self, kind: str, chosen: ArrayLike) -> None:
        """Log an event of the past year for some people, and count it in the flows.

        Parameters
        ----------
        kind
            The event's name.
        chosen
            Whether it happened, for each person.

        Examples
        --------
        >>> def come_of_age(people):
        ...     people.record("adult", people["age"] == 18)
        >>> run = microsim.run(town, each_year=come_of_age, report=False)
        >>> len(run.events(kind="adult", year=2025))
        10
        """
        if self._record is None:
            raise MicrosimError("no year has passed at the start. Record events in `each_year`.")
        if kind in TAKEN_NAMES or kind in self._categories:
            raise MicrosimError(f"the name '{kind}' is taken. Give your event another.")
        self._record(kind, self._everyone.among(self._one_each(np.asarray(chosen, bool), kind)))

    def to_frame(self) -> pd.DataFrame:
        """Copy all the columns.

        Returns
        -------
        A row for each person, with their id as text under `person`.

        Examples
        --------
        >>> def show(people):
        ...     print(*people.to_frame().columns)
        >>> run = microsim.run(town, at_start=show, report=False)
        person age sex origin arrival
        """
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
