"""The chance that a measure passes a threshold."""

import math

import numpy as np
import pandas as pd

from microsim.errors import MicrosimError
from microsim.results.run_folder import RunFolder, period


def threshold_chances(
    run: RunFolder, measure: str, above: float | None, below: float | None, since: int | None
) -> pd.DataFrame:
    if (above is None) == (below is None):
        raise MicrosimError("give one threshold: `above` or `below`.")
    if not math.isfinite(above or below or 0):
        raise MicrosimError("the threshold must be a finite number.")
    if (paths := run.manifest.get("paths", 1)) < 2:
        raise MicrosimError(f"{run.folder}: a chance needs many paths. Run it again with --paths.")
    first, last = period(run)
    if since is None:
        since = run.manifest.get("last_observed", run.manifest["scenario"].get("observed_until"))
    since = since or first
    rows = run.table("measures", measure=measure, year=range(since, last + 1))
    if rows.empty or since < first:
        raise MicrosimError(
            f"{run.folder}: has no {measure} from {since}. The run covers {first} to {last}."
        )
    rows = rows.sort_values("year", kind="stable")
    rows["in_year"] = rows["value"] < below if above is None else rows["value"] > above
    rows["by_year"] = rows.groupby(["variant", "pension", "path"], observed=True)[
        "in_year"
    ].cummax()
    by_case = rows.groupby(["variant", "pension", "year"], observed=True, sort=False)
    chances = by_case[["in_year", "by_year"]].mean().reset_index()
    chances["error"] = np.sqrt(chances["by_year"] * (1 - chances["by_year"]) / paths)
    order = {"variant": run.variants, "pension": run.pensions}

    def place(column: "pd.Series[str]") -> "pd.Series[int]":
        names = order.get(str(column.name))
        return pd.Series(pd.Index(names).get_indexer(pd.Index(column)) if names else column)

    return chances.sort_values(["variant", "pension", "year"], key=place, ignore_index=True)
