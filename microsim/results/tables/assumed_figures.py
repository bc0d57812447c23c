"""A run's assumptions as a demographer states them."""

import pandas as pd

from microsim.measures.titles import NO_PENSION
from microsim.results.run_folder import RunFolder

ASSUMED = ("e0_female", "e0_male", "e65_female", "e65_male", "tfr", "net_migration")


def assumed_figures(run: RunFolder) -> pd.DataFrame:
    """Life expectancy, fertility and net migration: rows of the summary, by variant and year.

    A run has only those that it measured. Net migration ends in the year before the last census.
    """
    rows = run.table("summary", measure=list(ASSUMED), pension=NO_PENSION).drop(columns="pension")
    order = pd.MultiIndex.from_product([run.variants, ASSUMED])
    rank = order.get_indexer(pd.MultiIndex.from_frame(rows[["variant", "measure"]]))
    return rows.iloc[rank.argsort(kind="stable")].reset_index(drop=True)
