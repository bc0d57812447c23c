"""One look for every chart."""

from collections.abc import Collection, Sequence
from typing import Any

Spec = dict[str, Any]
"""A Vega-Lite specification, or a part of one."""

COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#6B4C9A"]
"""Okabe and Ito's, which colour-blind readers can tell apart, with violet for their pale yellow."""
VARIANT_COLOURS = [*COLOURS, "#000000", "#8C510A", "#999999", "#80CDC1", "#B2182B"]
PART_COLOURS = ["#332288", "#CC9922", "#882255", "#44AA99", "#117733", "#CC6677", "#88CCEE"]
"""After Paul Tol's muted set. For rules and parts of a whole, to set them apart from variants."""
ORIGIN_COLOURS = ["#A9B6C6", *PART_COLOURS]
DASHES = [[1, 0], [9, 4], [2, 3], [9, 3, 2, 3], [4, 4], [16, 4], [9, 3, 2, 3, 2, 3]]
INK, MUTED, FAINT = "#1F2933", "#616E7C", "#E4E7EB"
SHADE, REFERENCE = "#D9CBA3", "#B8C0C9"
"""For spans of years, and for a line that is only there to compare with."""
WIDTH, HEIGHT = 640, 320

_LABELS = {"labelColor": INK, "labelFontSize": 12, "titleColor": MUTED, "titleFontSize": 12}
CONFIG: Spec = {
    "font": "Helvetica, Arial, sans-serif",
    "background": "white",
    "padding": 8,
    "view": {"stroke": None},
    "title": {
        "anchor": "start",
        "color": INK,
        "fontSize": 15,
        "offset": 12,
        "subtitleColor": MUTED,
        "subtitleFontSize": 12,
        "subtitlePadding": 5,
    },
    "axis": {
        **_LABELS,
        "titleFontWeight": "normal",
        "titlePadding": 8,
        "gridColor": FAINT,
        "domainColor": MUTED,
        "tickColor": MUTED,
    },
    "axisX": {"grid": False, "labelSeparation": 3},
    "axisY": {"domain": False, "ticks": False, "labelPadding": 6, "tickCount": 6},
    "legend": {
        **_LABELS,
        "titleFontWeight": "normal",
        "labelLimit": 240,
        "symbolOpacity": 1,
        "padding": 4,
    },
    "header": {**_LABELS, "labelFontWeight": "bold"},
    "line": {"strokeWidth": 2, "strokeJoin": "round"},
    "mark": {"color": COLOURS[0]},
    "range": {"category": COLOURS},
}


def themed(chart: Any) -> Any:
    """A whole altair chart in this look."""
    return chart.properties(config=CONFIG)


def colours(names: Sequence[str], shown: Collection[str] | None = None) -> Spec:
    """A scale in which a name's colour follows from its place in `names`, whichever are shown."""
    return scale(VARIANT_COLOURS, names, shown)


def ramp(count: int) -> list[str]:
    """Colours that darken evenly, and so keep their order in print."""
    light, dark = (0x7F, 0xC4, 0xD9), (0x08, 0x1D, 0x58)
    shares = [step / (count - 1) for step in range(count)]
    return [
        "#" + "".join(f"{round(a + (b - a) * share):02X}" for a, b in zip(light, dark, strict=True))
        for share in shares
    ]


def scale(
    values: Sequence[Any], names: Sequence[str], shown: Collection[str] | None = None
) -> Spec:
    places = {name: place for place, name in enumerate(names) if shown is None or name in shown}
    return {"domain": list(places), "range": [values[n % len(values)] for n in places.values()]}
