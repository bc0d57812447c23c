"""A fitted model's parameters, residuals and forecast."""

import numpy as np
import pandas as pd
import xarray as xr

from microsim.demography.headlines import HEADLINES, headline
from microsim.demography.rates import History
from microsim.report import theme
from microsim.report.charts import encodings as draw
from microsim.report.figure import Figure
from microsim.report.theme import Spec

SEXES = ["female", "male", "both"]
AXES = {"age": "Age", "year": "Year", "cohort": "Year of birth"}
MOST_PANELS = 12
LARGEST_RESIDUAL = 3
OLDEST_WELL_COUNTED = 100


def parameter_table(parameters: xr.Dataset, errors: xr.Dataset | None) -> pd.DataFrame:
    """By `parameter`, `sex`, `axis` and `index`: the `value`, and any `standard_error`."""
    tables = []
    for name, values in parameters.items():
        axis = str(values.dims[-1])
        error = errors[name] if errors is not None and name in errors else values * np.nan
        rows = xr.Dataset({"value": values, "standard_error": error}).to_dataframe().reset_index()
        rows = rows.rename(columns={axis: "index"}).assign(parameter=str(name), axis=axis)
        tables.append(rows if "sex" in rows else rows.assign(sex="both"))
    return pd.concat(tables)[["parameter", "sex", "axis", "index", "value", "standard_error"]]


def _by_sex(rows: pd.DataFrame) -> Spec:
    scale = theme.scale([theme.COLOURS[1], theme.COLOURS[0], theme.INK], SEXES, set(rows["sex"]))
    return draw.named("sex", scale, lines=True)


def parameter_lines(parameters: xr.Dataset, errors: xr.Dataset | None) -> Spec:
    rows = parameter_table(parameters[list(parameters)[:MOST_PANELS]], errors)
    margin = 2 * rows.pop("standard_error")
    rows = rows.assign(lower=rows["value"] - margin, upper=rows["value"] + margin)
    y, colour, panels = {**draw.value_axis(rows["value"], ""), "title": None}, _by_sex(rows), []
    for (name, axis), _ in rows.groupby(["parameter", "axis"], sort=False):
        position = {"x": draw.year_axis("index", AXES[str(axis)]), "color": colour}
        position["x"]["axis"]["tickCount"] = 4
        band = {**position, "y": {**y, "field": "lower"}, "y2": {"field": "upper"}}
        layers = [{"mark": {"type": "area", "opacity": 0.25}, "encoding": band}] * (
            errors is not None
        )
        panels.append(
            {
                "title": {"text": name, "fontSize": 13, "frame": "group"},
                "transform": [{"filter": {"field": "parameter", "equal": name}}],
                "layer": [*layers, {"mark": "line", "encoding": {**position, "y": y}}],
                **{"width": 230, "height": 160},
            }
        )
    caption = "Bands are two standard errors, from the bootstrap." * (errors is not None)
    caption += f" These are the first {MOST_PANELS}." * (len(parameters) > MOST_PANELS)
    spec = {"concat": panels, "columns": 2 if len(panels) == 4 else 3}
    return Figure("Parameters", caption, rows, spec).chosen({})


def residual_map(residuals: xr.DataArray) -> Spec:
    rows = residuals.round(2).to_dataframe("residual").dropna().reset_index()
    edges = [
        {"calculate": f"datum.{axis} {sign} 0.5", "as": f"{axis}_{end}"}
        for axis in ("year", "age")
        for sign, end in (("-", "from"), ("+", "to"))
    ]
    limits = [-LARGEST_RESIDUAL, LARGEST_RESIDUAL]
    scale = {"scheme": "blueorange", "domain": limits, "clamp": True}
    encoding = {
        "x": draw.year_axis("year_from", "Year"),
        "y": draw.year_axis("age_from", "Age"),
        **{"x2": {"field": "year_to"}, "y2": {"field": "age_to"}},
        "color": {"field": "residual", "type": "quantitative", "scale": scale, "title": None},
    }
    encoding["y"]["axis"] = {"format": "d", "grid": False}
    encoding["x"]["axis"]["tickCount"] = 5
    panel = {"mark": "rect", "encoding": encoding, "width": 340, "height": 300}
    facet = {"column": {"field": "sex", "title": None}}
    caption = "Orange is more events than were fitted. Diagonal stripes are cohort effects."
    spec = {"transform": edges, "facet": facet, "spec": panel}
    return Figure("Scaled deviance residuals", caption, rows, spec).chosen({})


def fan_ages(history: History) -> list[int]:
    """The ages at which a forecast has a headline."""
    if history.component != "mortality":
        return [0]
    return [65] if history.values["age"][0] > 0 else [0, 65]


def forecast_fan(found: xr.Dataset, history: History, level: float, age: int) -> Spec:
    """From what `predict` gives."""
    name, title = ("e65", "Period life expectancy at 65") if age else HEADLINES[history.component]
    if history.component == "mortality" and history.exposure is not None:
        history = history.up_to_age(OLDEST_WELL_COUNTED)
    columns = {name: "value", f"{name}_lower": "lower", f"{name}_upper": "upper"}
    future = found[list(columns)].to_dataframe().rename(columns=columns).reset_index()
    past = (
        headline(history.as_rates(), history.component, age).to_dataframe("observed").reset_index()
    )
    rows = pd.concat([past, future]).replace([np.inf, -np.inf], np.nan)
    y, colour = draw.value_axis(rows["value"], title), _by_sex(rows)
    position = {"x": draw.year_axis(), "color": colour}
    observed = {**position, "y": {**y, "field": "observed"}}
    layers = [
        draw.band(y, ["lower", "upper"], colour, 0.2),
        {"mark": {"type": "line", "strokeDash": [5, 3]}, "encoding": {**position, "y": y}},
        {"mark": "line", "encoding": observed},
        {"mark": {"type": "circle", "size": 12}, "encoding": observed},  # a lone year has no line
    ]
    known = "Observed" if history.component in ("mortality", "fertility") else "Estimated"
    caption = (
        f"{known}, and then the central forecast in a band that holds {level:g}% of the paths."
    )
    return Figure(title, caption, rows, {"layer": layers}).chosen({})
