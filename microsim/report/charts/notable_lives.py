"""The choice of lives for the page: people whom the variants or the rules treat differently."""

import json
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow.dataset as ds

from microsim.demography.axes import SEXES, Floats
from microsim.engine.keys import FAMILIES
from microsim.pensions.schedule import schedule_from_json
from microsim.report.shown_results import ShownResults
from microsim.results.life import LifeHistory, find_life, reference_date
from microsim.results.log_queries import FOUNDERS, logged_as, read_rows
from microsim.results.run_folder import period

MOST_EVENTS, MOST_VARIANT_STORIES, MOST_TRIES = 150_000, 3, 3
FIRST_DIFFERENCES = 20
"""The earliest events in which two variants differ show what sets them apart. Later ones are
mostly consequences."""
TYPICAL_AGES = {"emigration": 30, "immigration": 30, "return": 45, "death": 75, "birth": 0}
DEEDS = {
    "emigration": "who emigrates under “{}” but not under “{}”",
    "immigration": "who immigrates under “{}” but not under “{}”",
    "return": "who returns from abroad under “{}” but not under “{}”",
    "death": "who dies sooner under “{}” than under “{}”",
    "birth": "who has a child under “{}” who is not born under “{}”",
}


class Story(NamedTuple):
    life: LifeHistory
    words: str
    of_rules: bool = False
    """Whether it sets the rules side by side, and not the variants."""
    with_kin: bool = False


def stories(results: ShownResults) -> Iterator[Story]:
    events, in_sample = _sample(results)
    lead = _of_variant(results, events, results.variants[0])
    is_told = False
    for told in (_of_rules(results, lead, in_sample), _of_variants(results, events, lead)):
        for story in told:
            is_told = True
            yield story
    if not is_told:
        yield from _ordinary(results, lead)


def _sample(results: ShownResults) -> tuple[pd.DataFrame, ds.Expression]:
    """The events of the first families, in order, with a number for each one's `subject`."""
    run = results.run
    with run.files.dataset("events") as log:
        share = MOST_EVENTS * run.manifest["logged_paths"] / max(log.count_rows(), 1)
    in_sample = ds.field("path") == 0
    if share < 1:
        families = max(int(share * run.manifest["logged_share"] * FAMILIES), 1)
        in_sample &= ds.field("person") < f"P{families:04X}"
    columns = ["person", "mother", "year", "kind", "age", "shared_by"]
    events = read_rows(run, "events", in_sample & ds.field("kind").isin([*DEEDS]), columns)
    events["person"] = events["mother"].where(events["kind"] == "birth", events["person"])
    events = events.dropna(subset="person").sort_values("year", kind="stable")
    subjects, _ = pd.factorize(events["person"], sort=True)
    kinds = pd.Index([*DEEDS]).get_indexer(pd.Index(events["kind"]))
    deeds = subjects * len(DEEDS) + kinds
    return events.assign(
        subject=subjects, deed=deeds, key=deeds * 10_000 + events["year"]
    ), in_sample


def _of_variant(results: ShownResults, events: pd.DataFrame, variant: str) -> pd.DataFrame:
    name, sharers = logged_as(results.run, variant, results.pensions[0]), events["shared_by"]
    return events[sharers.isin([text for text in sharers.unique() if name in json.loads(text)])]


def _life(results: ShownResults, person: str) -> LifeHistory:
    return find_life(results.run, person, 0, results.pensions[0])


def _of_variants(
    results: ShownResults, events: pd.DataFrame, lead: pd.DataFrame
) -> Iterator[Story]:
    """Each kind of event once. The kinds that set a variant apart come before their effects."""
    found = []
    for variant in results.variants[1:]:
        turns = _turning_points(lead, _of_variant(results, events, variant))
        kinds = [
            *turns["kind"].head(FIRST_DIFFERENCES).value_counts().index,
            *turns["kind"].unique(),
        ]
        found += [(rank, kind, variant, turns) for rank, kind in enumerate(dict.fromkeys(kinds))]
    by_kind: dict[str, tuple[str, pd.DataFrame]] = {}
    for _, kind, variant, turns in sorted(found, key=lambda one: one[0]):
        by_kind.setdefault(kind, (variant, turns))
    for kind, (variant, turns) in islice(by_kind.items(), MOST_VARIANT_STORIES):
        first = turns[turns["kind"] == kind].head(FIRST_DIFFERENCES)
        first = first[first["in_lead"] == (first["in_lead"].mean() > 0.5)]
        turn = first.iloc[(first["age"] - TYPICAL_AGES[kind]).abs().argmin()]
        pair = [results.title("variant", name) for name in (variant, results.variants[0])]
        words = DEEDS[kind].format(*(reversed(pair) if turn["in_lead"] else pair))
        yield Story(_life(results, turn["person"]), words, with_kin=kind == "birth")


def _turning_points(lead: pd.DataFrame, other: pd.DataFrame) -> pd.DataFrame:
    """Each person's first event that only one of two variants has, unless it is merely put off."""
    sides = []
    for ours, theirs in ((lead, other), (other, lead)):
        own = ours[~ours["key"].isin(theirs["key"])]
        is_clear = own["kind"].isin(["birth", "death"]) | ~own["deed"].isin(theirs["deed"])
        sides.append(own.assign(in_lead=ours is lead, is_clear=is_clear))
    turns = pd.concat(sides).sort_values(["year", "subject"]).drop_duplicates("subject")
    return turns[turns["is_clear"]]


def _of_rules(
    results: ShownResults, lead: pd.DataFrame, in_sample: ds.Expression
) -> Iterator[Story]:
    """Founders who stay. Rough birthdays pick a few, and their own dates then decide."""
    if len(results.pensions) < 2 or not results.can_use("schedules.json", "lives"):
        return
    run, variant = results.run, results.variants[0]
    people = read_rows(run, FOUNDERS, in_sample, ["person", "sex", "age", "status"])
    movers = lead.loc[lead["kind"] == "emigration", "person"]
    people = people[(people["status"] == "resident") & ~people["person"].isin(movers)]
    deaths = lead[lead["kind"] == "death"].set_index("person")["year"]
    shift, (start, end) = reference_date(run).year_fraction, period(run)
    died = deaths.reindex(people["person"]).fillna(np.inf).to_numpy() + shift + 0.5
    due = _pension_years(results, people, start + shift - people["age"].to_numpy() - 0.5)
    first, last = due.min(axis=0), due.max(axis=0)
    dates = (np.diff(np.sort(due, axis=0), axis=0) > 0.25).sum(axis=0)
    waits = (dates > 0) & (first > start + 1) & (last < end - 1)
    rank = np.lexsort((people["person"], np.abs(first - results.present - 10), -dates))
    for chosen, statuses, words in (
        (died > last + 1, {"resident"}, "whose pension age depends on the rule"),
        (
            (first + 0.5 < died) & (died < last + 0.25),
            {"resident", "dead"},
            "who lives to pension age under some rules only",
        ),
    ):
        for place in rank[(waits & chosen)[rank]][:MOST_TRIES]:
            life = _life(results, people["person"].iloc[place])
            own = results.shown(life.pension_dates[life.pension_dates["variant"] == variant])
            if set(own["status"]) == statuses and own["date"].nunique() > 1:
                yield Story(life, words, of_rules=True)
                break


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


def _ordinary(results: ShownResults, lead: pd.DataFrame) -> Iterator[Story]:
    """Where nothing differs: the first who give birth, arrive and die."""
    events, seen = lead[lead["year"] >= results.present], set[str]()
    for kind, words in (
        ("birth", "who has a family"),
        ("immigration", "who arrives from abroad"),
        ("death", "who dies during the run"),
    ):
        first = events[(events["kind"] == kind) & ~events["person"].isin(seen)]
        if len(first := first.head(FIRST_DIFFERENCES)):
            person = first["person"].iloc[(first["age"] - TYPICAL_AGES[kind]).abs().argmin()]
            seen.add(person)
            yield Story(_life(results, person), words, with_kin=True)
