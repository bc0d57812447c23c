"""A sweep as a grid, with one of the things that it varies across and the others down."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import pandas as pd

from microsim.measures.titles import NO_PENSION
from microsim.report import theme
from microsim.report.charts import encodings as draw
from microsim.report.charts.labelled_lines import wrapped
from microsim.report.charts.trends import leading_measures, means_caption
from microsim.report.figure import CHOICE_TITLES, Figure
from microsim.report.shown_results import ShownResults
from microsim.results.filters import listed
from microsim.results.run_folder import period
from microsim.scenario.wording import name_in_words

MOST_ROWS, MOST_COLUMNS = 40, 7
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
    (start, end), asked = period(run), results.wanted.get("year")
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
    return KNOWN_KEYS.get((parts[0], parts[-1])) or name_in_words(" ".join(parts))


def _paths(table: Mapping[str, Any]) -> Iterator[str]:
    for key, value in table.items():
        yield key
        if isinstance(value, Mapping):
            yield from (f"{key}.{path}" for path in _paths(value))


def _level(value: Any) -> str:
    return f"{value:,}" if isinstance(value, int | float) and abs(value) >= 10_000 else str(value)


def _grid(results: ShownResults, measure: str, rows: pd.DataFrame, factors: list[Factor]) -> Figure:
    narrow = [one for one in factors[1:] if len(set(one.levels.values())) <= MOST_COLUMNS]
    across = narrow[-1:]
    down = [one for one in factors if one not in across]
    keys = [column for column in ("variant", "pension") if column in rows]
    cases = [dict(zip(keys, case, strict=True)) for case in _cases(rows, keys, factors)]

    def heading(case: Mapping[str, str], side: list[Factor]) -> str:
        return " · ".join(one.levels[case[one.column]] for one in side)

    lefts = list(dict.fromkeys(heading(case, down) for case in cases))
    lefts = results.first(lefts, MOST_ROWS, "rows of the sweep's grid")
    tops = list(dict.fromkeys(heading(case, across) for case in cases))
    cells = {
        tuple(case.values()): {
            "down": _axis_label(heading(case, down), 20),
            "across": _axis_label(heading(case, across), 9),
        }
        for case in cases
        if heading(case, down) in lefts
    }
    rows = rows[[case in cells for case in rows[keys].itertuples(False, None)]]
    title, unit = results.label(measure)
    y = draw.value_axis(rows["value"], unit)
    span = rows["value"].max() - rows["value"].min()
    for case, value in zip(
        rows[[*keys, "year"]].itertuples(False, None), rows["value"], strict=True
    ):
        cells[case] = {**cells[case[:-1]], "figure": draw.value_text(value, y, span)}
    cells = {case: cell for case, cell in cells.items() if "figure" in cell}

    def side(column: str, names: list[str], of: list[Factor], letters: int, **look: Any) -> Any:
        order = [_axis_label(name, letters) for name in names]
        look |= {"labelExpr": "split(datum.value, '\\n')", "ticks": False, "domain": False}
        heading = " · ".join(one.title for one in of) or None
        return {**draw.name_axis(column, order, labelLineHeight=13, **look), "title": heading}

    tallest = max(len(wrapped(name, 20)) for name in lefts)
    deepest = max(len(wrapped(name, 9, 6)) for name in tops)
    shade = {"field": "value", "type": "quantitative", "scale": {"range": SHADES}, "legend": None}
    spec = {
        "transform": draw.only_with([*keys, "year"], cells, ["down", "across", "figure"]),
        "encoding": {
            "x": side(
                "across", tops, across, 9, orient="top", labelAngle=0, labelPadding=13 * deepest - 8
            ),
            "y": side("down", lefts, down, 20),
        },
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
        "height": len(lefts) * max(34, 22 * tallest),
    }
    fixed = [key for key in keys if len(results.run.titles[key]) > 1 == rows[key].nunique()]
    caption = "".join(f"Under “{results.title(key, rows[key].iloc[0])}”. " for key in fixed)
    caption += f"{unit}. " * bool(unit) + f"Darker cells are higher. {means_caption(results)}"
    year = {"year": int(rows["year"].max())}
    return Figure(f"{title} across the sweep", caption.strip(), rows, spec, year)


def _cases(rows: pd.DataFrame, keys: list[str], factors: list[Factor]) -> list[tuple[str, ...]]:
    """In the scenario's order."""
    places = {one.column: {name: at for at, name in enumerate(one.levels)} for one in factors}

    def place(case: tuple[str, ...]) -> list[int]:
        return [places.get(key, {}).get(name, 0) for key, name in zip(keys, case, strict=True)]

    return sorted(set(rows[keys].itertuples(False, None)), key=place)


def _axis_label(text: str, letters: int) -> str:
    """Vega takes an axis's names for object keys, so a space keeps `constructor` harmless."""
    return "\n".join(wrapped(text, letters, 20)) + " "
