"""Which cohorts the printed tables of who pays show."""

import pandas as pd

from microsim.results.text.comparison_text import who_pays_text
from microsim.results.text.costs_text import some_cohorts


def changes():
    """Small gains from 1951, losses from 1967, and the greatest loss in 1983."""
    years = dict.fromkeys(range(1940, 1951), 0.0) | dict.fromkeys(range(1951, 1967), 0.1)
    years |= dict.fromkeys(range(1967, 1999), -1.0) | {1983: -2.0}
    return pd.DataFrame({"pension": "late", "cohort": [*years], "pension_years": [*years.values()]})


FIRST_WORST_AND_LAST = {*range(1951, 1956), *range(1967, 1972), 1983, 1998}


def test_costs_shows_the_first_to_gain_and_to_lose_and_the_worst_hit():
    shown = set(some_cohorts(changes())["cohort"])
    assert shown == FIRST_WORST_AND_LAST | {1965, 1975, 1985, 1995}


def test_a_few_very_old_people_are_not_singled_out():
    born = range(1925, 1990)
    rows = pd.DataFrame({"pension": "prices", "cohort": born, "pension_years": -0.1})
    rows["people"] = [10 if year < 1933 else 1000 for year in born]
    rows.loc[rows["cohort"].isin([1926, 1950]), "pension_years"] = [-3, -2]
    assert set(some_cohorts(rows)["cohort"]) == {*range(1935, 1990, 10), 1950, 1989}


def test_compare_shows_them_too():
    gains = changes().assign(sex="female", origin="all", people=10.0, share_dying_before=0.0)
    lines = who_pays_text(gains.assign(person_years=10 * gains["pension_years"]), 2).splitlines()
    shown = {int(line.split()[1]) for line in lines if line.startswith("late")}
    assert shown == FIRST_WORST_AND_LAST | set(range(1955, 1999, 5))
    assert "For all, add --format csv" in lines[-1]
