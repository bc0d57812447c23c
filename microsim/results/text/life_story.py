"""A life as text, with the variants side by side."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping
from itertools import zip_longest
from typing import Any

import pandas as pd

from microsim.results.kin import COUPLE_KINDS
from microsim.results.life import CAREER, LifeHistory, next_census
from microsim.results.log_queries import PARENTS, has_awards, is_linked, is_logged, variable_types
from microsim.results.text.career_text import CAREER_COLUMNS, career_text
from microsim.results.text.plain_table import plain_table

VERBS = {
    "birth": "is born",
    "death": "dies",
    "death-abroad": "dies abroad",
    "immigration": "arrives",
    "emigration": "leaves",
    "return": "returns",
}
CHILDREN = {"female": "daughter", "male": "son"}
PARTINGS = {
    "separation": "parts from",
    "widowhood": "outlives",
    "emigration": "parts from",
    "partner abroad": "stays without",
    "while abroad": "is no longer with",
}
YEARS_BETWEEN_VALUES = 5
EVERY_VARIANT = "every variant"
Line = tuple[str, int, str]
"""A variant, the year of flows, and what happened."""


def story(lives: Mapping[str, LifeHistory]) -> str:
    """The lives are of one person, each under what goes before the names of its variants."""
    life = next(iter(lives.values()))
    start, first_census = life.run.manifest["start"], next_census(life.run, life.born)
    names = [prefix + name for prefix, one in lives.items() for name in one.run.variants]
    present = [prefix + name for prefix, one in lives.items() for name in one.variants]
    texts: dict[int, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    dates: dict[str, dict[str, str]] = defaultdict(dict)
    for prefix, one in lives.items():
        for variant, year, text in (*_happenings(one), *_links(one), *_values(one)):
            texts[year][prefix + variant].append(text)
        for _, row in one.pension_dates.iterrows():
            dates[row["pension"]][prefix + row["variant"]] = _date(row)
    lived = {name: (name in present, *(tuple(by[name]) for by in texts.values())) for name in names}
    groups = _alike(lived)
    shown = [group[0] for group in groups]
    rows = _headings(groups)
    if len(present) < len(names):
        rows.append(["", "", *("" if name in present else "(never here)" for name in shown)])
    for year, by_variant in sorted(texts.items()):
        when = ["start", ""] if year < start else [str(year), str(year + 1 - first_census)]
        for cells in zip_longest(*(by_variant[name] for name in shown), fillvalue=""):
            rows.append([*when, *cells])
    tables = plain_table(rows), _pension_dates(dates, names)
    return "\n\n".join([_heading(life), *tables, *_careers(lives)])


def _pension_dates(dates: Mapping[str, Mapping[str, str]], names: list[str]) -> str:
    """A row for each date, as one rule's may differ by variant while the others' agree."""
    rows = [["rule", "pension date", "in"]]
    for rule, by_variant in dates.items():
        for group in _alike(by_variant):
            where = EVERY_VARIANT if len(group) == len(names) else ", ".join(group)
            rows.append([rule, by_variant[group[0]], where])
    return plain_table([row if names[1:] else row[:2] for row in rows])


def _careers(lives: Mapping[str, LifeHistory]) -> Iterator[str]:
    tables = {
        prefix + variant: career_text(one.pensions[one.pensions["variant"] == variant])
        for prefix, one in lives.items()
        for variant in (one.variants if has_awards(one.run) else ())
    }
    for group in _alike(tables):
        if table := tables[group[0]]:
            yield f"At each census in {', '.join(group)}: {CAREER_COLUMNS}\n{table}"


def _alike(contents: Mapping[str, Hashable]) -> list[list[str]]:
    """The variants in groups that would print the same, and so share a column."""
    groups: dict[Hashable, list[str]] = defaultdict(list)
    for name, content in contents.items():
        groups[content].append(name)
    return list(groups.values())


def _headings(groups: list[list[str]]) -> list[list[str]]:
    """The names of a column's variants stand one above the other."""
    if len(groups) == 1 < len(groups[0]):
        groups = [[EVERY_VARIANT]]
    return [list(row) for row in zip_longest(["year"], ["age"], *groups, fillvalue="")]


def _heading(life: LifeHistory) -> str:
    facts = [life.sex, f"born {life.born}", f"origin {life.origin}"]
    facts += [f"id {life.table_id} in the table of persons"] if life.table_id else []
    facts += [f"mother {life.mother}"] if life.mother else []
    facts += [f"under {life.pension}"] if life.run.manifest.get("rules_apart") else []
    return f"{life.id}: {', '.join(facts)}"


def _happenings(life: LifeHistory) -> Iterator[Line]:
    """Their own events and their children's entries, in the order of the year."""
    if life.status_at_start:
        for variant in life.variants:
            yield variant, life.run.manifest["start"] - 1, life.status_at_start
    told_by_links = COUPLE_KINDS * is_linked(life.run)
    lines = [(e, _verb(e)) for _, e in life.events.iterrows() if e["kind"] not in told_by_links]
    for _, entry in life.children.iterrows():
        age = "" if entry["kind"] == "birth" else f", aged {entry['age']}"
        lines.append((entry, f"{CHILDREN[entry['sex']]} {entry['person']}{age}"))
    for event, text in sorted(lines, key=lambda line: line[0]["step"]):
        yield event["variant"], event["year"], text


def _links(life: LifeHistory) -> Iterator[Line]:
    """Parents, who may differ by variant, and partners."""

    def named(person: str) -> str:
        return person if is_logged(life.run, person) else f"{person} (not logged)"

    if not is_linked(life.run):
        return
    for first in life.states.drop_duplicates("variant").to_dict("records"):
        for parent in PARENTS:
            if pd.notna(first[parent]) and first[parent] != life.mother:
                yield first["variant"], first["year"] - 1, f"{parent} {named(first[parent])}"
    for spell in life.partners.to_dict("records"):
        since = life.run.manifest["start"] - 1 if pd.isna(spell["from"]) else spell["from"]
        yield spell["variant"], since, f"partner {named(spell['partner'])}"
        if spell["ended"] in PARTINGS:
            yield spell["variant"], spell["to"], f"{PARTINGS[spell['ended']]} {spell['partner']}"


def _values(life: LifeHistory) -> Iterator[Line]:
    """Each variable's first value and its changes: for a fraction, only every few years."""
    shown: dict[tuple[str, str], str] = {}
    told_later = (*CAREER, "lifetime_earnings") * has_awards(life.run)
    types = variable_types(life.run).items()
    told = {name: kind for name, kind in types if name[0] != "_" and name not in told_later}
    for state in life.states.to_dict("records"):
        variant, year = state["variant"], state["year"] - 1
        for name, kind in told.items():
            is_fraction, last = kind.startswith("float"), shown.get((variant, name))
            text = _fraction(state[name]) if is_fraction else str(state[name]).lower()
            is_due = not is_fraction or last is None or year % YEARS_BETWEEN_VALUES == 0
            if is_due and text != last:
                shown[variant, name] = text
                yield variant, year, f"{name} = {text}"


def _fraction(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e15 else f"{value:.4g}"


def _verb(event: Any) -> str:
    kind = event["kind"]
    if kind not in VERBS:
        return f"{kind}: {event[kind]}" if kind in event.index else str(kind)
    return VERBS[kind] + (f" ({event['cause']})" if event["cause"] else "")


def _date(row: Any) -> str:
    return str(row["date"]) + ("" if row["status"] == "resident" else f" ({row['status']})")


def family_story(life: LifeHistory) -> str:
    rows = [["relative", "id", "sex", "born in", "variants"]]
    for back, person in reversed(list(enumerate(life.ancestors))):
        rows.append([_kin(back, "mother"), person, "female", "", ""])
    if life.father:
        rows.append(["father", life.father, "male", "", ""])
    for descendant, births in life.descendants.groupby("person", sort=False):
        first = births.iloc[0]
        variants = ", ".join(name for name in life.run.variants if name in set(births["variant"]))
        relative = _kin(int(first["generation"]) - 1, "child")
        rows.append(
            [relative, str(descendant), first["sex"], str(first["year"] - first["age"]), variants]
        )
    return plain_table(rows) if len(rows) > 1 else "No mother or child is in the run."


def _kin(removes: int, word: str) -> str:
    return "great-" * (removes - 1) + "grand" * (removes > 0) + word
