"""The pension age: a chart of it, and marks of its rises for other charts."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from microsim.demography.axes import SEXES, Floats
from microsim.measures.titles import SEX_NAMES
from microsim.report import theme
from microsim.report.charts import encodings as draw
from microsim.report.charts.labelled_lines import LineChart
from microsim.report.figure import Figure
from microsim.report.shown_results import ShownResults
from microsim.report.theme import Spec

AGE = "pension_age"
BY_SEX = [f"{AGE}_{sex}" for sex in SEXES]
LEAST_STEP, LEAST_PACE, LEAST_RISE, LONGEST_PAUSE = 0.1, 0.24, 0.5, 1
"""In years. An age that creeps up, as a linked one does, leaves no dip to explain."""
SHADED = "Shading marks the years in which the pension age rises, with the age that it reaches."
RINGED = "Rings mark where a rise in the pension age ends, with the age that it reaches."


class Rise(NamedTuple):
    rule: str
    since: int
    until: int
    """The census nearest to its start, and the first at the new age."""
    text: str


def rises(results: ShownResults) -> list[Rise]:
    """Those that are the same in every variant shown."""
    if not all(map(results.has, BY_SEX)):
        return []
    ages = pd.concat(results.shown(results.measure(name)).assign(sex=name) for name in BY_SEX)
    ages = ages.pivot(index=["pension", "year"], columns=["sex", "variant"], values="mean")
    found: list[Rise] = []
    for rule in results.pensions:
        own = ages.loc[rule]
        by_variant = own.to_numpy().reshape(len(own), len(SEXES), -1)
        agreed = np.where(np.ptp(by_variant, axis=2) < 0.01, by_variant[..., 0], np.nan)
        found += _spells(rule, own.index.tolist(), agreed)
    return found


def _spells(rule: str, years: list[int], ages: Floats) -> Iterator[Rise]:
    """From ages by year and sex."""
    steps = np.diff(ages, axis=0)
    fast = np.flatnonzero((steps >= LEAST_STEP * np.diff(years)[:, None]).any(axis=1))
    for spell in np.split(fast, np.flatnonzero(np.diff(fast) > LONGEST_PAUSE + 1) + 1):
        if not len(spell):
            continue
        first, last = spell[0], spell[-1] + 1
        gains = ages[last] - ages[first]
        risen = gains >= LEAST_RISE
        if risen.any() and gains[risen].max() >= LEAST_PACE * (years[last] - years[first]):
            # A rise may end early in a year, whose step is then too small to count.
            tail = last + 1 < len(years) and (steps[last] > 0.01).any()
            tail = tail and not (steps[last + 1 : last + 2] > 0.01).any()
            whose = "" if risen.all() else f"{SEX_NAMES[SEXES[risen.argmax()]]} "
            age = ages[last + tail][risen].max()
            # One that begins just before a census makes a first step far smaller than its second.
            late = first + 1 < last and steps[first].max() < steps[first + 1].max() / 2
            yield Rise(rule, years[first + late], years[last + tail], f"{whose}{round(age, 1):g}")


def shading(
    found: Sequence[Rise],
) -> list[Spec]:
    """Layers for a panel that shows one rule."""
    notes = {(one.rule, one.until): {"rise_from": one.since, "rise": one.text} for one in found}
    x = draw.year_axis()
    words = {"baseline": "top", "y": 2, "fontSize": 11, "lineHeight": 11}
    layers = [
        {
            "mark": {"type": "rect", "color": theme.SHADE, "opacity": 0.35, "aria": False},
            "encoding": {"x": x, "x2": {"field": "rise_from"}},
        },
        {
            "mark": {"type": "text", "color": theme.INK, **words},
            "encoding": {"x": {**x, "field": "middle"}, "text": {"field": "words"}},
        },
    ]
    lookup = draw.only_with(["pension", "year"], notes, ["rise_from", "rise"])
    once = {"aggregate": [{"op": "count", "as": "lines"}], "groupby": ["year", "rise_from", "rise"]}
    middle = {"calculate": "(datum.rise_from + datum.year) / 2", "as": "middle"}
    in_rows = {"calculate": "reverse(split(datum.rise, ' '))", "as": "words"}  # the age on top
    return [{"transform": [*lookup, once, middle, in_rows], "layer": layers}] if notes else []


def rings(found: Sequence[Rise]) -> list[Spec]:
    """Layers for a line for each rule. A rise that rules share is marked on the first of them."""
    firsts = {(one.until, one.text): one for one in reversed(found)}
    notes = {(one.rule, one.until): {"rise": one.text} for one in firsts.values()}
    ring = {"type": "point", "size": 36, "stroke": theme.INK, "strokeWidth": 1, "fill": "white"}
    words = {"type": "text", "baseline": "top", "dy": 6, "fontSize": 11, "color": theme.INK}
    layer = {
        "transform": draw.only_with(["pension", "year"], notes, ["rise"]),
        "encoding": {"x": draw.year_axis(), "y": draw.on_axis("value")},
        "layer": [
            {"mark": {**ring, "opacity": 1, "aria": False}},
            {"mark": words, "encoding": {"text": {"field": "rise"}}},
        ],
    }
    return [layer] if notes else []


def sexes_differ(results: ShownResults) -> "pd.Series[bool]":
    """For each row of the measure `pension_age`, which is the mean of women's and men's."""
    both = results.measure(AGE)["mean"]
    women = results.measure(BY_SEX[0])["mean"].to_numpy() if results.has(BY_SEX[0]) else both
    return (both - women).abs() > 0.005


def ages_by_sex(results: ShownResults) -> Figure:
    """A panel for each rule."""
    parts = [
        results.shown(results.measure(name)).assign(sex=sex)
        for sex, name in zip(SEXES, BY_SEX, strict=True)
    ]
    rows = pd.concat(parts)[["variant", "pension", "sex", "year", "mean"]]
    rows = rows.rename(columns={"mean": "value"})
    y, sexes = draw.value_axis(rows["value"], "Age in years"), draw.sexes()
    gaps = parts[0][(parts[0]["mean"] - parts[1]["mean"].to_numpy()).abs() > 0.01]
    firsts = gaps.drop_duplicates(["variant", "pension"])[["variant", "pension", "year"]]
    names = {
        (variant, rule, sex, year): {"whose": title}
        for variant, rule, year in firsts.itertuples(False)
        for sex, title in sexes.titles.items()
    }
    words = {"align": "left", "baseline": "bottom", "dx": 2, "dy": -3, "color": theme.INK}
    starts = {
        "transform": draw.only_with(["variant", "pension", "sex", "year"], names, ["whose"]),
        "mark": {"type": "text", "fontSize": 11.5, **words},
        "encoding": {"x": draw.year_axis(), "y": draw.on_axis("value"), "text": {"field": "whose"}},
    }
    chart = LineChart(rows, y, sexes, over=[starts], also_shown=[rows["value"].max() + 0.5])
    if len(results.pensions) > 1:
        chart = replace(chart, panels=draw.rules(results))
    caption = "Women's and men's lines join where their ages are the same."
    caption += f" Means of {results.paths:,} paths." * (results.paths > 1)
    return Figure("Pension age", caption, rows, chart.spec(), results.variant_choice)
