"""Life lines: a person and their nearest kin, with a line for each variant."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import pandas as pd

from microsim.errors import notify
from microsim.report import theme
from microsim.report.charts import encodings as draw
from microsim.report.figure import Figure, as_altair
from microsim.report.shown_results import ShownResults
from microsim.results.kin import COUPLE_KINDS
from microsim.results.life import LifeHistory, find_life, reference_date, relative
from microsim.results.log_queries import is_linked, read_events
from microsim.results.run_folder import period
from microsim.results.table_ids import simulated_id

MOST_CHILDREN, MOST_PARTNERS = 6, 4
LIFE_FILES = ("founders.parquet", "events")
PENSION, OTHER = "pension age", "other event"
SHAPES = {
    "birth": "circle",
    "immigration": "triangle-right",
    "emigration": "triangle-left",
    "return": "triangle-up",
    "partnership": "cross",
    "separation": "M-1,1L1,-1",
    "widowhood": "triangle-down",
    PENSION: "diamond",
    "death": "M-1,-1L1,1M-1,1L1,-1",
    OTHER: "square",
}
DASHES = {"resident": [1, 0], "abroad": [2, 3]}
COLUMNS = ["relation", "person", "variant", "pension", "what", "detail", "year", "until"]
COUPLE = "in a couple"
Row = dict[str, Any]
LifeViews = Mapping[str, tuple[ShownResults, LifeHistory]]
"""One person in one run or two, each under what goes before the names of its variants."""


def life_lines(lives: Mapping[str, LifeHistory]) -> Any:
    views = {
        prefix: (ShownResults(life.run, {"pension": life.pension}), life)
        for prefix, life in lives.items()
    }
    return as_chart(life_figure(views), views)


def as_chart(figure: Figure, views: LifeViews) -> Any:
    for results, _ in views.values():
        for omission in results.omissions:
            notify(omission)
    return as_altair(figure.chosen({}))


def lives(results: ShownResults) -> Iterator[Figure]:
    run = results.run
    rule = results.pensions[0]
    if (asked := results.wanted.get("person")) is not None:
        yield life_figure({"": (results, find_life(run, simulated_id(run, asked, 0), 0, rule))})
    elif all(results.can_use(name, "lives") for name in LIFE_FILES + ("states",) * is_linked(run)):
        seen = set()
        for person, story in _notable(results):
            if person not in seen:
                seen.add(person)
                yield life_figure({"": (results, find_life(run, person, 0, rule))}, story)


def life_figure(views: LifeViews, story: str = "") -> Figure:
    records, people = [], dict[str, str]()
    for prefix, (results, life) in views.items():
        for relation, kin in _kin(results, life):
            labels = {"relation": people.setdefault(kin.id, relation), "person": kin.id}
            own = [*_couples(results, kin), *_pensions(results, life)] if kin is life else []
            for row in (*_spells_and_events(results, kin, kin is life), *own):
                records.append({**row, **labels, "variant": prefix + row["variant"]})
    rows = pd.DataFrame(records, columns=COLUMNS).astype({"year": float, "until": float})
    results, life = next(iter(views.values()))
    family = "parents, partners and children" if is_linked(life.run) else "mother and children"
    rule = f" under {life.pension}" * bool(life.run.manifest.get("rules_apart"))
    shown = [prefix + name for prefix, (one, _) in views.items() for name in one.variants]
    names = [f"{relation} {person}" for person, relation in people.items()]
    return Figure(
        life_title(life) + story,
        f"A simulated life{rule}, with {family} where the log has them. Events are known to "
        "the year, and are drawn half-way between two censuses."
        + " A pale band marks the years in a couple."
        * bool(rows["what"].eq(COUPLE).any()),
        rows,
        _spec(variant_colours(views, shown), rows, names),
        {} if rule or len(views) > 1 else {"pension": results.pensions[0]},
    )


def life_title(life: LifeHistory) -> str:
    return f"A {'woman' if life.sex == 'female' else 'man'} born in {life.born.year}"


def variant_colours(views: LifeViews, shown: Collection[str]) -> theme.Spec:
    names = [prefix + name for prefix, (one, _) in views.items() for name in one.run.variants]
    return draw.named("variant", theme.colours(names, shown), lines=True)


def _kin(results: ShownResults, life: LifeHistory) -> Iterator[tuple[str, LifeHistory]]:
    """The person among those of their nearest kin who are logged."""

    def logged(ids: Any) -> list[LifeHistory]:
        return [kin for person in dict.fromkeys(ids) if person and (kin := relative(life, person))]

    for parent in logged([life.mother, life.father]):
        yield "Mother" if parent.sex == "female" else "Father", parent
    yield "Person", life
    partners = logged(results.shown(life.partners)["partner"] if is_linked(life.run) else [])
    for partner in results.first(partners, MOST_PARTNERS, "partners of a person"):
        yield "Partner", partner
    children = list(life.children["person"].unique())
    for child in logged(results.first(children, MOST_CHILDREN, "children of a person")):
        yield "Daughter" if child.sex == "female" else "Son", child


def _notable(results: ShownResults) -> Iterator[tuple[str, str]]:
    """The first logged people who leave in a wave, arrive, give birth and die."""
    run, scenario = results.run, results.run.manifest["scenario"]

    def first(variant: str, column: str = "person", **filters: Any) -> list[str]:
        events = read_events(
            run, {"variant": variant, "path": 0, **filters}, 1, results.pensions[0]
        )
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


def _spells_and_events(results: ShownResults, life: LifeHistory, in_full: bool) -> Iterator[Row]:
    """Events, and the spells between them. A relative's other partners would only confuse."""
    (start, end), shift = period(life.run), reference_date(life.run).year_fraction
    events = life.events
    if is_linked(life.run) and not in_full:
        events = events[~events["kind"].isin(COUPLE_KINDS)]
    records = events.to_dict("records")
    for variant in results.variants:
        since, status = start + shift, life.status_at_start
        for event in [*(one for one in records if one["variant"] == variant), None]:
            time = max(event["year"] + 0.5, start) + shift if event else end + shift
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


def _couples(results: ShownResults, life: LifeHistory) -> Iterator[Row]:
    if not is_linked(life.run):
        return
    (start, end), shift = period(life.run), reference_date(life.run).year_fraction
    for spell in results.shown(life.partners).to_dict("records"):
        since = start if pd.isna(spell["from"]) else spell["from"] + 0.5
        until = end if pd.isna(spell["to"]) else spell["to"] + 0.5
        labels = {"variant": spell["variant"], "what": COUPLE, "detail": spell["partner"]}
        yield {**labels, "year": since + shift, "until": until + shift}


def _pensions(results: ShownResults, life: LifeHistory) -> Iterator[Row]:
    """Only the dates that are reached, here or abroad, within the run and in this life."""
    apart = life.run.manifest.get("rules_apart")
    for row in results.shown(life.pension_dates).to_dict("records"):
        if row["status"] in DASHES and (row["pension"] == life.pension or not apart):
            day = row["date"]
            time = round(day.year + (day.timetuple().tm_yday - 1) / 365, 2)
            labels = {"variant": row["variant"], "pension": row["pension"]}
            yield {**labels, "what": PENSION, "detail": str(day), "year": time}


def _spec(colour: theme.Spec, rows: pd.DataFrame, people: list[str]) -> theme.Spec:
    def of_kind(styles: dict[str, Any], title: str) -> tuple[theme.Spec, theme.Spec]:
        scale = theme.scale(list(styles.values()), list(styles), set(rows["what"]))
        only = {"filter": {"field": "what", "oneOf": list(styles)}}
        return only, draw.named("what", scale, title, lines=styles is DASHES)

    (spells, dash), (events, shape) = of_kind(DASHES, "Living"), of_kind(SHAPES, "Event")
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
    couples = {
        "transform": [{"filter": {"field": "what", "equal": COUPLE}}],
        "mark": {"type": "rule", "strokeWidth": 11, "opacity": 0.25},
        "encoding": {
            "x2": {"field": "until"},
            "color": colour,
            "tooltip": draw.tooltip(rows[["variant", "what", "detail"]]),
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
        "layer": [*[couples] * bool(rows["what"].eq(COUPLE).any()), lines, marks],
        "height": len(people) * max(44, 18 * len(variants)),
    }
