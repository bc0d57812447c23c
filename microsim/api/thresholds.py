"""The chance that a measure passes a threshold."""

import math
from itertools import product

import numpy as np
import pandas as pd

from microsim.errors import MicrosimError
from microsim.measures.titles import NO_PENSION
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
    order = [run.variants, [*run.pensions, NO_PENSION]]
    cases = pd.DataFrame(product(*order), columns=["variant", "pension"])
    return cases.merge(chances.astype({"variant": str, "pension": str}))
