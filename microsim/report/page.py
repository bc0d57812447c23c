"""report.html: one file that works offline."""

import base64
import gzip
import json
from collections.abc import Callable
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from microsim.demography.axes import Floats
from microsim.errors import notify
from microsim.report import theme
from microsim.report.answer import answer
from microsim.report.catalogue import ANSWER, ASSUMED, contents
from microsim.report.drawing.head_start import HeadStart, head_start
from microsim.report.figure import CHOICE_TITLES, OF_THE_RUN, Figure
from microsim.report.provenance import provenance
from microsim.report.saving import save_drawing, start_drawing, write_own
from microsim.report.shown_results import MOST_YEARS, ShownResults
from microsim.results.manifest import states_a_rule
from microsim.results.run_folder import RunFolder

MOST_BYTES = 5_000_000
SIGNATURE = b'<meta name="generator" content="microsim">'
SIGNIFICANT_DIGITS = 6


def write_report(run: RunFolder) -> Path:
    page, every_chart = run.folder / "report.html", contents(run).charts
    picture: Callable[[], bytes] | None = None

    def content(begun: HeadStart) -> bytes:
        nonlocal picture
        for thinning in (1, 2, 5, 10, 50):
            results = ShownResults(run, most_years=MOST_YEARS // thinning)
            charts: dict[str, list[Figure]] = {}
            for name, chart in every_chart.items():
                if figures := list(chart.figures(results)):
                    if not charts:  # the main chart is drawn while the rest is worked out
                        picture = start_drawing(figures[0].still(), ".png", begun.converter)
                    charts[name] = figures
            if len(html := _html(results, charts, begun.vega).encode()) < MOST_BYTES:
                break
        else:
            notify(f"the report takes {len(html) / 1e6:.1f} MB, even with few years in its charts.")
        return html

    with head_start() as begun:
        write_own(page, partial(content, begun), lambda old: SIGNATURE in old[:500])
        if picture:
            save_drawing(picture, run.folder / "chart.png")
    return page


def _html(results: ShownResults, charts: dict[str, list[Figure]], vega: Callable[[], str]) -> str:
    held = contents(results.run)
    sections: dict[str, list[str]] = {ANSWER: []}
    for name in charts:
        sections.setdefault(held.charts[name].section, []).append(name)
    controls = {key: _shown(results, key) for key in held.controls}
    run, said = results.run, answer(results)
    payload = {
        "charts": {name: [*map(_packed, figures)] for name, figures in charts.items()},
        "tables": {table.name: _columns(table.rows) for table in (*said.tables, *said.assumed)},
        "controls": controls,
        "titles": CHOICE_TITLES,
        "names": {key: [*map(run.titles[key].get, names)] for key, names in controls.items()},
        "config": theme.CONFIG,
    }
    packed = gzip.compress(json.dumps(payload, separators=(",", ":")).encode(), 5, mtime=0)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    return environment.from_string(_asset("report.html")).render(
        run=run,
        answer=said,
        cases=_cases(results),
        opening=sections.pop(ANSWER),
        assumed_charts=sections.pop(ASSUMED, []),
        sections=sections,
        controls={CHOICE_TITLES[key]: (key, names) for key, names in controls.items() if names[1:]},
        by_person=bool(results.run.manifest.get("awards")),
        **provenance(results, held.assumptions),
        omissions=results.omissions,
        payload=base64.b64encode(packed).decode(),
        style=_asset("report.css"),
        vega=vega(),
        script=_asset("report.js"),
    )


def _shown(results: ShownResults, column: str) -> list[str]:
    return results.variants if column == "variant" else results.pensions


def _cases(results: ShownResults) -> dict[str, list[tuple[str, str, str]]]:
    """The name, title and description of each rule and variant, if there is anything to tell."""
    titles, texts = results.run.titles, results.run.descriptions
    return {
        heading: [(name, titles[key][name], texts[key][name]) for name in _shown(results, key)]
        for key, heading in {"pension": "Pension rules", "variant": "Variants"}.items()
        if any(texts[key].values()) and (key == "variant" or states_a_rule(results.run.manifest))
    }


def _asset(name: str) -> str:
    return files("microsim.report").joinpath("assets", name).read_text("utf-8")


def _packed(figure: Figure) -> dict[str, Any]:
    local = [column for column in figure.choices if column not in OF_THE_RUN]
    return {
        "title": figure.title,
        "caption": figure.caption,
        "spec": figure.sized,
        "choices": figure.choices,
        "options": {column: figure.options(column) for column in local},
        "columns": _columns(figure.rows),
    }


def _columns(rows: pd.DataFrame) -> list[dict[str, Any]]:
    """Fractions are rounded. All else is stored once, with a code in each row; -1 is missing."""
    columns = []
    for name, column in rows.items():
        if column.dtype.kind == "f":
            columns.append({"name": name, "values": _rounded(column.to_numpy(float))})
        else:
            codes, labels = pd.factorize(column)
            columns.append({"name": name, "labels": _plain(labels), "values": codes.tolist()})
    return columns


def _plain(labels: Any) -> Any:
    """As JSON can hold them. Most are so already, and converting would take time."""
    if all(type(label) in (str, int) for label in labels.tolist()):
        return labels.tolist()
    return json.loads(pd.Series(labels).to_json(orient="records", date_format="iso"))


def _rounded(values: Floats) -> list[float | None]:
    """To some significant digits, but never more coarsely than to a whole number."""
    size = np.abs(np.where(np.isfinite(values) & (values != 0), values, 1))
    factor = 10.0 ** (SIGNIFICANT_DIGITS - 1 - np.floor(np.log10(size))).clip(0, 15)
    rounded: list[float | None] = (np.round(values * factor) / factor).tolist()
    for missing in np.flatnonzero(~np.isfinite(values)).tolist():
        rounded[missing] = None
    return rounded
