"""The parts of Vega-Lite that the charts of a run share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from math import floor, isfinite, log10
from typing import Any

import pandas as pd

from microsim.demography.axes import SEXES
from microsim.measures.titles import SEX_NAMES, is_share
from microsim.readers.spellings import common_prefix
from microsim.report import theme
from microsim.report.figure import CHOICE_TITLES
from microsim.report.shown_results import ShownResults
from microsim.report.theme import Spec
from microsim.scenario.wording import capitalised

LINE_LEGEND = {
    "symbolType": "stroke",
    "symbolSize": 900,
    "symbolStrokeWidth": 2,
    "symbolOpacity": 1,
    "clipHeight": 16,
}
X_TICKS = {"expr": "ceil(width / 90)"}
_LARGE = ((1e12, "tn"), (1e9, "bn"), (1e6, "m"), (1e3, "k"))
OTHER_ORIGINS = "(all others)"
_IN_WORDS = "replace(replace(replace(datum.label, 'M', 'm'), 'G', 'bn'), 'T', 'tn')"


@dataclass(frozen=True)
class Categories:
    """What tells lines or panels apart."""

    column: str
    titles: Mapping[str, str]
    """Of each name that is shown, with the leading one first."""
    style: Spec
    plural: str
    always_named: bool = False
    """Even if there is only one, as the chart's title does not say which."""

    @property
    def titled(self) -> list[Spec]:
        """Transforms that give each row its name's title and place."""
        title, place = f"{self.column}_title", f"{self.column}_place"
        notes = {
            (name,): {title: f"{text} ", place: at}  # the space keeps `constructor` harmless
            for at, (name, text) in enumerate(self.titles.items())
        }
        return attached([self.column], notes, [title, place])

    def together(self, names: Sequence[str], most: int = 2) -> str:
        """One label for several names, of which it spells out at `most` so many."""
        titles = [self.titles[name] for name in names]
        if len(names) == len(self.titles) > 1:
            return f"{'Both' if len(names) == 2 else 'All'} {self.plural}"
        if len(names) > most:
            return f"{titles[0]} and {len(names) - 1} other {self.plural}"
        return "; ".join(titles)


def attached(keys: list[str], notes: Mapping[Any, Spec], fields: list[str]) -> list[Spec]:
    """Transforms that add fields to the rows that have these values in the columns `keys`.

    The rows themselves stay plain for those who download them, and names stay out of expressions.
    """
    values = [{"key": "|".join(map(str, ("", *key))), **note} for key, note in notes.items()]
    return [
        {"calculate": " + ".join(f"'|' + datum.{column}" for column in keys), "as": "key"},
        {"lookup": "key", "from": {"data": {"values": values}, "key": "key", "fields": fields}},
    ]


def only_with(keys: list[str], notes: Mapping[Any, Spec], fields: list[str]) -> list[Spec]:
    """As `attached`, but the other rows are dropped."""
    return [*attached(keys, notes, fields), {"filter": f"isValid(datum.{fields[0]})"}]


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
    if is_share(unit):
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


def on_axis(column: str) -> Spec:
    """For a layer that leaves the axis and its scale to another."""
    return {"field": column, "type": "quantitative"}


def value_text(value: float, axis: Spec, span: float) -> str:
    """As its axis would write it, to three figures, or to more if the axis spans little."""
    if not isfinite(value):
        return ""
    size = max(abs(value), span / 10) or 1
    style, factor, unit = axis["axis"].get("format"), 1.0, ""
    if style == "~%":
        factor, unit = 0.01, "%"
    elif style:
        factor, unit = next((one for one in _LARGE if size >= one[0]), (1, ""))
    decimals = max(2 - floor(log10(size / factor)), min(-floor(log10(span / factor or 1)), 6), 0)
    text = f"{round(value / factor, decimals) + 0:,.{decimals}f}".replace("-", "\N{MINUS SIGN}")
    return text + unit if text.strip("0.") else "0"


def across(axis: Spec) -> Spec:
    """A value axis that lies flat, where its labels need more room."""
    return {**axis, "axis": {**axis["axis"], "tickCount": X_TICKS}}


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


def variants(results: ShownResults, shown: Sequence[str] | None = None) -> Categories:
    """The steps of a sweep of one number go from light to dark."""
    every, names = results.run.variants, shown or results.variants
    swept = results.run.manifest.get("sweep", {}).get("variant", {})
    steps = {tuple(own.values()) for own in swept.values()}
    is_ramp = len(steps) == len(every) > 2 and all(len(step) == 1 for step in steps)
    scale = theme.scale(theme.ramp(len(every)) if is_ramp else theme.VARIANT_COLOURS, every, names)
    titles = {name: results.title("variant", name) for name in scale["domain"]}
    if swept and len(titles) > 1:  # what all their titles begin with would only take room
        shared = common_prefix([*titles.values()]).rpartition(", ")[0]
        cut = len(shared) + 2 * bool(shared)
        titles = {name: capitalised(title[cut:]) for name, title in titles.items()}
    return Categories("variant", titles, {"color": unlisted("variant", scale)}, "variants")


def rules(results: ShownResults, shown: Sequence[str] | None = None) -> Categories:
    """Colour and dash together. The leading rule is solid."""
    names = shown or results.pensions
    style = {
        channel: unlisted("pension", theme.scale(values, results.every_rule, names))
        for channel, values in (("color", theme.PART_COLOURS), ("strokeDash", theme.DASHES))
    }
    titles = {name: results.title("pension", name) for name in style["color"]["scale"]["domain"]}
    return Categories("pension", titles, style, "rules")


def sexes() -> Categories:
    style = {
        channel: unlisted("sex", theme.scale(values, SEXES))
        for channel, values in (("color", theme.COLOURS[1::-1]), ("strokeDash", theme.DASHES))
    }
    return Categories("sex", {sex: SEX_NAMES[sex].capitalize() for sex in SEXES}, style, "sexes")


def unlisted(column: str, scale: Spec) -> Spec:
    """Labels take the place of a legend."""
    return {**named(column, scale), "legend": None}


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


def named_bars(
    bars: Spec, keys: list[str], names: Mapping[Any, str], headings: Mapping[str, str] | None = None
) -> Spec:
    """A row of bars for each of the `names`, under the heading of its first key if there are any.

    Headings lie above their bars, where even a phone has room for a long one.
    """
    places, texts, top = {}, [], 0
    for heading, keyed in groupby(names, lambda key: key[0]):
        texts.append(
            {"top": top + 14, "heading": headings[heading] if headings else names[heading,]}
        )
        top += 24
        for key in keyed:
            places[key] = {"top": top, "bottom": top + 16, "name": names[key] if headings else ""}
            top += 20
        top += 4
    down = {"field": "top", "type": "quantitative", "scale": None}
    words = {"type": "text", "color": theme.INK, "fontSize": 12}
    margin = min(6.5 * max(map(len, names.values())), 130) * bool(headings)
    beside = {**words, "align": "right", "x": -6, "dy": 8, "limit": 130}
    above = {**words, "align": "left", "x": -margin, "limit": {"expr": f"width + {margin}"}}
    return {
        "layer": [
            {
                **bars,
                "transform": [
                    *bars.get("transform", []),
                    *attached(keys, places, ["top", "bottom"]),
                ],
                "mark": {"type": "bar", "orient": "horizontal"},
                "encoding": {**bars["encoding"], "y": down, "y2": {"field": "bottom"}},
            },
            {
                "data": {"values": [*places.values()]},
                "mark": beside,
                "encoding": {"y": down, "text": {"field": "name"}},
            },
            {
                "data": {"values": texts},
                "mark": {**above, "fontWeight": "bold"},
                "encoding": {"y": down, "text": {"field": "heading"}},
            },
        ],
        "height": top,
    }


def tooltip(rows: pd.DataFrame, columns: Sequence[str] = ()) -> list[Spec]:
    kinds = {str(name): dtype.kind for name, dtype in zip(rows, rows.dtypes, strict=True)}

    def style(column: str) -> Spec:
        if kinds[column] != "f":
            return {"type": "nominal"}
        large = (abs(rows[column].to_numpy()) >= 1000).any()
        return {"type": "quantitative", "format": ",.0f" if large else ".4~r"}

    return [
        {"field": column, "title": column.replace("_", " "), **style(column)}
        for column in columns or kinds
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
    """Layers that mark where history ends, if that is within the chart."""
    years = rows["year"].to_numpy()
    if not (years < results.present).any() or not (years > results.present).any():
        return []
    rule = rule_at("x", results.present, strokeDash=[2, 2])
    words = {
        "text": "projected →",
        "align": "left",
        "baseline": "bottom",
        "dx": 0,
        "y": -3,
        "fontSize": 11,
    }
    return [rule, {**rule, "mark": {"type": "text", "color": theme.MUTED, **words}}]
