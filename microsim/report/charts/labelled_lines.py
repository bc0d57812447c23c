"""Lines that are named at their ends, in one panel or in several.

Vega cannot keep labels apart, so their places are worked out here, for every choice that the
figure offers. The value axis is therefore fixed, which also keeps it still as the choices change.
"""

import re
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import filterfalse, product
from math import isfinite
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from microsim.demography.axes import Floats
from microsim.report import theme
from microsim.report.charts import encodings as draw
from microsim.report.charts.encodings import Categories
from microsim.report.theme import Spec

MOST_LINES = 7
"""In one panel. If more of them differ, each gets a panel of its own."""
CASE_COLUMNS = ("variant", "pension", "sex")
LABEL_LETTERS, LABEL_ROWS, LETTER_WIDTH, ROW_HEIGHT, LEADER = 19, 4, 5.8, 13, 20
PANEL_WIDTH, PANEL_HEIGHT, NARROWEST_PANEL = 290, 190, 160
ALIKE = 1 / 400
"""Lines that are never further apart than this share of the axis look like one."""
LABEL_FIELDS = ["label", "label_x", "label_middle", "label_top"]


class Line(NamedTuple):
    key: tuple[str, ...]
    """Its group, and the name that gives it its look."""
    names: list[str]
    x: Floats
    y: Floats
    end: str
    """Its last value, as text."""

    def hides(self, other: "Line", span: float) -> bool:
        if self.end != other.end or not np.array_equal(self.x, other.x):
            return False
        return bool(np.abs(self.y - other.y).max() <= ALIKE * span)


@dataclass(frozen=True)
class LineChart:
    rows: pd.DataFrame
    y: Spec
    series: Categories
    x: Spec = field(default_factory=draw.year_axis)
    panels: Categories | None = None
    under: Sequence[Spec] = ()
    """Layers to go beneath the lines."""
    over: Sequence[Spec] = ()
    also_shown: Sequence[float] = ()
    """Values besides the lines' that the axis must hold, such as the edges of bands."""

    def banded(self, edges: Sequence[str]) -> "LineChart":
        """With a band between these columns around each line."""
        band = draw.band(draw.on_axis(edges[0]), edges, self.series.style["color"], 0.15)
        ends = [self.rows[edges[0]].min(), self.rows[edges[1]].max()]
        return replace(self, under=[band, *self.under], also_shown=[*self.also_shown, *ends])

    def spec(self) -> Spec:
        values = self.rows[self.y["field"]].to_numpy(float)
        low, high = _extent(values, self.also_shown, self.y["scale"]["zero"])
        panels, groups = self.panels, self._lines(high - low)
        if not panels and max(map(len, groups), default=0) > MOST_LINES:
            panels = self.series
            groups = [[line] for lines in self._lines(high - low, merge=False) for line in lines]
        is_named = len(self.series.titles) > 1 or self.series.always_named
        texts = [
            [self._label(line, is_named and panels is not self.series) for line in lines]
            for lines in groups
        ]
        stacks = [sum(map(_room, labels)) for labels in texts]
        height = max([PANEL_HEIGHT if panels else theme.HEIGHT, *stacks])
        notes = {
            line.key: note
            for lines, labels in zip(groups, texts, strict=True)
            for line, note in zip(lines, _placed(lines, labels, low, high, height), strict=True)
        }
        # With fixed ends, a layer that has no rows under some choice draws no complaint.
        years = self.rows[self.x["field"]].to_numpy(float)
        x = _fixed(self.x, float(years.min()), float(years.max())) if len(years) else self.x
        y = _fixed(self.y, low, high)
        steps = [
            *self.series.titled,
            *draw.attached([*self._groups, self.series.column], notes, LABEL_FIELDS),
        ]
        layers = [*self.under, *self._strokes(x, y), *self.over, self._labels(x, y)]
        if not panels:
            return {"transform": steps, "layer": layers, "height": height}
        letters = max((len(row) for one in notes.values() for row in one["label"]), default=0)
        margin = round(LEADER + LETTER_WIDTH * letters)
        return _in_panels(panels, {"layer": layers, "height": height}, margin, steps)

    @property
    def _groups(self) -> list[str]:
        """The columns whose values are never drawn in one panel together."""
        return [name for name in CASE_COLUMNS if name in self.rows and name != self.series.column]

    def _lines(self, span: float, merge: bool = True) -> list[list[Line]]:
        """Each group's lines. Those that would look like one, and end alike, become one."""
        x, y = (self.rows[axis["field"]].to_numpy(float) for axis in (self.x, self.y))
        places = _places(self.rows, [*self._groups, self.series.column], x, np.isfinite(y))
        groups: dict[tuple[str, ...], list[Line]] = {key[:-1]: [] for key in places}
        for (group, lines), name in product(groups.items(), self.series.titles):
            if (own := places.get(key := (*group, name))) is None:
                continue
            # The last cohort's value, unlike the last year's, is of no special interest.
            end = draw.value_text(y[own[-1]], self.y, span) * (self.x["field"] == "year")
            line = Line(key, [name], x[own], y[own], end)
            if merge and (twin := next((one for one in lines if one.hides(line, span)), None)):
                twin.names.append(name)
            else:
                lines.append(line)
        return list(groups.values())

    def _label(self, line: Line, is_named: bool) -> tuple[str, ...]:
        rows = wrapped(self.series.together(line.names)) if is_named else ()
        if not (rows and line.end):
            return rows or (line.end,)
        joined = f"{rows[-1]} ({line.end})"
        fits = len(joined) <= LABEL_LETTERS + 2
        return (*rows[:-1], joined) if fits else (*rows, f"({line.end})")

    def _strokes(self, x: Spec, y: Spec) -> list[Spec]:
        """The first of solid lines goes on top, so that shared years have its colour."""
        line, dots = draw.lines(self.rows, y, self.series.style, x)
        titled = {one.column for one in filter(None, [self.series, self.panels])}
        for tip in dots["encoding"]["tooltip"]:
            tip["field"] += "_title" * (tip["field"] in titled)
        tests = [""]
        if "strokeDash" not in self.series.style and len(self.series.titles) > 1:
            tests = [f" && datum.{self.series.column}_place {test}" for test in ("> 0", "< 1")]
        filters = ({"filter": f"isValid(datum.label){test}"} for test in tests)
        return [*({**line, "transform": [only]} for only in filters), dots]

    def _labels(self, x: Spec, y: Spec) -> Spec:
        """A short stroke in each line's own style leads from the plot's edge to its name."""
        leader = {"type": "rule", "strokeWidth": 1.5, "aria": False}
        edge = {"value": "width"}
        ends = {"x": edge, "x2": edge, "y": y, "y2": {"field": "label_middle"}}
        words = {"type": "text", "x": "width", "align": "left", "color": theme.INK}
        return {
            "transform": [{"filter": f"datum.{x['field']} === datum.label_x"}],
            "layer": [
                {
                    "mark": {**leader, "xOffset": 3, "x2Offset": LEADER - 3},
                    "encoding": {**ends, **self.series.style},
                },
                {
                    "mark": {**words, "dx": LEADER, "fontSize": 11.5, "lineHeight": ROW_HEIGHT},
                    "encoding": {"y": {**y, "field": "label_top"}, "text": {"field": "label"}},
                },
            ],
        }


def _places(
    rows: pd.DataFrame, columns: list[str], x: Floats, is_drawn: Any
) -> dict[tuple[str, ...], Any]:
    """The rows of each line, from left to right. It is several times as quick as `groupby`."""
    codes, names = zip(*(rows[column].array.factorize() for column in columns), strict=True)
    order = np.lexsort((x, *codes))
    order = order[is_drawn[order]]
    breaks = np.flatnonzero(np.diff(np.array(codes)[:, order]).any(axis=0)) + 1
    texts = [list(own) for own in names]
    return {
        tuple(text[code[own[0]]] for text, code in zip(texts, codes, strict=True)): own
        for own in np.split(order, breaks)
        if len(own)
    }


def _fixed(axis: Spec, low: float, high: float) -> Spec:
    return {**axis, "scale": {"domain": [low, high], "nice": False, "zero": False}}


def _in_panels(panels: Categories, panel: Spec, margin: int, transform: list[Spec]) -> Spec:
    """Small multiples on the same axes. The page refits them, leaving the `margin` for labels."""
    width = PANEL_WIDTH if margin > 3 * LEADER or len(panels.titles) < 5 else PANEL_WIDTH * 2 // 3
    header = {"labelAnchor": "start", "labelFontSize": 13, "labelLimit": width + margin}
    letters = (NARROWEST_PANEL + margin) // 7
    headings = {name: unabridged(title, letters) for name, title in panels.titles.items()}
    steps = [step for layer in panel["layer"] for step in layer.get("transform", [])]
    lookups = [*filter(_is_lookup, steps)]  # Vega-Lite cannot look anything up within a panel
    layers = [
        {**layer, "transform": [*filterfalse(_is_lookup, layer.get("transform", []))]}
        for layer in panel["layer"]
    ]
    return {
        "transform": [*transform, *replace(panels, titles=headings).titled, *lookups],
        "facet": {
            "field": f"{panels.column}_title",
            "type": "nominal",
            "title": None,
            "sort": {"field": f"{panels.column}_place", "op": "min"},
            "header": {**header, "labelPadding": 4, "labelExpr": "split(datum.value, '\\n')"},
        },
        "columns": 2 if width == PANEL_WIDTH else 3,
        "spacing": {"row": 22, "column": 14},
        "spec": {**panel, "layer": _with_few_ticks(layers), "width": width},
        "resolve": {"axis": {"x": "independent"}},
        "usermeta": {"margin": margin, "narrowest": NARROWEST_PANEL},
    }


def _is_lookup(step: Spec) -> bool:
    return "lookup" in step or step.get("as") == "key"


def _with_few_ticks(part: Any) -> Any:
    """A panel has no `width` to count its ticks from."""
    if isinstance(part, list):
        return [*map(_with_few_ticks, part)]
    if not isinstance(part, dict) or "values" in part:
        return part
    return 4 if part == draw.X_TICKS else {key: _with_few_ticks(part[key]) for key in part}


@lru_cache(maxsize=256)
def wrapped(text: str, letters: int = LABEL_LETTERS, rows: int = LABEL_ROWS) -> tuple[str, ...]:
    """Broken after its colons and semicolons, if that takes no more rows."""
    plain = textwrap.wrap(text, letters, max_lines=rows, placeholder="…")
    parts = [row for part in re.split("(?<=[:;]) ", text) for row in textwrap.wrap(part, letters)]
    return tuple(parts if len(parts) <= len(plain) else plain)


def unabridged(text: str, letters: int) -> str:
    """In rows, for a heading that must stay distinct from the others."""
    return "\n".join(wrapped(text, letters, len(text) + 1))


def _extent(values: Floats, others: Sequence[float], zero: bool) -> tuple[float, float]:
    every = values[np.isfinite(values)]
    ends = [every.min(), every.max()] if len(every) else [0.0]
    ends += [*filter(isfinite, others), *[0.0] * zero]
    low, high = float(min(ends)), float(max(ends))
    margin = 0.05 * (high - low if high - low > 1e-9 * abs(high) else abs(high) or 1)
    return low - margin * (not zero or low < 0), high + margin


def _room(label: Sequence[str]) -> int:
    return ROW_HEIGHT * len(label) + 4


def _placed(
    lines: list[Line], labels: list[tuple[str, ...]], low: float, high: float, height: int
) -> Iterator[Spec]:
    """The `LABEL_FIELDS` of each line, in the units of the axes."""
    pixel = (high - low) / height
    ends, sizes = [float(line.y[-1]) for line in lines], [_room(text) * pixel for text in labels]
    for line, text, middle in zip(lines, labels, spread(ends, sizes, low, high), strict=True):
        top = middle + (len(text) - 1) * ROW_HEIGHT / 2 * pixel
        yield dict(zip(LABEL_FIELDS, (list(text), int(line.x[-1]), middle, top), strict=True))


def spread(wanted: list[float], sizes: list[float], low: float, high: float) -> list[float]:
    """The middles of boxes, as near as they can be to those wanted without overlapping.

    Boxes that touch move as one block, to the mean of the places that they want.
    """
    blocks: list[tuple[list[int], float, float]] = []
    for box in sorted(range(len(wanted)), key=lambda box: (wanted[box], -box)):
        members = [box]
        while True:
            size, starts = 0.0, []
            for member in members:
                starts.append(wanted[member] - size - sizes[member] / 2)
                size += sizes[member]
            start = max(min(sum(starts) / len(starts), high - size), low)
            if not blocks or blocks[-1][2] <= start:
                break
            members = blocks.pop()[0] + members
        blocks.append((members, start, start + size))
    middles = [0.0] * len(wanted)
    for members, start, _ in blocks:
        for member in members:
            middles[member] = start + sizes[member] / 2
            start += sizes[member]
    return middles
