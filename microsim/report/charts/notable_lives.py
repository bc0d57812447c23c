"""The choice of lives for the page: people whom the variants or the rules treat differently."""

import json
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow.dataset as ds

from microsim.demography.axes import SEXES, Floats
from microsim.engine.keys import FAMILIES
from microsim.pensions.schedule import schedule_from_json
from microsim.report.shown_results import ShownResults
from microsim.results.life import LifeHistory, life_finder, reference_date
from microsim.results.log_queries import FOUNDERS, logged_as, read_rows
from microsim.results.run_folder import RunFolder, period

MOST_EVENTS, MOST_VARIANT_STORIES, MOST_TRIES = 150_000, 3, 3
FIRST_DIFFERENCES = 20
"""The earliest events in which two variants differ show what sets them apart. Later ones are
mostly consequences."""
TYPICAL_AGES = {"emigration": 30, "immigration": 30, "return": 45, "death": 75, "birth": 0}
DEEDS = {
    "immigration": "who immigrates under “{}” but not under “{}”",
    "emigration": "who emigrates under “{}” but not under “{}”",
    "return": "who returns from abroad under “{}” but not under “{}”",
    "death": "who dies sooner under “{}” than under “{}”",
    "birth": "who has a child under “{}” who is not born under “{}”",
}
KINDS = [*DEEDS]
"""Of two events in one year, the earlier here is taken for the cause."""


class Story(NamedTuple):
    people: list[str]
    """It is told of the first of whom it is true."""
    words: str
    statuses: frozenset[str] = frozenset()
    """Theirs at pension age, if it sets the rules side by side and not the variants."""
    with_kin: bool = False


class LogSample(NamedTuple):
    """The first families of the log. Their events are held as numbers, which compare quickly."""

    condition: ds.Expression
    people: "pd.Index[str]"
    events: pd.DataFrame
    """In order of `year`. A birth's `subject`, a place among the people, is its mother."""
    sharers: list[list[str]]

    def under(self, name: str) -> pd.DataFrame:
        is_shared = np.array([name in names for names in self.sharers], bool)
        return self.events[is_shared[self.events["shared_by"]]]


def stories(results: ShownResults) -> Iterator[tuple[LifeHistory, Story]]:
    run, rule, sample = results.run, results.pensions[0], _sample(results.run)
    lead, *others = (sample.under(logged_as(run, name, rule)) for name in results.variants)
    found = [*_of_rules(results, sample, lead), *_of_variants(results, sample, lead, others)]
    if not any(story.people for story in found):
        found = [*_ordinary(results, sample, lead)]
    if not (people := [person for story in found for person in story.people]):
        return
    life_of = life_finder(run, people, rule)
    for story in found:
        for life in filter(None, map(life_of, story.people)):
            if not story.statuses or _statuses(results, life) == story.statuses:
                yield life, story
                break


def _sample(run: RunFolder) -> LogSample:
    with run.files.dataset("events") as log:
        share = MOST_EVENTS * run.manifest["logged_paths"] / max(log.count_rows(), 1)
    condition = ds.field("path") == 0
    if share < 1:
        families = max(int(share * run.manifest["logged_share"] * FAMILIES), 1)
        condition &= ds.field("person") < f"P{families:04X}"
    columns = ["person", "mother", "year", "kind", "age", "shared_by"]
    rows = read_rows(run, "events", condition, columns)
    is_birth = (rows["kind"] == "birth").to_numpy()
    subjects, ids = rows["mother"].where(is_birth, rows["person"]).factorize()
    people = pd.Index(ids)
    years, born = rows["year"].to_numpy(int), np.full(len(people) + 1, -np.inf)
    born[people.get_indexer(pd.Index(rows["person"][is_birth]))] = years[is_birth]
    kinds, names = rows["kind"].factorize()
    sharers = rows["shared_by"].cat
    events = pd.DataFrame(
        {
            "subject": subjects,
            "kind": pd.Index(KINDS).get_indexer(pd.Index(names))[kinds],
            "year": years,
            "born": born[subjects],
            "age": rows["age"].to_numpy(int),
            "shared_by": sharers.codes,
        }
    )
    events = events[(subjects >= 0) & (events["kind"] >= 0)].sort_values("year", kind="stable")
    return LogSample(condition, people, events, [*map(json.loads, sharers.categories)])


def _typical(sample: LogSample, events: pd.DataFrame, kind: str) -> list[str]:
    """Of the first few, one near the usual age whose life has few other events to distract."""
    first = events.head(FIRST_DIFFERENCES)
    subjects, gaps = first["subject"].to_numpy(), (first["age"] - TYPICAL_AGES[kind]).abs()
    own = sample.events[sample.events["subject"].isin(subjects)]
    counts = own.drop_duplicates(["subject", "kind", "year"])["subject"].value_counts()[subjects]
    ranked = sorted(zip(counts + gaps.to_numpy() / 10, sample.people[subjects], strict=True))
    return [person for _, person in ranked[:1]]


def _of_variants(
    results: ShownResults, sample: LogSample, lead: pd.DataFrame, others: list[pd.DataFrame]
) -> Iterator[Story]:
    """Each kind of event once. The kinds that set a variant apart come before their effects."""
    found = []
    for variant, other in zip(results.variants[1:], others, strict=True):
        turns = _turning_points(lead, other)
        kinds = turns["kind"].tolist()
        kinds = [*dict(Counter(kinds[:FIRST_DIFFERENCES]).most_common()), *kinds]
        found += [(rank, kind, variant, turns) for rank, kind in enumerate(dict.fromkeys(kinds))]
    by_kind: dict[str, tuple[str, pd.DataFrame]] = {}
    for _, kind, variant, turns in sorted(found, key=lambda one: one[0]):
        by_kind.setdefault(KINDS[kind], (variant, turns[turns["kind"] == kind]))
    for kind, (variant, turns) in islice(by_kind.items(), MOST_VARIANT_STORIES):
        in_lead = turns["in_lead"].head(FIRST_DIFFERENCES).mean() > 0.5
        pair = [results.title("variant", name) for name in (variant, results.variants[0])]
        words = DEEDS[kind].format(*(reversed(pair) if in_lead else pair))
        people = _typical(sample, turns[turns["in_lead"] == in_lead], kind)
        yield Story(people, words, with_kin=kind == "birth")


def _turning_points(lead: pd.DataFrame, other: pd.DataFrame) -> pd.DataFrame:
    """Each person's first event that only one of two variants has, unless it is a move put off."""
    both = pd.concat([lead, other], ignore_index=True)
    subjects, kinds, years = (both[name].to_numpy() for name in ("subject", "kind", "year"))
    in_lead, deeds = np.arange(len(both)) < len(lead), subjects * len(KINDS) + kinds

    def is_unmatched(keys: Any) -> Any:
        ours, theirs = pd.Index(keys[in_lead]), pd.Index(keys[~in_lead])
        return ~np.concatenate([ours.isin(theirs), theirs.isin(ours)])

    is_clear = is_unmatched(deeds) | np.isin(kinds, [KINDS.index("birth"), KINDS.index("death")])
    turns: pd.DataFrame = both.assign(in_lead=in_lead, is_clear=is_clear)[
        is_unmatched(deeds * 10_000 + years)
    ]
    turns = turns.sort_values(["year", "kind"]).drop_duplicates("subject")
    # Someone born since the variants parted may not exist in both.
    is_kept: pd.Series[bool] = turns["is_clear"] & (turns["born"] < turns["year"].min())
    return turns[is_kept]


def _of_rules(results: ShownResults, sample: LogSample, lead: pd.DataFrame) -> Iterator[Story]:
    """Founders who stay. Rough birthdays pick a few, and their own dates then decide."""
    if len(results.pensions) < 2 or not results.can_use("schedules.json", "lives"):
        return
    run, (start, end) = results.run, period(results.run)
    residents = sample.condition & (ds.field("status") == "resident")
    people = read_rows(run, FOUNDERS, residents, ["person", "sex", "age"])
    subjects, shift = (
        sample.people.get_indexer(pd.Index(people["person"])),
        reference_date(run).year_fraction,
    )

    def year_of(kind: str) -> Floats:
        """Never, for those who have no such event. The last place is for those who have none."""
        own, years = (
            lead[lead["kind"] == KINDS.index(kind)],
            np.full(len(sample.people) + 1, np.inf),
        )
        years[own["subject"]] = own["year"] + shift + 0.5
        return years[subjects]

    due = _pension_years(results, people, start + shift - people["age"].to_numpy() - 0.5)
    first, last, died = due.min(axis=0), due.max(axis=0), year_of("death")
    gaps = (np.diff(np.sort(due, axis=0), axis=0) > 0.25).sum(axis=0)
    waits = (gaps > 0) & (first > start + 1) & (last < end - 1) & np.isinf(year_of("emigration"))
    rank = np.lexsort((np.abs(first - results.present - 10), -gaps))
    for chosen, words, statuses in (
        (died > last + 10, "whose pension age depends on the rule", ["resident"]),
        (
            (first + 0.5 < died) & (died < last + 0.25),
            "who lives to pension age under some rules only",
            ["resident", "dead"],
        ),
    ):
        tried = people["person"].iloc[rank[(waits & chosen)[rank]][:MOST_TRIES]]
        yield Story(tried.tolist(), words, frozenset(statuses))


def _statuses(results: ShownResults, life: LifeHistory) -> set[str]:
    """At pension age under each rule, or none if the rules agree on the day."""
    dates = life.pension_dates
    own = results.shown(dates[dates["variant"] == results.variants[0]])
    return set(own["status"]) if own["date"].nunique() > 1 else set()


def _pension_years(results: ShownResults, people: pd.DataFrame, born: Floats) -> Floats:
    """By rule and person. Times are in years, with their fractions."""
    stored = results.run.files.json("schedules.json")[results.variants[0]]
    days = np.round((born - 1970) * 365.2425).astype("M8[D]")
    due = np.empty((len(results.pensions), len(people)))
    for row, rule in enumerate(results.pensions):
        schedule = schedule_from_json(stored[rule]["0"])
        for sex in SEXES:
            own = (people["sex"] == sex).to_numpy()
            due[row, own] = 1970 + schedule.pension_days(sex, days[own]).astype(float) / 365.2425
    return due


def _ordinary(results: ShownResults, sample: LogSample, lead: pd.DataFrame) -> Iterator[Story]:
    """Where nothing differs: among the first who give birth, arrive and die."""
    events, seen = lead[lead["year"] >= results.present], set[str]()
    for kind, words in (
        ("birth", "who has a family"),
        ("immigration", "who arrives from abroad"),
        ("death", "who dies during the run"),
    ):
        people = _typical(sample, events[events["kind"] == KINDS.index(kind)], kind)
        yield Story([person for person in people if person not in seen], words, with_kin=True)
        seen.update(people)
