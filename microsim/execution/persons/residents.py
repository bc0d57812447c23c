"""The people, as the user's own functions see them."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from microsim.demography.axes import SEXES, Floats, Ints
from microsim.engine.families.links import KINDS, Handles, Links
from microsim.engine.formulas.nodes import LINKS, in_order
from microsim.engine.keys import BIRTHDAY_KEY, event_keys
from microsim.engine.layout import AGE, ORIGIN, PLACE, RESIDENT, SEX, Mask
from microsim.engine.year_step import YearStep
from microsim.errors import MicrosimError, suggest
from microsim.execution.persons.cases import Cases
from microsim.pensions.rule import follows_the_population
from microsim.planning.life_course.birthdays import birthdays
from microsim.planning.life_course.functions import BY_BIRTHDAY
from microsim.results.ids import id_texts
from microsim.scenario.reserved_names import TAKEN_NAMES

YOUNGEST_PARTNER = 16


class Residents:
    """Everyone who is resident at one census, as `at_start` and `each_year` functions get them.

    `people[name]` is a copy of a column: `id`, `age`, `arrival`, `sex`, `origin`, an attribute, a
    variable, `born` (a date), `exact_age`, `birth_year` or `pension_age`; or the id of a `partner`,
    `mother` or `father`, which is 0 for none. Assigning to a variable or an attribute stores it.
    People are in no set order, and the object lasts for one call.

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
        self, cases: Cases, case: str, step: YearStep[Any], changes: dict[str, tuple[Any, Any]], /
    ) -> None:
        plan, layout = cases.plan, step.layout
        self.year, self.path, self.weight = step.year + 1, layout.paths[0], 1 / plan.scale
        self._cases, self._case, self._step, self._changes = cases, case, step, changes
        self._plan, self._population = plan, step.evaluator().population
        self._everyone = self._population.everyone(layout.only(PLACE, RESIDENT))
        self._categories = {
            "sex": (SEX, SEXES),
            "origin": (ORIGIN, layout.origins),
            **{name: (layout.axis(name), values) for name, values in layout.attributes.items()},
        }

    @property
    def variant(self) -> str:
        """The variant's name. If there are several, the run needs `apart=True`."""
        plan = self._plan
        self._require_apart("variant", len(set(map(plan.known_as, plan.simulated))) > 1)
        return plan.known_as(plan.cases[self._case][0])

    @property
    def pension(self) -> str:
        """The pension rule's name. If there are several, the run needs `apart=True`."""
        self._require_apart("pension rule", len(self._plan.rules) > 1)
        return self._plan.cases[self._case][1]

    def __len__(self) -> int:
        return len(self._everyone.ids)

    def __getitem__(self, name: str) -> Any:
        layout, everyone = self._population.layout, self._everyone
        if name == "age":
            return layout.position_of(everyone.cells, AGE)
        if name in self._categories:
            axis, values = self._categories[name]
            now = (
                self._changes[name][1]
                if name in self._changes
                else layout.position_of(everyone.cells, axis)
            )
            return pd.Categorical.from_codes(now, pd.Index(values))
        if name in self._columns():
            column = self._population.read(name, everyone)
            return column.astype(self._plan.persons.types.get(name, column.dtype))
        if name == "born":
            born, days = birthdays(self.year, self._plan.calendar.reference)
            day = everyone.draws(np.array([BIRTHDAY_KEY])) * days[self["age"]]
            return born[self["age"], day.astype(int)]
        if name in BY_BIRTHDAY:
            return self.evaluate(name)
        if name in KINDS:
            return self._links().ids[getattr(self._links(), name)[self._handles]]
        known = [*self._names(), "born", *BY_BIRTHDAY, *KINDS]
        raise MicrosimError(f"people have no '{name}'. {suggest(name, known)}")

    def __setitem__(self, name: str, values: ArrayLike) -> None:
        everyone, types = self._everyone, self._plan.persons.types
        if labels := self._plan.layout.attributes.get(name):
            given = self._one_each(np.asarray(values, object), name)
            if ((positions := pd.Index(labels).get_indexer(given)) < 0).any():
                unknown = str(given[positions.argmin()])
                raise MicrosimError(f"{name} is never '{unknown}'. {suggest(unknown, labels)}")
            self._changes[name] = everyone.ids, positions
        elif name in types:
            given = self._one_each(np.asarray(values, float), name)
            with np.errstate(all="ignore"):
                column = given.astype(types[name])
            is_float = types[name].startswith("float")
            lost = np.isinf(column) & np.isfinite(given) if is_float else column != given
            if lost.any():
                raise MicrosimError(
                    f"'{name}' got {given[lost.argmax()]:g}, which a {types[name]} "
                    "cannot hold. Change the variable's `type`."
                )
            stored = column.astype(self._plan.persons.stored_types[name])
            self._population.store.write(name, everyone.cells, everyone.slots, stored)
        else:
            raise MicrosimError(
                f"only variables and attributes can be set. Name '{name}' in `numeric`, or in the "
                "scenario's `variables`."
            )

    def evaluate(self, expression: str) -> Any:
        """Work out an expression, as a process would. It sees attributes as they were at the call.

        Parameters
        ----------
        expression
            In the language of scenario files.

        Returns
        -------
        A value for each person.

        Examples
        --------
        >>> def count(people):
        ...     return {"retired": people.evaluate("exact_age >= pension_age").sum()}
        >>> run = microsim.run(town, at_start=count, report=False)
        >>> run.headline("retired", 2025).values.tolist()
        [[350.0]]
        """
        life, context = self._cases.life_course(self._case, self.year)
        node, labels = life.names.term("evaluate", expression)
        nodes = in_order(node, into_links=True)
        if any(one.op in (*LINKS, "has") for one in nodes):
            self._links()
        if any(one.value == "pension_age" for one in nodes) and not context.pension_ages:
            rules = list(self._plan.rules.values())
            self._require_apart("pension age", len(rules) > 1 or follows_the_population(rules[0]))
            context = replace(context, pension_ages=self._cases.pension_ages(self._case))
        residents = self._population.layout.only(PLACE, RESIDENT)
        values = self._step.evaluator().values(context.formula(node), residents).values
        return pd.Categorical.from_codes(values.astype(int), pd.Index(labels)) if labels else values

    def relatives(self, link: str) -> Ints:
        """Find each person's partner, mother or father among the residents.

        Parameters
        ----------
        link
            `partner`, `mother` or `father`. The scenario needs `partners` or `families`.

        Returns
        -------
        For each person, the relative's row in every column, or -1 if they have none here.

        Examples
        --------
        >>> def youngest_mother(people):
        ...     mothers = people.relatives("mother")
        ...     print((people["age"][mothers] - people["age"])[mothers >= 0].min())
        >>> run = microsim.run({**town, "families": {}}, at_start=youngest_mother, report=False)
        20
        """
        if link not in KINDS:
            raise MicrosimError(f"there is no link '{link}'. {suggest(link, KINDS)}")
        rows = np.full(len(self._links().state), -1)
        rows[self._handles] = np.arange(len(self))
        return np.asarray(rows[getattr(self._links(), link)[self._handles]])

    def pair(self, rows: ArrayLike, others: ArrayLike) -> None:
        """Make couples of single adults who are not each other's parent or child.

        Parameters
        ----------
        rows, others
            The rows of the first and the second partner of each couple.

        Examples
        --------
        >>> import numpy as np
        >>> def wed(people):
        ...     aged_30 = np.flatnonzero(people["age"] == 30)
        ...     people.pair(aged_30[:5], aged_30[5:])
        >>> run = microsim.run({**town, "families": {}}, each_year=wed, report=False)
        >>> len(run.events(kind="partnership", year=2025))
        10
        """
        links, both = self._links(), [np.asarray(one).reshape(-1) for one in (rows, others)]
        every = np.concatenate(both)
        in_range = every.dtype.kind in "iu" and ((every >= 0) & (every < len(self))).all()
        if len(both[0]) != len(both[1]) or (len(every) and not in_range):
            raise MicrosimError(
                "pair: give two lists of as many rows, each from 0 to len(people) - 1."
            )
        (one, other), every = (self._handles[own.astype(int)] for own in both), every.astype(int)
        partners = self._cases.life_course(self._case, self.year)[0].partners
        from_age = partners.settings.from_age if partners else YOUNGEST_PARTNER
        parents = (links.mother, links.father)
        for fault, found in {
            "is named twice": len(np.unique(every)) < len(every),
            "has a partner already": (links.partner[self._handles[every]] >= 0).any(),
            f"is under {from_age}": (self["age"][every] < from_age).any(),
            "is the other's parent": any(
                ((p[one] == other) | (p[other] == one)).any() for p in parents
            ),
        }.items():
            if found:
                raise MicrosimError(f"pair: someone {fault}. Leave them out.")
        links.pair(one, other)
        self._log("partnership", np.isin(np.arange(len(self)), every))

    def separate(self, chosen: ArrayLike) -> None:
        """End the partnerships of some people.

        Parameters
        ----------
        chosen
            Whether each person leaves their partner. It means nothing for the single.

        Examples
        --------
        >>> import numpy as np
        >>> def wed(people):
        ...     aged_30 = np.flatnonzero(people["age"] == 30)
        ...     people.pair(aged_30[:5], aged_30[5:])
        >>> def part(people):
        ...     people.separate(people["age"] > 31)
        >>> run = microsim.run({**town, "families": {}}, each_year=[wed, part], report=False)
        >>> run.events(kind="separation")["year"].unique().tolist()
        [2027]
        """
        links, handles = self._links(), self._handles
        had_one = links.partner[handles] >= 0
        links.part(handles[self._one_each(np.asarray(chosen, bool), "separate")])
        self._log("separation", had_one & (links.partner[handles] < 0))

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
        if self._step.assumptions.is_start:
            raise MicrosimError("no year has passed at the start. Record events in `each_year`.")
        if kind in TAKEN_NAMES or kind in self._categories:
            raise MicrosimError(f"the name '{kind}' is taken. Give your event another.")
        self._log(kind, self._one_each(np.asarray(chosen, bool), kind))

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

    @cached_property
    def _handles(self) -> Handles:
        return self._population.read("handle", self._everyone)

    def _links(self) -> Links:
        if self._population.links is None:
            raise MicrosimError("people have no links. Add `families = {}` to the scenario.")
        return self._population.links

    def _log(self, kind: str, chosen: Mask) -> None:
        if not self._step.assumptions.is_start:
            self._step.record(kind, "", "resident", self._everyone.among(chosen))

    def _require_apart(self, what: str, may_differ: bool) -> None:
        if may_differ and not self._plan.own.apart:
            raise MicrosimError(
                f"your function reads the {what}, but variants and rules share their years. Call "
                "microsim.run with apart=True."
            )

    def _columns(self) -> list[str]:
        return ["id", "arrival", *self._plan.persons.types]

    def _names(self) -> list[str]:
        return ["age", *self._categories, *self._columns()]

    def _one_each(self, values: Any, name: str) -> Any:
        if values.shape not in ((), (len(self),)):
            raise MicrosimError(
                f"'{name}' got {values.size} values for {len(self)} people. Give one each."
            )
        return np.broadcast_to(values, len(self))
