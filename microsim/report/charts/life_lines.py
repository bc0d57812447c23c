"""Life lines: a person and their nearest kin, with a line for each variant."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from microsim.errors import notify
from microsim.report import theme
from microsim.report.charts import encodings as draw
from microsim.report.figure import Figure, as_altair
from microsim.report.shown_results import ShownResults
from microsim.results.life import LifeHistory, find_life, reference_date
from microsim.results.log_queries import read_events
from microsim.results.run_folder import period

MOST_CHILDREN = 6
LIFE_FILES = ("founders.parquet", "events")
PENSION, OTHER = "pension age", "other event"
SHAPES = {
    "birth": "circle",
    "immigration": "triangle-right",
    "emigration": "triangle-left",
    "return": "triangle-up",
    PENSION: "diamond",
    "death": "M-1,-1L1,1M-1,1L1,-1",
    OTHER: "square",
}
DASHES = {"resident": [1, 0], "abroad": [2, 3]}
COLUMNS = ["relation", "person", "variant", "pension", "what", "detail", "year", "until"]
Row = dict[str, Any]


def life_lines(life: LifeHistory) -> Any:
    results = ShownResults(life.run)
    chart = as_altair(life_figure(results, life).chosen({}))
    for omission in results.omissions:
        notify(omission)
    return chart


def lives(results: ShownResults) -> Iterator[Figure]:
    if (asked := results.wanted.get("person")) is not None:
        yield life_figure(results, find_life(results.run, asked))
    elif all(results.can_use(name, "lives") for name in LIFE_FILES):
        seen = set()
        for person, story in _notable(results):
            if person not in seen:
                seen.add(person)
                yield life_figure(results, find_life(results.run, person), story)


def life_figure(results: ShownResults, life: LifeHistory, story: str = "") -> Figure:
    kin = {**dict.fromkeys(life.ancestors[:1], "Mother"), life.id: "Person"}
    born = life.children.drop_duplicates("person").set_index("person")["sex"]
    for child in results.first(list(born.index), MOST_CHILDREN, "children of a person"):
        kin[child] = "Daughter" if born[child] == "female" else "Son"
    records = [
        {"relation": relation, "person": person, **row}
        for person, relation in kin.items()
        for row in _spells_and_events(results, life, person)
    ]
    records += [
        {"relation": "Person", "person": life.id, **row} for row in _pensions(results, life)
    ]
    rows = pd.DataFrame(records, columns=COLUMNS).astype({"year": float, "until": float})
    who = "woman" if life.sex == "female" else "man"
    return Figure(
        f"A {who} born in {life.born.year}{story}",
        "A simulated life, with mother and children where the run has them. Events are known to "
        "the year, and are drawn half-way between two censuses.",
        rows,
        _spec(results, rows, [f"{relation} {person}" for person, relation in kin.items()]),
        {"pension": results.pensions[0]},
    )


def _notable(results: ShownResults) -> Iterator[tuple[str, str]]:
    """The first logged people who leave in a wave, arrive, give birth and die."""
    run, scenario = results.run, results.run.manifest["scenario"]

    def first(variant: str, column: str = "person", **filters: Any) -> list[str]:
        events = read_events(run, {"variant": variant, "path": 0, **filters}, limit=1)
        return list(events[column].dropna())

    last, lead, now = results.variants[-1], results.variants[0], results.present
    waves = {**scenario["waves"], **(scenario["variants"].get(last, {}).get("waves") or {})}
    if causes := [name for name in waves if name in run.manifest["causes"]]:
        for person in first(last, cause=causes, kind="emigration", age=range(25, 45)):
            yield person, f", who leaves in a wave under {last}"
    soon = range(now, now + 10)
    for person in first(lead, "mother", kind="birth", year=soon):
        yield person, ", who has a family"
    for person in first(lead, kind="immigration", year=soon, age=range(25, 45)):
        yield person, ", who arrives from abroad"
    for person in first(lead, kind="death", year=range(now + 10, now + 20), age=range(60, 68)) or (
        first(lead, kind="death", year=soon)
    ):
        yield person, ", who dies during the run"


def _spells_and_events(results: ShownResults, life: LifeHistory, person: str) -> Iterator[Row]:
    """A relative's events, and the spells between them."""
    (start, end), shift = period(life.run), reference_date(life.run).year_fraction
    events = replace(life, id=person).events.to_dict("records")  # one family holds them all
    is_founder = not any(event["kind"] in ("birth", "immigration") for event in events)
    for variant in results.variants:
        own = [event for event in events if event["variant"] == variant]
        since, status = start + shift, None
        if is_founder:
            away = bool(own) and own[0]["kind"] == "return"
            status = "abroad" if away else "resident"
            status = life.status_at_start if person == life.id else status
        for event in [*own, None]:
            time = event["year"] + shift + 0.5 if event else end + shift
            if status in DASHES:
                yield {"variant": variant, "what": status, "year": since, "until": time}
            if event:
                kind = event["kind"].removesuffix("-abroad")
                detail = ": ".join(
                    str(part) for part in (kind, event.get(kind, event["cause"])) if part
                )
                what = kind if kind in SHAPES else OTHER
                yield {"variant": variant, "what": what, "detail": detail, "year": time}
                since, status = time, event["status"]


def _pensions(results: ShownResults, life: LifeHistory) -> Iterator[Row]:
    """Only the dates that are reached, here or abroad, within the run."""
    for row in results.shown(life.pension_dates).to_dict("records"):
        if row["status"] in DASHES:
            day = row["date"]
            time = round(day.year + (day.timetuple().tm_yday - 1) / 365, 2)
            labels = {"variant": row["variant"], "pension": row["pension"]}
            yield {**labels, "what": PENSION, "detail": str(day), "year": time}


def _spec(results: ShownResults, rows: pd.DataFrame, people: list[str]) -> theme.Spec:
    def of_kind(styles: dict[str, Any], title: str) -> tuple[theme.Spec, theme.Spec]:
        scale = theme.scale(list(styles.values()), list(styles), set(rows["what"]))
        only = {"filter": {"field": "what", "oneOf": list(styles)}}
        return only, draw.named("what", scale, title, lines=styles is DASHES)

    (spells, dash), (events, shape) = of_kind(DASHES, "Living"), of_kind(SHAPES, "Event")
    colour = draw.by_variant(results)
    variants = colour["scale"]["domain"]
    lines = {
        "transform": [spells],
        "mark": {"type": "rule", "strokeWidth": 2},
        "encoding": {
            "x2": {"field": "until"},
            "color": colour,
            "strokeDash": dash,
        },
    }
    marks = {
        "transform": [events],
        "mark": {
            "type": "point",
            "size": 60,
            "strokeWidth": 1.5,
            "opacity": 1,
            "fill": "white",
            "stroke": theme.INK,
        },
        "encoding": {
            "shape": {
                **shape,
                "legend": {} if shape["scale"]["domain"] else None,
            },
            "tooltip": draw.tooltip(rows[["person", "variant", "what", "detail"]]),
        },
    }
    x = draw.year_axis()
    return {
        "transform": [{"calculate": "datum.relation + ' ' + datum.person", "as": "who"}],
        "encoding": {
            "x": {**x, "scale": {**x["scale"], "padding": 10}, "axis": {**x["axis"], "grid": True}},
            "y": {
                **draw.name_axis(
                    "who", people, labelExpr="split(datum.label, ' ')", labelFontSize=10
                ),
                "scale": {"domain": people, "paddingInner": 0.25, "paddingOuter": 0.15},
            },
            # The domain sets the order. With no `sort`, the names would go into an expression.
            "yOffset": {"field": "variant", "scale": {"domain": variants}, "sort": "ascending"},
        },
        "layer": [lines, marks],
        "height": len(people) * max(44, 18 * len(variants)),
    }
