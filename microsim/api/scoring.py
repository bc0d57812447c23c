"""How far a forecast was from what was observed."""

import numpy as np
import pandas as pd
import xarray as xr

from microsim.demography.headlines import HEADLINES, headline
from microsim.demography.rates import History


def yearly_scores(found: xr.Dataset, future: History, level: float) -> pd.DataFrame:
    """By `metric`, `year` and `sex`, the `total` of a loss over a `count` of cells."""
    observed, name = future.values, HEADLINES[future.component][0]
    actual = _finite(headline(future.as_rates(), future.component))
    error, lower, upper = found[name] - actual, found[f"{name}_lower"], found[f"{name}_upper"]
    if future.component == "mortality":
        observed = observed.where(observed > 0)  # no deaths, no logarithm
        squares = xr.apply_ufunc(np.log, found["rate"].clip(min=1e-12) / observed) ** 2
        losses = {
            "rmse_log_rate_60_plus": squares.sel(age=slice(60, None)),
            "rmse_log_rate": squares,
            "mae_e65": abs(found["e65"] - _finite(headline(future.as_rates(), "mortality", 65))),
        }
    else:
        losses = {"rmse_rate": (found["rate"] - observed) ** 2}
    missed_by = (lower - actual).clip(min=0) + (actual - upper).clip(min=0)
    losses |= {
        f"mae_{name}": abs(error),
        f"bias_{name}": error,
        f"coverage_{level:g}": _inside(observed, found["lower"], found["upper"]),
        f"coverage_{level:g}_{name}": _inside(actual, lower, upper),
        f"interval_score_{name}": upper - lower + missed_by * 200 / (100 - level),
    }

    def totals(loss: xr.DataArray) -> pd.DataFrame:
        ages = [axis for axis in loss.dims if axis == "age"]
        both = xr.Dataset({"total": loss.fillna(0).sum(ages), "count": loss.notnull().sum(ages)})
        return both.to_dataframe(["sex", "year"]).reset_index()

    return pd.concat([totals(loss).assign(metric=metric) for metric, loss in losses.items()])


def pooled(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """The mean loss over every cell of each group, or its root. Empty groups are left out."""
    groups = rows[rows["count"] > 0].groupby([*keys, "metric"], sort=False)
    means = (groups["total"].sum() / groups["count"].sum()).rename("value").reset_index()
    squared = means["metric"].str.startswith("rmse")
    means.loc[squared, "value"] **= 0.5
    return means


def _finite(values: xr.DataArray) -> xr.DataArray:
    return values.where(np.isfinite(values))


def _inside(actual: xr.DataArray, lower: xr.DataArray, upper: xr.DataArray) -> xr.DataArray:
    return ((lower <= actual) & (actual <= upper)).where(actual.notnull() & lower.notnull())
