"""A chart with the data for every choice that it offers, for the page and for Python alike.

Specifications are plain Vega-Lite, so writing a report needs no altair. Users' names appear in
them only as values, never inside an expression, where even `constructor` would break Vega.
"""

import json
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from microsim.errors import MicrosimError, suggest
from microsim.report.theme import CONFIG, HEIGHT, WIDTH, Spec

CHOICE_TITLES = {"variant": "Variant", "pension": "Pension rule", "sex": "Sex", "year": "Year"}
OF_THE_RUN = ("variant", "pension")
"""The choices that hold for every chart on the page."""
Titles = Mapping[str, Mapping[str, str]]
"""By column, the title of each name."""


@dataclass(frozen=True)
class Figure:
    title: str
    caption: str
    rows: pd.DataFrame
    spec: Spec
    """Without data, title or look."""
    choices: Mapping[str, Any] = field(default_factory=dict)
    """Columns of which one value shows at a time, with defaults. An empty cell always shows."""

    def options(self, column: str) -> list[Any]:
        return list(self.rows[column].dropna().unique().tolist())

    def chosen(self, wanted: Mapping[str, Any], titles: Titles | None = None) -> Spec:
        """A whole specification, for one value of each choice."""
        rows, subtitle = self.rows, []
        for column, default in self.choices.items():
            value = wanted.get(column, default)
            self._check(column, value)
            rows = rows[(rows[column] == value) | rows[column].isna()]
            every = (titles or {}).get(column, {})
            if len(every) != 1:
                subtitle.append(f"{CHOICE_TITLES[column]}: {every.get(value, value)}")
        lines = [*filter(None, [" · ".join(subtitle)]), *textwrap.wrap(self.caption, 125)]
        title = {"text": self.title, **({"subtitle": lines} if lines else {})}
        values = json.loads(rows.to_json(orient="records", double_precision=15))
        return {**self.sized, "title": title, "data": {"values": values}, "config": CONFIG}

    def still(self) -> Spec:
        """For a picture. The unseen marks that carry tooltips would double the time to draw it."""
        spec = self.chosen({})
        return {**spec, "spec": _seen(spec["spec"])} if "spec" in spec else _seen(spec)

    @property
    def sized(self) -> Spec:
        if self.spec.keys() & {"mark", "layer"}:
            return {"width": WIDTH, "height": HEIGHT, **self.spec}
        return self.spec

    def _check(self, column: str, value: Any) -> None:
        if column in OF_THE_RUN:
            if not isinstance(value, str):
                raise MicrosimError(f"the chart '{self.title}' shows one {column}. Name only one.")
        elif value not in (options := self.options(column)):
            cure = suggest(str(value), map(str, options))
            if column == "year":
                cure = f"Give a number from {min(options)} to {max(options)}."
            raise MicrosimError(f"the chart '{self.title}' has no {column} {value!r}. {cure}")


def _seen(view: Spec) -> Spec:
    def is_seen(layer: Spec) -> bool:
        return not isinstance(mark := layer.get("mark"), dict) or mark.get("opacity") != 0

    return {**view, "layer": [*filter(is_seen, view["layer"])]} if "layer" in view else view


def as_altair(spec: Spec) -> Any:
    import altair as alt

    # Only the drawing is validated: checking every row of the data would take seconds.
    chart = alt.Chart.from_dict({**spec, "data": {"values": []}})
    chart.data = spec["data"]
    return chart
