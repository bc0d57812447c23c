"""Charts of forecasts with their limits, after Hyndman, Zeng and Shang (2021)."""

from collections.abc import Mapping, Sequence
from typing import Any

import altair as alt
import pandas as pd
import xarray as xr

from microsim.report.theme import HEIGHT, INK, MUTED, WIDTH, colours

BAND_OPACITY = 0.2
LEGEND = alt.Legend(title=None, orient="bottom", symbolType="stroke", symbolOpacity=1)


def fan_chart(
    frame: pd.DataFrame,
    title: str,
    unit: str,
    *,
    names: Sequence[str] = (),
    observed: pd.DataFrame | None = None,
    target: float | None = None,
    steps: bool = False,
    note: str = "Bands hold 80% of the paths.",
) -> Any:
    """A line for each `series` by `year`: its `mean`, in a band from `p10` to `p90`.

    A series keeps the colour of its place in `names`. `observed` has `year` and one more
    column, whose name describes it.
    """
    shown = list(frame["series"].unique())
    colour = alt.Color("series:N", scale=alt.Scale(**colours(names or shown, shown)), legend=LEGEND)
    base = alt.Chart(frame[["series", "year", "mean", "p10", "p90"]]).encode(_years(), colour)
    shape: Any = "step-after" if steps else "linear"
    layers = [
        base.mark_area(opacity=BAND_OPACITY, interpolate=shape).encode(_y("p10", unit), y2="p90:Q"),
        base.mark_line(interpolate=shape).encode(_y("mean", unit)),
    ]
    notes = [note]
    if observed is not None and len(observed) > 1:
        past = alt.Chart(observed.set_axis(["year", "value"], axis=1))
        layers.append(past.mark_line(color=INK).encode(_years(), _y("value", unit)))
        notes.append(f"Black: {observed.columns[-1]}.")
    if target is not None:
        level = alt.Chart(pd.DataFrame({"target": [target]}))
        layers.append(level.mark_rule(color=MUTED, strokeDash=[4, 4]).encode(_y("target", unit)))
        notes.append("Dashed: the target.")
    heading = alt.Title(title, subtitle=" ".join(notes))
    return alt.layer(*layers, title=heading).properties(width=WIDTH, height=HEIGHT)


def pyramid_chart(future: pd.DataFrame, start: pd.DataFrame, title: str) -> Any:
    """From rows of census quantiles by `sex` and `age`, for a future year and for the first."""

    def mirrored(frame: pd.DataFrame) -> alt.Chart:
        side = frame["sex"].map({"female": 1e-3, "male": -1e-3}).astype(float)
        thousands = frame[["mean", "p10", "p90"]].mul(side, axis=0)
        return alt.Chart(thousands.assign(age=frame["age"], sex=frame["sex"])).encode(
            alt.Y("age:Q", title="Age").scale(nice=False), alt.Color("sex:N", legend=LEGEND)
        )

    def across(field: str) -> alt.X:
        return alt.X(f"{field}:Q", title="Thousands").axis(labelExpr="abs(datum.value)")

    layers = [
        mirrored(future)
        .mark_area(opacity=BAND_OPACITY, orient="horizontal")
        .encode(across("p10"), x2="p90:Q"),
        mirrored(future).mark_line(orient="horizontal").encode(across("mean")),
        mirrored(start)
        .mark_line(orient="horizontal", strokeDash=[4, 3], strokeWidth=1)
        .encode(across("mean")),
    ]
    note = f"Bands hold 80% of the paths. Dashed: {start['year'].iloc[0]}."
    chart = alt.layer(*layers, title=alt.Title(title, subtitle=note))
    return chart.properties(width=WIDTH, height=1.25 * HEIGHT)


def components_chart(parts: xr.Dataset, title: str, count: int = 2) -> Any:
    """One series of `functional.principal_components`: patterns by age above, scores below."""
    size: Mapping[str, Any] = {"width": WIDTH // 3, "height": HEIGHT // 2}

    def by_age(values: xr.DataArray, heading: str) -> Any:
        chart = alt.Chart(values.to_dataframe("value").reset_index(), title=_small(heading), **size)
        age = alt.X("age:Q", title="Age").scale(nice=False, zero=False)
        return chart.mark_line().encode(age, _y("value", None))

    def scores(part: xr.Dataset, heading: str) -> Any:
        base = alt.Chart(part[["score", "lower", "upper"]].to_dataframe().reset_index(), **size)
        future, past = (base.transform_filter(f"{no}isValid(datum.lower)") for no in ("", "!"))
        layers = [
            future.mark_area(opacity=BAND_OPACITY).encode(
                _years(4), _y("lower", None), y2="upper:Q"
            ),
            future.mark_line().encode(_years(4), _y("score", None)),
            past.mark_line(color=INK).encode(_years(4), _y("score", None)),
        ]
        return alt.layer(*layers, title=_small(heading))

    columns = [by_age(parts["mean"], "Mean")]
    for number in parts["component"].to_numpy()[:count]:
        part = parts.sel(component=number, drop=True)
        heading = f"Basis {number}: {float(part['variance_share']):.1%} of the variance"
        columns.append(by_age(part["basis"], heading) & scores(part, f"Score {number}"))
    return alt.hconcat(*columns, title=title)


def _small(heading: str) -> alt.Title:
    return alt.Title(heading, fontSize=12, frame="group")


def _years(ticks: int = 8) -> alt.X:
    return (
        alt.X("year:Q", title=None).axis(format="d", tickCount=ticks).scale(nice=False, zero=False)
    )


def _y(field: str, unit: str | None) -> alt.Y:
    return alt.Y(f"{field}:Q", title=unit).scale(zero=False)
