"""One person's life, in every variant."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow.dataset as ds

from microsim.demography.axes import ReferenceDate, Sex
from microsim.errors import MicrosimError
from microsim.pensions.benefits.policy import early_days
from microsim.pensions.schedule import schedule_from_json
from microsim.results.ids import FAMILY_WIDTH, birthday, checked_id
from microsim.results.kin import children_of, partnerships
from microsim.results.log_queries import (
    AWARDS,
    PARENTS,
    chosen_rule,
    family_events,
    has_awards,
    is_linked,
    is_logged,
    logged_as,
    logged_families,
    read_rows,
    require_log,
    under_each_variant,
    variable_types,
)
from microsim.results.run_folder import RunFolder, check_labels, period

CAREER = ("employed", "earnings", "qualifying_years")


@dataclass(frozen=True, eq=False, repr=False)
class LifeHistory:
    """What the event log holds of one person. `microsim.Life` describes the fields."""

    id: str
    path: int
    sex: Sex
    origin: str
    born: date
    status_at_start: str | None
    run: RunFolder
    pension: str
    table_id: str | None
    _founders: pd.DataFrame = field(repr=False)
    _family: pd.DataFrame = field(repr=False)
    """The founders and the events of their mother's line, as they are stored."""

    @cached_property
    def events(self) -> pd.DataFrame:
        """Their own events, in order, under each variant that has them."""
        return under_each_variant(self.run, self._own_rows, self.pension)

    @cached_property
    def states(self) -> pd.DataFrame:
        """Their `age`, variables and living relatives at each census, by `variant` and `year`."""
        keys = ["variant", "year", "age"]
        held = [*variable_types(self.run), *[*PARENTS, "partner"] * is_linked(self.run)]
        if not held:
            return pd.DataFrame(columns=keys)
        own = (ds.field("person") == self.id) & (ds.field("path") == self.path)
        rows = under_each_variant(self.run, read_rows(self.run, "states", own), self.pension)
        rows["age"] = rows["year"] - next_census(self.run, self.born)
        order = np.lexsort(
            (rows["year"], pd.Index(self.run.variants).get_indexer(pd.Index(rows["variant"])))
        )
        return rows.iloc[order][[*keys, *held]].reset_index(drop=True)

    @cached_property
    def pensions(self) -> pd.DataFrame:
        """Their work, record and weekly pension at each census, by `variant` and `pension` rule."""
        if not has_awards(self.run):
            raise MicrosimError(f"{self.run.folder}: has no measure `state-pension`. Add it.")
        own = (ds.field("person") == self.id) & (ds.field("path") == self.path)
        paid, keys = read_rows(self.run, "awards", own), ["variant", "pension", "year"]
        shown = [name for name in CAREER if name in variable_types(self.run)]
        lives = [self._under(rule).states.assign(pension=rule) for rule in self.run.pensions]
        rows = pd.concat(lives)[[*keys, "age", *shown]]
        return rows.merge(paid[[*keys, *AWARDS]], "left", keys).fillna(dict.fromkeys(AWARDS, 0.0))

    @property
    def mother(self) -> str | None:
        """Her id, if they were born in the run, or were given one as a child."""
        births = self.events["mother"].dropna()
        return str(births.iloc[0]) if len(births) else self._first("mother")

    @property
    def father(self) -> str | None:
        """His id, in the first variant in which they have one. `states` has each variant's."""
        return self._first("father")

    @cached_property
    def partners(self) -> pd.DataFrame:
        """Each `partner` by `variant`, with the years `from` and `to`, and how it `ended`."""
        states = self.states if is_linked(self.run) else self.states.iloc[:0].assign(partner="")
        return partnerships(states, self.events, *period(self.run))

    @cached_property
    def children(self) -> pd.DataFrame:
        """Each logged child's birth, or else their arrival or `start`, in each variant."""
        parent = pd.DataFrame({"variant": self.run.variants, "person": self.id})
        return children_of(self.run, parent, self.path, self.pension, self._family)

    @property
    def descendants(self) -> pd.DataFrame:
        """The `children`, their children and so on, with their `generation`: 1 for children."""
        generations = [self.children]
        while len(generations[-1]):
            generations.append(children_of(self.run, generations[-1], self.path, self.pension))
        numbered = [births.assign(generation=n) for n, births in enumerate(generations, 1)]
        return pd.concat(numbered[:-1] or numbered, ignore_index=True)

    @property
    def ancestors(self) -> list[str]:
        """The mother, her mother, and so on, as far back as the log knows."""
        mother = relative(self, self.mother) if self.mother else None
        return [*filter(None, [self.mother]), *(mother.ancestors if mother else [])]

    @property
    def variants(self) -> list[str]:
        """Those in which the person exists."""
        seen = set(self.events["variant"])
        return [name for name in self.run.variants if self.status_at_start or name in seen]

    @cached_property
    def pension_dates(self) -> pd.DataFrame:
        """The day of reaching pension age by variant and rule, and the `status` around then."""
        schedules = self.run.files.json("schedules.json")
        rows, days = [], dict[str, date]()
        for variant in self.variants:
            for pension, by_path in schedules[variant].items():
                stored = by_path[str(self.path)]
                if (key := str(stored)) not in days:  # most variants have the same schedule
                    days[key] = schedule_from_json(stored).pension_date(self.sex, self.born)
                day = self._with_early_access(days[key], variant, pension)
                rows.append((variant, pension, day, self._status_on(day, variant, pension)))
        return pd.DataFrame(rows, columns=["variant", "pension", "date", "status"])

    def _under(self, pension: str) -> "LifeHistory":
        return self if pension == self.pension else replace(self, pension=pension)

    def _with_early_access(self, day: date, variant: str, pension: str) -> date:
        if not (early := self.run.manifest.get("early_access", {}).get(pension)):
            return day
        states = self._under(pension).states
        if not states.loc[states["variant"] == variant, early["variable"]].any():
            return day
        by_rule = schedule_from_json(early["schedule"]).pension_date(self.sex, self.born)
        days = np.array([[day], [by_rule]], "M8[D]")
        return date.fromisoformat(str(early_days(days[0], days[1], early["from"])[0]))

    @cached_property
    def _own_rows(self) -> pd.DataFrame:
        return self._family[self._family["person"] == self.id]

    @cached_property
    def _statuses(self) -> list[tuple[int, list[str], str]]:
        """Each event's year, the variants that share it, and the status after it."""
        own = self._own_rows
        return list(zip(own["year"], map(json.loads, own["shared_by"]), own["status"], strict=True))

    def _first(self, parent: str) -> str | None:
        return next(iter(self.states[parent].dropna()), None) if is_linked(self.run) else None

    def _status_on(self, day: date, variant: str, pension: str) -> str:
        """At the first census from that day on: events are dated only to a year."""
        (start, end), census = period(self.run), next_census(self.run, day)
        if census < start:
            return "before the run"
        name, status = logged_as(self.run, variant, pension), self.status_at_start or "not yet here"
        for year, shared_by, after in self._statuses:
            status = after if year < census and name in shared_by else status
        return "after the run" if census > end and status not in ("dead", "left") else str(status)


def reference_date(run: RunFolder) -> ReferenceDate:
    return ReferenceDate(**run.manifest["reference_date"])


def next_census(run: RunFolder, day: date) -> int:
    """The year of the first census from that day on."""
    return day.year + (day > reference_date(run).in_year(day.year))


def relative(life: LifeHistory, person: str) -> LifeHistory | None:
    """Someone else on the same path and under the same rule, if they are logged."""
    if person[:FAMILY_WIDTH] == life.id[:FAMILY_WIDTH]:
        return _in_family(life.run, person, life.path, life.pension, life._founders, life._family)
    if is_logged(life.run, person):
        return logged_life(life.run, person, life.path, life.pension)
    return None


def find_life(run: RunFolder, text: str, path: int = 0, pension: str | None = None) -> LifeHistory:
    person, rule = checked_id(text), chosen_rule(run, pension)
    life = logged_life(run, person, path, rule)
    if life is None:
        raise MicrosimError(
            f"{run.folder}: nobody on path {path} has the id {person}. `microsim events` lists "
            "some."
        )
    if not life.variants:
        raise MicrosimError(
            f"{run.folder}: {person} never lives under the rule {rule}, but does under another. "
            f"Choose --pension from {', '.join(name for name in run.pensions if name != rule)}."
        )
    return life


def life_finder(
    run: RunFolder, people: list[str], pension: str
) -> Callable[[str], LifeHistory | None]:
    """For any of these logged people of the first path, at the price of one reading."""
    families = family_events(run, people, 0)
    return lambda person: _in_family(run, person, 0, pension, *families)


def logged_life(run: RunFolder, person: str, path: int, pension: str) -> LifeHistory | None:
    """None if nobody has the id. It is an error if the log cannot tell."""
    check_labels(run, {"path": path})
    require_log(run, path)
    if not is_logged(run, person):
        why = " A family is a mother's line, so a logged person's partner or father is often not."
        raise MicrosimError(
            f"{run.folder}: the family of {person} is not logged.{why * is_linked(run)} "
            f"{logged_families(run)}"
        )
    return _in_family(run, person, path, pension, *family_events(run, [person], path))


def _in_family(
    run: RunFolder,
    person: str,
    path: int,
    pension: str,
    founders: pd.DataFrame,
    family: pd.DataFrame,
) -> LifeHistory | None:
    founder = founders[founders["person"] == person]
    own = founder if len(founder) else family[family["person"] == person]
    if own.empty:
        return None
    first = own.iloc[0]
    census = run.manifest["start"] if len(founder) else int(first["year"]) + 1
    return LifeHistory(
        person,
        path,
        first["sex"],
        first["origin"],
        birthday(person, census, int(first["age"]), reference_date(run)),
        first["status"] if len(founder) else None,
        run,
        pension,
        first.get("id"),
        founders,
        family,
    )
