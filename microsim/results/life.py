"""One person's life, in every variant."""

from dataclasses import dataclass, field
from datetime import date
from functools import cached_property

import pandas as pd

from microsim.demography.axes import ReferenceDate, Sex
from microsim.errors import MicrosimError
from microsim.pensions.schedule import schedule_from_json
from microsim.results.ids import FAMILY_WIDTH, birthday, checked_id
from microsim.results.log_queries import family_events, require_log
from microsim.results.run_folder import RunFolder, check_labels, period


@dataclass(frozen=True, eq=False, repr=False)
class LifeHistory:
    """What the event log holds of one person. `microsim.Life` describes the fields."""

    id: str
    path: int
    sex: Sex
    origin: str
    born: date
    mother: str | None
    status_at_start: str | None
    run: RunFolder
    _family: pd.DataFrame = field(repr=False)

    @property
    def events(self) -> pd.DataFrame:
        """Their own events, in order, under each variant that has them."""
        return self._family[self._family["person"] == self.id].reset_index(drop=True)

    @property
    def children(self) -> pd.DataFrame:
        """Their births, in each variant that has them."""
        return self._family[self._family["mother"] == self.id].reset_index(drop=True)

    @property
    def descendants(self) -> pd.DataFrame:
        """Births in the female line, with their `generation`: 1 for children."""
        generations = [self.children]
        while len(generations[-1]):
            born = self._family["mother"].isin(generations[-1]["person"])
            generations.append(self._family[born])
        numbered = [births.assign(generation=n) for n, births in enumerate(generations, 1)]
        return pd.concat(numbered, ignore_index=True)

    @property
    def ancestors(self) -> list[str]:
        """The mother, her mother, and so on, back to a founder or an immigrant."""
        births = self._family.dropna(subset="mother")
        mothers, line = dict(zip(births["person"], births["mother"], strict=True)), [self.id]
        while line[-1] in mothers:
            line.append(mothers[line[-1]])
        return line[1:]

    @property
    def variants(self) -> list[str]:
        """Those in which the person exists."""
        seen = set(self.events["variant"])
        return [name for name in self.run.variants if self.status_at_start or name in seen]

    @cached_property
    def pension_dates(self) -> pd.DataFrame:
        """The day of reaching pension age by variant and rule, and the `status` around then."""
        schedules = self.run.files.json("schedules.json")
        rows = []
        for variant in self.variants:
            for pension, by_path in schedules[variant].items():
                day = schedule_from_json(by_path[str(self.path)]).pension_date(self.sex, self.born)
                rows.append((variant, pension, day, self._status_on(day, variant)))
        return pd.DataFrame(rows, columns=["variant", "pension", "date", "status"])

    def _status_on(self, day: date, variant: str) -> str:
        """At the first census from that day on: events are dated only to a year."""
        (start, end), census = period(self.run), next_census(self.run, day)
        if census < start:
            return "before the run"
        own = self.events
        statuses = own.loc[(own["variant"] == variant) & (own["year"] < census), "status"]
        status = statuses.iloc[-1] if len(statuses) else self.status_at_start or "not yet here"
        return "after the run" if census > end and status not in ("dead", "left") else str(status)


def reference_date(run: RunFolder) -> ReferenceDate:
    return ReferenceDate(**run.manifest["reference_date"])


def next_census(run: RunFolder, day: date) -> int:
    """The year of the first census from that day on."""
    return day.year + (day > reference_date(run).in_year(day.year))


def find_life(run: RunFolder, text: str, path: int = 0) -> LifeHistory:
    check_labels(run, {"path": path})
    require_log(run, path)
    person = checked_id(text)
    founders, family = family_events(run, person[:FAMILY_WIDTH], path)
    founder = founders[founders["person"] == person].assign(year=run.manifest["start"] - 1)
    own = founder if len(founder) else family[family["person"] == person]
    if own.empty:
        share = run.manifest["logged_share"]
        hint = f" Only {share:.2%} of families are logged; --events all logs all."
        raise MicrosimError(
            f"{run.folder}: nobody on path {path} has the id {person}. `microsim events` lists "
            f"some.{'' if share == 1 else hint}"
        )
    first = own.iloc[0]
    return LifeHistory(
        person,
        path,
        first["sex"],
        first["origin"],
        birthday(person, int(first["year"]) + 1, int(first["age"]), reference_date(run)),
        first["mother"] if first.get("kind") == "birth" else None,
        first["status"] if len(founder) else None,
        run,
        family,
    )
