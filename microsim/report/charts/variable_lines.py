"""One variable through one life, with a line for each variant."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from microsim.errors import MicrosimError, suggest
from microsim.report import theme
from microsim.report.charts import encodings as draw
from microsim.report.charts.life_lines import LifeViews, as_chart, life_title, variant_lines
from microsim.report.figure import Figure
from microsim.report.shown_results import ShownResults
from microsim.results.life import LifeHistory
from microsim.results.log_queries import variable_types

FEW_YEARS = 10
"""With fewer, Vega would put ticks between the years."""


def variable_lines(lives: Mapping[str, LifeHistory], variable: str) -> Any:
    """The lives are of one person, each under what goes before the names of its variants."""
    views: LifeViews = {prefix: (ShownResults(life.run), life) for prefix, life in lives.items()}
    life = next(iter(lives.values()))
    types = {name: kind for one in lives.values() for name, kind in variable_types(one.run).items()}
    if variable not in types:
        cure = suggest(str(variable), types) if types else "Its people hold none."
        raise MicrosimError(f"{life.run.folder}: has no variable '{variable}'. {cure}")
    records = [
        (prefix + state["variant"], state["year"], state["age"], float(state[variable]))
        for prefix, (results, one) in views.items()
        for state in results.shown(one.states).to_dict("records")
        if variable in state
    ]
    if not records:
        raise MicrosimError(f"{life.id} is at no census, so has no {variable}. Choose another.")
    rows = pd.DataFrame(records, columns=["variant", "year", "age", "value"])
    kind, y = types[variable], draw.value_axis(rows["value"], "")
    y["title"] = variable
    if kind == "bool":
        y["axis"] |= {"values": [0, 1], "labelExpr": "datum.value ? 'true' : 'false'"}
        y["scale"] |= {"domain": [0, 1], "padding": 20}
    elif kind.startswith("int"):
        y["axis"] |= {"tickMinStep": 1}
    variants, x = variant_lines(views), draw.year_axis()
    if rows["year"].nunique() < FEW_YEARS:
        x["axis"]["values"] = sorted(set(rows["year"]))
    titles = [f"{title} " for title in variants.titles.values()]
    shown = [f"{variants.titles[name]} " for name in set(rows["variant"])]
    looks = {"color": variants.style["color"]["scale"]["range"], "strokeDash": theme.DASHES}
    style = {
        channel: draw.named("variant_title", theme.scale(look, titles, shown), "Variant", True)
        for channel, look in looks.items()
    }
    line, dots = draw.lines(rows, y, style, x)
    if not kind.startswith("float"):
        line["mark"] = {"type": "line", "interpolate": "step-after"}
    rule = f" under “{life.run.titles['pension'][life.pension]}”"
    rule *= bool(life.run.manifest.get("rules_apart"))
    caption = f"{life.id} at each census{rule}. Lines lie on each other where variants agree."
    spec: theme.Spec = {"layer": [line, dots], **({"height": 140} if kind == "bool" else {})}
    spec["transform"] = variants.titled
    return as_chart(Figure(f"{life_title(life)}: {variable}", caption, rows, spec), views)
