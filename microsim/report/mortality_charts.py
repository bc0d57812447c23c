"""Charts of a mortality forecast, after figures 1 to 4 of Werpachowska (2018)."""

from collections.abc import Mapping, Sequence
from typing import Any

import altair as alt
import numpy as np
import pandas as pd
import xarray as xr

from microsim.demography.life_table import q_from_central
from microsim.errors import MicrosimError
from microsim.report.theme import INK, MUTED, colours, themed

PANEL = {"width": 340, "height": 320}
SEX_NAMES = {"female": "Women", "male": "Men"}


def rates_by_age(
    q: xr.DataArray,
    band: xr.DataArray,
    ages: Sequence[int] = (0, 15, 30, 50, 65, 85, 100),
    reference: xr.DataArray | None = None,
    subtitle: str = "",
) -> Any:
    """Past and forecast q by (year, sex, age), a `band` by (edge, ...), and a dashed reference."""
    columns = {"q": q, "lower": band[0], "upper": band[-1]}
    if reference is not None:
        columns["reference"] = reference
    shown = {name: one.reset_coords(drop=True).reindex_like(q) for name, one in columns.items()}
    frame = _frame(xr.Dataset(shown).sel(age=list(ages)))
    scale = alt.Scale(**colours([str(age) for age in reversed(ages)]))
    base = alt.Chart().encode(
        _year("year", "Year"),
        alt.Color("age:N", title="Age", scale=scale).legend(symbolOpacity=1),
    )

    def height(column: str) -> alt.Y:
        y = alt.Y(f"{column}:Q", title="Chance of dying within a year").scale(type="log")
        return y.axis(format="~r", tickCount=10, values=[10.0**power for power in range(-9, 1)])

    layers = [
        base.mark_area(opacity=0.2).encode(height("lower"), y2="upper:Q"),
        base.mark_line(strokeWidth=1.5).encode(height("q")),
    ]
    if reference is not None:
        layers.append(base.mark_line(strokeDash=[4, 3], strokeWidth=1).encode(height("reference")))
    chart = alt.layer(*layers, data=frame.astype({"age": str}))
    return _by_sex(chart, alt.Title("Mortality by age", subtitle=subtitle))


def survival_curves(rates: xr.DataArray, cohorts: Sequence[int]) -> Any:
    """From central rates by (year, sex, age), read along each cohort's diagonal."""
    ages, years = rates["age"], rates["year"].to_numpy()
    if min(cohorts) < years[0] or max(cohorts) + int(ages[-1]) > years[-1]:
        raise MicrosimError(
            f"the rates cover the whole lives only of cohorts born from {years[0]} to "
            f"{years[-1] - int(ages[-1])}. Choose among these, or forecast further."
        )
    born = xr.DataArray(list(cohorts), coords={"cohort": list(cohorts)})
    q = q_from_central(rates).sel(year=born + ages, age=ages).drop_vars("year")
    alive = (1 - q).cumprod("age").shift(age=1, fill_value=1.0)
    chart = (
        alt.Chart(_frame(alive.to_dataset(name="alive")))
        .mark_line()
        .encode(
            alt.X("age:Q", title="Age"),
            alt.Y("alive:Q", title="Still alive").axis(format="%"),
            alt.Color("cohort:O", title="Born in").scale(scheme="viridis"),
        )
    )
    return _by_sex(chart, "Survival of successive cohorts")


def sex_ratio(q: xr.DataArray, last_observed: int) -> Any:
    """Men's chance of dying over women's, by year and age, on a logarithmic scale."""
    ratio = q.sel(sex="male", drop=True) / q.sel(sex="female", drop=True)
    scale = alt.Scale(type="log", domain=[0.25, 4], scheme="blueorange", reverse=True, clamp=True)
    legend = alt.Legend(values=[0.25, 0.5, 1, 2, 4], format="~r")
    cells = _cells(_frame(ratio.to_dataset(name="ratio")), "year", "age").encode(
        _year("year", "Year"),
        alt.Y("age:Q", title="Age").scale(nice=False),
        alt.Color("ratio:Q", title="Men / women", scale=scale, legend=legend),
    )
    start = alt.Chart(pd.DataFrame({"year": [last_observed + 1]}))
    line = start.mark_rule(color=INK, strokeDash=[4, 3]).encode(_year("year", "Year"))
    title = alt.Title(
        "Men's mortality relative to women's", subtitle=f"Forecast from {last_observed + 1}"
    )
    return themed((cells + line).properties(title=title, width=640, height=360))


def sensitivities(groups: Mapping[str, xr.DataArray]) -> Any:
    """A panel for each group's derivatives by (year, past_year)."""
    panels = []
    for name, values in groups.items():
        limit = float(abs(values).max())
        scale = alt.Scale(domain=[-limit, limit], scheme="blueorange", reverse=True)
        cells = _cells(_frame(values.to_dataset(name="value")), "past_year", "year").encode(
            _year("past_year", "Year of the past rate"),
            alt.Y("year:Q", title="Year forecast").axis(format="d").scale(nice=False, zero=False),
            alt.Color("value:Q", title=None, scale=scale),
        )
        panels.append(cells.properties(title=alt.Title(name, fontSize=12, color=MUTED), **PANEL))
    chart = alt.hconcat(*panels, title="Change in a forecast rate for a change in a past rate")
    return themed(chart.resolve_scale(color="independent"))


def _frame(values: xr.Dataset) -> pd.DataFrame:
    frame: pd.DataFrame = values.to_dataframe().reset_index()
    if "sex" in frame:
        frame["sex"] = frame["sex"].map(SEX_NAMES)
    return frame


def _year(column: str, title: str) -> alt.X:
    axis = alt.Axis(format="d", tickCount=5, labelFlush=False)
    return alt.X(f"{column}:Q", title=title, axis=axis).scale(nice=False, zero=False)


def _cells(frame: pd.DataFrame, x: str, y: str) -> Any:
    """Cells overlap a little, or seams would show between them."""
    ends = {f"{axis}_end": np.minimum(frame[axis] + 1.3, frame[axis].max() + 1) for axis in (x, y)}
    return alt.Chart(frame.assign(**ends)).mark_rect().encode(x2=f"{x}_end:Q", y2=f"{y}_end:Q")


def _by_sex(chart: Any, title: alt.Title | str) -> Any:
    column = alt.Column("sex:N", title=None, sort=list(SEX_NAMES.values()))
    return themed(chart.properties(**PANEL).facet(column=column).properties(title=title))
