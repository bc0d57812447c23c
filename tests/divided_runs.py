"""Scenarios whose years depend on all that a task carries, and ways to watch their runs."""

import pandas as pd

from microsim.engine import simulation
from microsim.measures.state_pension import OPTIONAL_VARIABLES
from towns import HEALTH, VARIANTS, assert_same_tables, town

RISKY = HEALTH | {"risks": {"death": {"ill": 3}}, "normalise": True}
ALIGNED = town(
    end=2008,
    population={"total": 600},
    variants=VARIANTS,
    attributes={"health": RISKY},
    align={"event": "birth", "totals": dict.fromkeys(range(2003, 2008), 9)},
    measures=[{"name": "mean", "of": "age"}],
)
"""Its variants fork twice, follow the reference's factors, and have a wave of two years."""
EARLY = {"from": 2027, "age": 64, "where": "lifetime_earnings < 0.5"}
PENSIONERS = town(
    start=2026,
    end=2030,
    population={"total": 600},
    variants={"base": {}, "closed": {"migration": {"in": {"adjust": {"from": 2028, "factor": 0}}}}},
    variables={name: {"start": 0} for name in OPTIONAL_VARIABLES}
    | {
        "employed": {"start": "chance(0.7)"},
        "qualifying_years": {"start": 30},
        "lifetime_earnings": {"start": "uniform()"},
    },
    processes={"work": {"sets": "employed", "value": "exact_age < pension_age and chance(0.8)"}},
    partners={"start": 0.5, "form": 0.1, "separate": 0.05, "age_gaps": {"0": 1, "2": 1}},
    measures=[{"name": "state-pension", "gdp": 1e8, "gdp_year": 2026}],
    pensions=[
        {"name": "fixed", "age": 66, "label": "66"},
        {"name": "fixed", "age": 66, "label": "early", "early_access": EARLY},
    ],
)
"""With processes, links, payments, and a population for each rule."""


def count_years(monkeypatch):
    """Gives a list that takes each year in which a task, and not the planning, simulates."""
    years, simulate_year = [], simulation.simulate_year

    def counting(step):
        years.extend([step.year] * bool(step.log))
        return simulate_year(step)

    monkeypatch.setattr(simulation, "simulate_year", counting)
    return years


def assert_same_results(one, other):
    """Tables and notes, and the rows of the log as they are stored, in whichever files."""
    assert_same_tables(one, other)
    assert one.manifest["notes"] == other.manifest["notes"]
    assert one.verify() and other.verify()
    for name in ("founders.parquet", "events", "states", "awards"):
        assert (one.folder / name).exists() == (other.folder / name).exists()
        if (one.folder / name).exists():
            tables = (pd.read_parquet(run.folder / name) for run in (one, other))
            in_order = (rows.sort_values(list(rows), ignore_index=True) for rows in tables)
            pd.testing.assert_frame_equal(*in_order, check_exact=True)
