"""What the Department for Work and Pensions pays, to which the founders' pasts are fitted."""

from pathlib import Path

import pandas as pd

from microsim.countries.official import table

AWARDS = "state-pension/dwp_state_pension_by_age_sex_gb_2026_03.csv"
SPENDING = "state-pension/dwp_state_pension_spending_2022_2030.csv"
FEWEST = 50_000
"""Smaller groups are the edges of a cohort, or noise."""


def awards_by_age(folder: Path) -> pd.DataFrame:
    """The `recipients` and `mean_weekly_gbp` of March 2026, by system, sex and age up to 90+."""
    with table(
        folder / AWARDS, ["system", "sex", "age"], ["recipients", "mean_weekly_gbp"]
    ) as rows:
        own = (
            rows[rows["recipients"] >= FEWEST].drop("all", level="age").drop("all", level="system")
        )
        own = own.rename(index={"pre-2016": "basic"}).drop("66", level="age")
        return pd.DataFrame(own).rename(index=lambda age: int(age.rstrip("+")), level="age")


def spending_in_2024(folder: Path) -> tuple[float, float]:
    """In pounds: on people abroad, and on protected payments."""
    columns = ["of_total_abroad_m", "protected_payments_m"]
    with table(folder / SPENDING, ["year"], columns) as rows:
        abroad, protected = 1e6 * rows.loc["2024/25"].to_numpy(float)
    return abroad, protected
