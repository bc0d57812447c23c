"""A sweep as a grid, with one of the things that it varies across and the others down."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import pandas as pd

from microsim.measures.titles import NO_PENSION
from microsim.report import theme
from microsim.report.charts import encodings as draw
from microsim.report.charts.labelled_lines import unabridged
from microsim.report.charts.trends import case_caption, leading_measures, means_caption
from microsim.report.figure import CHOICE_TITLES, Figure
from microsim.report.shown_results import ShownResults
from microsim.report.theme import Spec
from microsim.results.filters import listed
from microsim.results.run_folder import period
from microsim.scenario.wording import name_in_words, spaced

MOST_ROWS, MOST_COLUMNS = 40, 7
ROW_LETTERS, COLUMN_LETTERS = 20, 9
KNOWN_KEYS = {
    ("fertility", "total"): "Children per woman",
    ("migration", "net"): "Net migration a year",
}
SHADES = ["#F1F6FB", "#7FB5DC"]
"""Both are pale enough for dark figures."""


class Factor(NamedTuple):
    title: str
    column: str
    levels: Mapping[str, str]
    """The text of its value for each name in that column."""


def sweep(results: ShownResults) -> Iterator[Figure]:
    """It reads for itself, as it has room for more variants than lines have."""
    run = results.run
    if not run.manifest.get("sweep"):
        return
    (start, end), asked = period(run), results.wanted.get("year", -1)
    years = [*run.manifest["headline_years"], *[asked] * (asked in range(start, end + 1))]
    one_case = {**results.wanted, "variant": results.baseline, "pension": results.reference}
    names = {
        "variant": listed(results.wanted.get("variant")) or run.variants,
        "pension": listed(results.wanted.get("pension")) or run.pensions,
    }
    for measure in leading_measures(ShownResults(run, one_case)):
        rules = [*names["pension"], NO_PENSION]
        rows = run.table(
            "summary", measure=measure, variant=names["variant"], pension=rules, year=years
        )
        rows = rows[["variant", "pension", "year", "mean"]].rename(columns={"mean": "value"})
        if rows.empty:
            continue
        if rows["pension"].iloc[0] == NO_PENSION:
            rows = rows.drop(columns="pension")
        factors = [
            factor
            for column in names
            if column in rows
            for factor in _factors(results, column, names[column])
        ]
        if factors:
            yield _grid(results, measure, rows, factors)


def _factors(results: ShownResults, column: str, names: list[str]) -> list[Factor]:
    """The swept keys if they alone tell the names apart, and else the names' titles."""
    if len(names) == 1:
        return []
    swept, titles = results.run.manifest["sweep"].get(column, {}), results.run.titles[column]
    values = [swept.get(name, {}) for name in names]
    keys = list(values[0])
    is_regular = keys and all(list(own) == keys for own in values)
    if not is_regular or len({tuple(own.values()) for own in values}) < len(names):
        return [Factor(CHOICE_TITLES[column], column, {name: titles[name] for name in names})]
    return [
        Factor(
            _key_in_words(results, column, names[0], key),
            column,
            {name: _level(swept[name][key]) for name in names},
        )
        for key in keys
    ]


def _key_in_words(results: ShownResults, column: str, name: str, key: str) -> str:
    """A sweep keeps only the end of each key, so a variant's own settings give the rest."""
    if column == "pension":
        return f"Pension {key.replace('_', ' ')}"
    paths = _paths(results.run.manifest["scenario"]["variants"][name])
    path = next((path for path in paths if f".{path}".endswith(f".{key}")), key)
    parts = [part for part in path.split(".") if part not in ("adjust", "all", "provider")]
    if parts[0] == "waves" and parts[-1] in ("total", "share"):
        return f"Size of the {spaced(parts[1])} wave"
    return KNOWN_KEYS.get((parts[0], parts[-1])) or name_in_words(" ".join(parts))


def _paths(table: Mapping[str, Any]) -> Iterator[str]:
    for key, value in table.items():
        yield key
        if isinstance(value, Mapping):
            yield from (f"{key}.{path}" for path in _paths(value))


def _level(value: Any) -> str:
    return f"{value:,}" if isinstance(value, int | float) and abs(value) >= 10_000 else str(value)


def _grid(results: ShownResults, measure: str, rows: pd.DataFrame, factors: list[Factor]) -> Figure:
    """The last factor with few levels goes across, and the rest go down."""
    across = [one for one in factors[1:] if len(set(one.levels.values())) <= MOST_COLUMNS][-1:]
    down = [one for one in factors if one not in across]
    places = rows.assign(
        down=_headings(rows, down, ROW_LETTERS), across=_headings(rows, across, COLUMN_LETTERS)
    )
    for one in reversed(factors):  # into the scenario's order
        order = pd.Index([*one.levels]).get_indexer(pd.Index(places[one.column]))
        places = places.iloc[order.argsort(kind="stable")]
    lefts = results.first([*places["down"].unique()], MOST_ROWS, "rows of the sweep's grid")
    places = places[places["down"].isin(lefts)]
    rows, (title, unit) = places[list(rows)], results.label(measure)
    axis, span = draw.value_axis(rows["value"], unit), rows["value"].max() - rows["value"].min()
    keys = [column for column in rows.columns if column != "value"]
    cells = {
        tuple(key): {"down": left, "across": top, "figure": draw.value_text(value, axis, span)}
        for *key, value, left, top in places.itertuples(False, None)
    }
    tops = [*places["across"].unique()]
    above = {"orient": "top", "labelAngle": 0, "labelPadding": 13 * _depth(tops) - 8}
    shade = {"field": "value", "type": "quantitative", "scale": {"range": SHADES}, "legend": None}
    spec = {
        "transform": draw.attached(keys, cells, ["down", "across", "figure"]),
        "encoding": {"x": _side("across", tops, across, **above), "y": _side("down", lefts, down)},
        "layer": [
            {
                "mark": {"type": "rect", "stroke": "white", "strokeWidth": 2},
                "encoding": {"color": shade, "tooltip": draw.tooltip(rows)},
            },
            {
                "mark": {"type": "text", "fontSize": 12, "color": theme.INK},
                "encoding": {"text": {"field": "figure"}},
            },
        ],
        "height": len(lefts) * max(34, 22 * _depth(lefts)),
    }
    notes = [case_caption(results, rows), unit and f"{unit}.", "Darker cells are higher."]
    caption = " ".join(filter(None, [*notes, means_caption(results)]))
    year = {"year": int(rows["year"].max())}
    return Figure(f"{title} across the sweep", caption, rows, spec, year)


def _headings(rows: pd.DataFrame, factors: list[Factor], letters: int) -> list[str]:
    """Vega takes an axis's names for object keys, so a space keeps `constructor` harmless."""
    return [
        unabridged(" · ".join(one.levels[row[one.column]] for one in factors), letters) + " "
        for row in rows.to_dict("records")
    ]


def _depth(headings: list[str]) -> int:
    return 1 + max(heading.count("\n") for heading in headings)


def _side(column: str, headings: list[str], factors: list[Factor], **look: Any) -> Spec:
    look |= {"labelExpr": "split(datum.value, '\\n')", "labelLineHeight": 13}
    axis = draw.name_axis(column, headings, ticks=False, domain=False, **look)
    return {**axis, "title": " · ".join(one.title for one in factors) or None}
