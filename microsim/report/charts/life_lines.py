"""Life lines: a person and their nearest kin, with a line for each way that a life goes."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from microsim.errors import notify
from microsim.report import theme
from microsim.report.charts import encodings as draw
from microsim.report.charts.labelled_lines import wrapped
from microsim.report.charts.notable_lives import stories
from microsim.report.figure import Figure, as_altair
from microsim.report.shown_results import ShownResults
from microsim.results.kin import COUPLE_KINDS
from microsim.results.life import LifeHistory, find_life, reference_date, relative
from microsim.results.log_queries import is_linked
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
TIMING = "Events are known to the year, and are drawn in the middle of it."
LANE_LETTERS = 56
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
    if (asked := results.wanted.get("person")) is not None:
        life = find_life(run, simulated_id(run, asked, 0), 0, results.pensions[0])
        of_rules = "pension" in results.wanted and len(results.pensions) > 1
        yield rules_figure(results, life) if of_rules else life_figure({"": (results, life)})
    elif all(results.can_use(name, "lives") for name in LIFE_FILES + ("states",) * is_linked(run)):
        for life, story in stories(results):
            if story.statuses:
                figure = rules_figure(results, life)
            else:
                figure = life_figure({"": (results, life)}, story.with_kin)
            yield replace(figure, title=f"{figure.title}, {story.words}")


def life_figure(views: LifeViews, with_kin: bool = True) -> Figure:
    """The variants side by side, under one rule."""
    records, people = [], dict[str, tuple[str, str]]()
    for prefix, (results, life) in views.items():
        for relation, kin in _kin(results, life) if with_kin else [("Person", life)]:
            who = f"The {_noun(life)}" if kin is life else relation
            heading = f"{who}, born in {kin.born.year} ({kin.id})"
            relation, _ = people.setdefault(kin.id, (relation, heading))
            rows = [*_spells_and_events(kin, results.variants, with_kin and kin is life)]
            if kin is life:
                dates = _pensions(life, results.variants)
                rows += [row for row in dates if row["pension"] == life.pension]
                rows += _couples(results, life) if with_kin else []
            labels = {"relation": relation, "person": kin.id}
            records += [{**row, **labels, "variant": prefix + row["variant"]} for row in rows]
    results, life = next(iter(views.values()))
    cases = variant_lines(views)
    family = "parents, partners and children" if is_linked(life.run) else "mother and children"
    caption = f"The simulated person {life.id} under “{results.title('pension', life.pension)}”"
    caption += f", with {family} where the log has them" * with_kin
    headings = {person: heading for person, (_, heading) in people.items()}
    return _figure(life, caption, records, cases, headings)


def rules_figure(results: ShownResults, life: LifeHistory) -> Figure:
    """The rules side by side, in one variant."""
    variant, records = results.variants[:1], []
    course, dates = [*_spells_and_events(life, variant, False)], [*_pensions(life, variant)]
    for rule in results.pensions:
        if life.run.manifest.get("rules_apart"):
            course = [*_spells_and_events(replace(life, pension=rule), variant, False)]
        for row in (*course, *(one for one in dates if one["pension"] == rule)):
            records.append({**row, "relation": "Person", "person": life.id, "pension": rule})
    caption = f"The simulated person {life.id}"
    caption += f" under “{results.title('variant', variant[0])}”" * (len(life.run.variants) > 1)
    return _figure(life, caption, records, draw.rules(results), {life.id: ""})


def _figure(
    life: LifeHistory,
    caption: str,
    records: list[Row],
    cases: draw.Categories,
    headings: Mapping[str, str],
) -> Figure:
    rows = pd.DataFrame(records, columns=COLUMNS).astype({"year": float, "until": float})
    merged = f"{cases.plural.capitalize()} that give the same life share a line. "
    caption += f". {merged * (len(cases.titles) > 1)}{TIMING}"
    caption += " A pale band marks the years in a couple." * bool(rows["what"].eq(COUPLE).any())
    spec = _spec(rows, cases, *_lanes(records, cases, headings), life)
    return Figure(life_title(life), caption, rows, spec)


def _lanes(
    records: list[Row], cases: draw.Categories, headings: Mapping[str, str]
) -> tuple[dict[tuple[str, str], Row], list[Row], int]:
    """The height on the page of each distinct life, the words above them, and the whole height."""
    courses: dict[tuple[str, str], list[tuple[Any, ...]]] = {}
    for row in records:
        step = tuple(row.get(key) for key in ("what", "detail", "year", "until"))
        courses.setdefault((row["person"], row[cases.column]), []).append(step)
    lanes, texts, down = {}, [], 0

    def write(rows: Sequence[str], weight: str) -> None:
        nonlocal down
        for row in rows:
            down += 14
            texts.append({"down": down, "words": row, "weight": weight})

    for person, heading in headings.items():
        write([heading] * (len(headings) > 1), "bold")
        alike: dict[tuple[Any, ...], list[str]] = {}
        for name in cases.titles:
            alike.setdefault(tuple(courses.get((person, name), ())), []).append(name)
        is_born = any(course[0][0] == "birth" for course in alike if course)
        for course, names in alike.items():
            words = cases.together(names, most=3)
            words += "" if course else ": not born" if is_born else ": never arrives"
            write(wrapped(words, LANE_LETTERS, 3) * (len(cases.titles) > 1), "normal")
            lanes[person, names[0]] = {"down": down + 16}
            down += 36 if course else 8
        down += 6
    return lanes, texts, down


def life_title(life: LifeHistory) -> str:
    return f"A {_noun(life)} born in {life.born.year}"


def _noun(life: LifeHistory) -> str:
    return "woman" if life.sex == "female" else "man"


def variant_lines(views: LifeViews) -> draw.Categories:
    every = [prefix + name for prefix, (one, _) in views.items() for name in one.run.variants]
    titles = {
        prefix + name: prefix + one.title("variant", name)
        for prefix, (one, _) in views.items()
        for name in one.variants
    }
    colour = draw.unlisted("variant", theme.colours(every, titles))
    return draw.Categories("variant", titles, {"color": colour}, "variants")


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


def _records(rows: pd.DataFrame, wanted: Sequence[str]) -> list[Row]:
    """Those of the columns that there are. `to_dict` would take several times as long."""
    columns = {name: rows[name].tolist() for name in wanted if name in rows}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _spells_and_events(life: LifeHistory, variants: Iterable[str], in_full: bool) -> Iterator[Row]:
    """Events, and the spells between them. A relative's other partners would only confuse."""
    (start, end), shift = period(life.run), reference_date(life.run).year_fraction
    events = life.events
    if is_linked(life.run) and not in_full:
        events = events[~events["kind"].isin(COUPLE_KINDS)]
    attributes = life.run.manifest["labels"]  # a change of one is an event of that `kind`
    records = _records(events, ["variant", "year", "kind", "cause", "status", *attributes])
    for variant in variants:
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


def _pensions(life: LifeHistory, variants: Collection[str]) -> Iterator[Row]:
    """Only the dates that are reached, here or abroad, within the run and in this life."""
    for row in _records(life.pension_dates, ["variant", "pension", "date", "status"]):
        if row["status"] in DASHES and row["variant"] in variants:
            day = row["date"]
            time = round(day.year + (day.timetuple().tm_yday - 1) / 365, 2)
            labels = {"variant": row["variant"], "pension": row["pension"]}
            yield {**labels, "what": PENSION, "detail": str(day), "year": time}


def _spec(
    rows: pd.DataFrame,
    cases: draw.Categories,
    lanes: Mapping[tuple[str, str], Row],
    texts: list[Row],
    height: int,
    life: LifeHistory,
) -> theme.Spec:
    def of_kind(styles: dict[str, Any], title: str) -> tuple[theme.Spec, theme.Spec]:
        scale = theme.scale(list(styles.values()), list(styles), set(rows["what"]))
        only = {"filter": {"field": "what", "oneOf": list(styles)}}
        return only, draw.named("what", scale, title, lines=styles is DASHES)

    (spells, dash), (events, shape) = of_kind(DASHES, "Living"), of_kind(SHAPES, "Event")
    colour = cases.style["color"]
    lines = {
        "transform": [spells],
        "mark": {"type": "rule", "strokeWidth": 2.5},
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
            "tooltip": draw.tooltip(rows, ["what", "detail"]),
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
            "tooltip": draw.tooltip(rows, ["person", "what", "detail"]),
        },
    }
    born = life.born.year + (life.born.timetuple().tm_yday - 1) / 365
    ages = {
        "transform": [
            {"filter": {"field": "what", "equal": PENSION}},
            {"calculate": f"'at ' + format(datum.year - {born:.3f}, '.1~f')", "as": "age"},
        ],
        "mark": {"type": "text", "dy": 14, "fontSize": 11, "color": theme.INK},
        "encoding": {"text": {"field": "age"}},
    }
    x, down = draw.year_axis(), {"field": "down", "type": "quantitative", "scale": None}
    ends = [rows["year"].min(), max(rows["year"].max(), rows["until"].max())] if len(rows) else []
    scale = {**x["scale"], "domain": [*map(float, ends or (0, 1))], "padding": 14}
    x |= {"scale": scale, "axis": {**x["axis"], "grid": True}}
    look = {"align": "left", "x": 2, "fontSize": 12, "fontWeight": {"expr": "datum.weight"}}
    words = {
        "data": {"values": texts},
        "mark": {"type": "text", "color": theme.INK, "limit": {"expr": "width"}, **look},
        "encoding": {"y": down, "text": {"field": "words"}},
    }
    courses = {
        "transform": draw.only_with(["person", cases.column], lanes, ["down"]),
        "encoding": {"x": x, "y": down},
        "layer": [*[couples] * bool(rows["what"].eq(COUPLE).any()), lines, marks, ages],
    }
    return {"layer": [courses, words], "height": height}
