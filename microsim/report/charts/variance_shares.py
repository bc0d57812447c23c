"""Each source's share of a measure's variance, through the years."""

from typing import Any

import pandas as pd

from microsim.measures.titles import label
from microsim.report.charts import encodings as draw
from microsim.report.figure import Figure, as_altair
from microsim.report.theme import PART_COLOURS, scale

GREYS = ["#A9B6C6", "#E4E7EB"]
"""For the last two columns, which are noise and interactions."""


def variance_chart(
    shares: pd.DataFrame, measure: str, variant: str, paths: int, rule: str = ""
) -> Any:
    sources = [str(name) for name in shares.columns]
    rows = shares.reset_index().melt("year", var_name="source", value_name="share")
    rows["place"] = rows["source"].map(sources.index)
    colours = scale([*PART_COLOURS[: len(sources) - len(GREYS)], *GREYS], sources)
    encoding = {
        "x": draw.year_axis(),
        "y": {
            "field": "share",
            "type": "quantitative",
            "stack": "normalize",
            "title": "Share of the variance",
        },
        "color": draw.named("source", colours | {key: colours[key][::-1] for key in colours}),
        "order": {"field": "place"},
    }
    title = f"{label(measure).title}: where its uncertainty comes from"
    caption = f"Variant {variant}{f', under {rule}' * bool(rule)}. Estimated from {paths:,} paths."
    return as_altair(
        Figure(title, caption, rows, {"mark": "area", "encoding": encoding}).chosen({})
    )
