"""A fitted model in a few lines."""

from pathlib import PurePath

import pandas as pd
import xarray as xr

from microsim.demography.rates import History
from microsim.results.text.plain_table import plain_table

HEADINGS = {"log_likelihood": "log-likelihood", "aic": "AIC", "bic": "BIC"}
MOST_PARAMETERS = 12


def fit_summary(
    name: str, history: History, parameters: xr.Dataset, diagnostics: pd.DataFrame
) -> str:
    years = history.years
    files = ", ".join(PurePath(file).name for file in history.name.split(", "))
    lines = [f"{name}, fitted to {history.component} in {years[0]}-{years[-1]}", f"Data: {files}"]
    if len(skipped := history.values["year"][history.values.isnull().all(["sex", "age"])]):
        lines.append(f"Years left out: {', '.join(map(str, skipped.to_numpy()))}")
    if parameters:
        rows = [(str(key), _extent(values)) for key, values in parameters.items()]
        more = [("...", f"{len(rows)} in all")] * (len(rows) > MOST_PARAMETERS)
        lines += ["", plain_table(rows[:MOST_PARAMETERS] + more)]
    if len(diagnostics):
        shown = diagnostics.drop(columns="converged").dropna(axis=1, how="all")
        columns = list(shown.columns)
        cells = [[str(sex), *map(_number, columns, row)] for sex, *row in shown.itertuples()]
        headings = ["", *(HEADINGS.get(column, column) for column in columns)]
        lines += ["", plain_table([headings, *cells], numbers_from=1)]
        if not diagnostics["converged"].all():
            lines += ["", "The fit did not converge. Do not trust it."]
    return "\n".join(lines)


def _extent(values: xr.DataArray) -> str:
    axis = values[values.dims[-1]]
    span = f"{axis.name}s {axis[0].item()}-{axis[-1].item()}"
    return f"{span}, from {values.min().item():.4g} to {values.max().item():.4g}"


def _number(column: str, value: float) -> str:
    return (
        ""
        if pd.isna(value)
        else format(value, ",.0f" if column in ("cells", "parameters") else ",.2f")
    )
