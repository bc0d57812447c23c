"""The parts of Vega-Lite that the charts of a run share."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from microsim.report import theme
from microsim.report.figure import CHOICE_TITLES
from microsim.report.shown_results import ShownResults
from microsim.report.theme import Spec

LINE_LEGEND = {
    "symbolType": "stroke",
    "symbolSize": 900,
    "symbolStrokeWidth": 2,
    "symbolOpacity": 1,
    "clipHeight": 16,
}
X_TICKS = {"expr": "ceil(width / 90)"}
OTHER_ORIGINS = "(all others)"
_IN_WORDS = "replace(replace(replace(datum.label, 'M', 'm'), 'G', 'bn'), 'T', 'tn')"


def year_axis(column: str = "year", title: str | None = None) -> Spec:
    return {
        "field": column,
        "type": "quantitative",
        "title": title,
        "axis": {"format": "d", "tickMinStep": 1, "tickCount": X_TICKS, "labelFlush": False},
        "scale": {"nice": False, "zero": False},
    }


def value_axis(values: "pd.Series[float]", unit: str, zero: bool = False) -> Spec:
    """For the column that holds these values."""
    axis: Spec = {}
    if unit.startswith("Share"):
        unit, axis = unit.replace("Share", "Per cent"), {"format": "~%"}
    elif values.abs().max() >= 10_000:
        axis = {"format": "~s", "labelExpr": f"datum.value == 0 ? '0' : {_IN_WORDS}"}
    return {
        "field": values.name,
        "type": "quantitative",
        "title": unit or "Value",
        "axis": {"grid": True, **axis},
        "scale": {"zero": True} if zero else {"zero": False, "padding": 6, "nice": False},
    }


def across(axis: Spec) -> Spec:
    """A value axis that lies flat, where its labels need more room."""
    return {**axis, "axis": {**axis["axis"], "tickCount": X_TICKS}}


def bar_height(bars: int) -> int:
    return bars * (30 if bars < 8 else 20)


def name_axis(column: str, order: Sequence[str], **axis: Any) -> Spec:
    return {
        "field": column,
        "type": "nominal",
        "title": None,
        "scale": {"domain": list(order)},
        "axis": {"labelLimit": 210, "grid": False, **axis},
    }


def named(column: str, scale: Spec, title: str | None = None, lines: bool = False) -> Spec:
    """A colour, dash or shape for each name. One name alone needs no legend."""
    legend = (LINE_LEGEND if lines else {}) if len(scale["domain"]) > 1 else None
    title = title or CHOICE_TITLES.get(column)
    return {"field": column, "type": "nominal", "title": title, "scale": scale, "legend": legend}


def by_variant(results: ShownResults, shown: Sequence[str] | None = None) -> Spec:
    scale = theme.colours(results.run.variants, shown or results.variants)
    return named("variant", scale, lines=True)


def by_rule(results: ShownResults, shown: Sequence[str] | None = None) -> Spec:
    """Colour and dash together, for charts of one variant."""

    def styled(values: Sequence[Any]) -> Spec:
        scale = theme.scale(values, results.run.pensions, shown or results.pensions)
        return named("pension", scale, lines=True)

    return {"color": styled(theme.PART_COLOURS), "strokeDash": styled(theme.DASHES)}


def by_origin(results: ShownResults, rows: pd.DataFrame) -> tuple[pd.DataFrame, Spec]:
    """The rows with the last origins merged if there are too many, and their colours."""
    origins = results.run.manifest["labels"]["origin"]
    if len(origins) > len(theme.ORIGIN_COLOURS):
        kept = results.first(origins, len(theme.ORIGIN_COLOURS) - 1, "origins")
        origin = rows["origin"].astype(str)
        rows = rows.assign(origin=origin.where(origin.isin(kept), OTHER_ORIGINS))
        origins = [*kept, OTHER_ORIGINS]
    return rows, named("origin", theme.scale(theme.ORIGIN_COLOURS, origins), "Origin")


def bars(rows: pd.DataFrame, **channels: Spec) -> Spec:
    return {"mark": "bar", "encoding": {**channels, "tooltip": tooltip(rows)}}


def stacked_bars(rows: pd.DataFrame, colour: Spec, **position: Spec) -> Spec:
    """Bars that are stacked from the axis outwards in the order of their legend."""
    place = {"calculate": f"indexof(domain('color'), datum.{colour['field']})", "as": "place"}
    order = {"field": "place", "type": "quantitative"}
    return {**bars(rows, **position, color=colour, order=order), "transform": [place]}


def tooltip(rows: pd.DataFrame) -> list[Spec]:
    def style(column: str) -> Spec:
        if rows[column].dtype.kind != "f":
            return {"type": "nominal"}
        large = rows[column].abs().max() >= 1000
        return {"type": "quantitative", "format": ",.0f" if large else ".4~r"}

    return [
        {"field": column, "title": column.replace("_", " "), **style(column)}
        for column in rows.columns
    ]


def lines(rows: pd.DataFrame, y: Spec, style: Spec, x: Spec | None = None) -> list[Spec]:
    """Layers: the lines, and dots for tooltips. These show only if one year makes no line."""
    position = {"x": x or year_axis(), "y": y}
    lone = rows[position["x"]["field"]].nunique() == 1
    dots = {
        "mark": {"type": "circle", "size": 140, "opacity": int(lone), "aria": False},
        "encoding": {**position, "color": style["color"], "tooltip": tooltip(rows)},
    }
    return [{"mark": "line", "encoding": {**position, **style}}, dots]


def band(y: Spec, edges: Sequence[str], colour: Spec, opacity: float) -> Spec:
    return {
        "mark": {"type": "area", "opacity": opacity, "aria": False},
        "encoding": {
            "x": year_axis(),
            "y": {**y, "field": edges[0]},
            "y2": {"field": edges[1]},
            "color": colour,
        },
    }


def rule_at(channel: str, value: float, **look: Any) -> Spec:
    return {
        "data": {"values": [{}]},
        "mark": {"type": "rule", "color": theme.MUTED, "aria": False, **look},
        "encoding": {channel: {"datum": value, "type": "quantitative"}},
    }


def forecast_start(results: ShownResults, rows: pd.DataFrame) -> list[Spec]:
    """Layers that mark where observed rates end, if that is within the chart."""
    if not rows["year"].min() < results.present < rows["year"].max():
        return []
    rule = rule_at("x", results.present, strokeDash=[2, 2])
    words = {"text": "forecast", "align": "left", "baseline": "top", "dx": 5, "y": 2}
    return [rule, {**rule, "mark": {"type": "text", "color": theme.MUTED, **words}}]
