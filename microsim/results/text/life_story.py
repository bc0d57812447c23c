"""A life as text, with the variants side by side."""

from collections import defaultdict
from itertools import zip_longest
from typing import Any

from microsim.results.life import LifeHistory, next_census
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


def story(life: LifeHistory) -> str:
    variants, present = life.run.variants, life.variants
    facts = [life.sex, f"born {life.born}", f"origin {life.origin}"]
    facts += [f"mother {life.mother}"] if life.mother else []
    rows = [["year", "age", *variants]]
    if len(present) < len(variants):
        rows.append(["", "", *("" if name in present else "(never here)" for name in variants)])
    if life.status_at_start:
        rows.append(["start", "", *[life.status_at_start] * len(variants)])
    for (year, age), texts in sorted(_events_by_year(life).items()):
        for cells in zip_longest(*(texts[name] for name in variants), fillvalue=""):
            rows.append([str(year), str(age), *cells])

    dates = [["pension date", *variants]]
    for pension, by_variant in life.pension_dates.groupby("pension", sort=False):
        days = {row["variant"]: _date(row) for _, row in by_variant.iterrows()}
        dates.append([str(pension), *(days.get(name, "") for name in variants)])
    return f"{life.id}: {', '.join(facts)}\n\n{plain_table(rows)}\n\n{plain_table(dates)}"


def _events_by_year(life: LifeHistory) -> dict[tuple[int, int], dict[str, list[str]]]:
    """By year and age at the end of it, then by variant, in the order of the year."""
    first_census = next_census(life.run, life.born)
    texts: dict[tuple[int, int], dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    lines = [(event, _verb(event)) for _, event in life.events.iterrows()]
    for _, birth in life.children.iterrows():
        lines.append((birth, f"{CHILDREN[birth['sex']]} {birth['person']}"))
    for event, text in sorted(lines, key=lambda line: line[0]["step"]):
        texts[event["year"], event["year"] + 1 - first_census][event["variant"]].append(text)
    return texts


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
    for descendant, births in life.descendants.groupby("person", sort=False):
        first = births.iloc[0]
        variants = ", ".join(name for name in life.run.variants if name in set(births["variant"]))
        relative = _kin(int(first["generation"]) - 1, "child")
        rows.append([relative, str(descendant), first["sex"], str(first["year"]), variants])
    return plain_table(rows) if len(rows) > 1 else "No mother or child is in the run."


def _kin(removes: int, word: str) -> str:
    return "great-" * (removes - 1) + "grand" * (removes > 0) + word
