"""Small made-up populations, and ways to look at their runs."""

import copy

import numpy as np
import pandas as pd

from microsim.scenario.overrides import merged

SIGNS = {"birth": 1, "death": -1, "immigration": 1, "emigration": -1, "return": 1}


def constant(**settings):
    return {"provider": {"name": "constant", **settings}}


TOWN = {
    "start": 2000,
    "end": 2012,
    "origins": ["native", "foreign"],
    "population": {"total": 4_000},
    "mortality": constant(value=0.02),
    "fertility": constant(total=2.0, ages=[18, 42]),
    "migration": {
        "in": {"kind": "immigration", "origin": "foreign", **constant(total=150, ages=[0, 45])},
        "out": {
            "kind": "emigration",
            "origin": "foreign",
            "unit": "probability",
            **constant(value=0.05),
        },
        "away": {
            "kind": "emigration",
            "unit": "probability",
            "may_return": True,
            **constant(value=0.02),
        },
        "back": {"kind": "return", "unit": "probability", **constant(value=0.1)},
    },
}
EXODUS = {"origin": "foreign", "from": 2006, "years": 2, "share": 0.5, "order": "latest-first"}
VARIANTS = {
    "base": {},
    "closed": {"migration": {"in": {"adjust": {"from": 2004, "factor": 0.4}}}},
    "exodus": {"extends": "closed", "waves": {"exodus": EXODUS}},
}
HEALTH = {
    "values": ["well", "ill"],
    "start": {"well": 0.8, "ill": 0.2},
    "transitions": [
        {"from": "well", "to": {"well": 0.9, "ill": 0.1}},
        {"from": "ill", "to": {"well": 0.2, "ill": 0.8}},
    ],
}


def town(**changes):
    return merged(copy.deepcopy(TOWN), changes)


def measure(run, name, variant=None, **filters):
    """By year, on the first path."""
    rows = run.table(
        "measures", measure=name, variant=variant or run.variants[0], path=0, **filters
    )
    return rows.set_index("year")["value"]


def cells(table, value):
    """A census or flows as one series, without empty cells."""
    series = table.groupby([column for column in table if column != value])[value].sum()
    return series[series != 0]


def assert_same_tables(one, other):
    assert one.tables == other.tables
    for name in one.tables:
        pd.testing.assert_frame_equal(one.table(name), other.table(name), check_exact=True)
    if one.manifest["logged_paths"]:
        pd.testing.assert_frame_equal(one.events(), other.events())


def assert_accounts_add_up(run, tolerance=0.0):
    """From the stored tables, and for each cohort."""
    keys = ["variant", "path", "year", "sex", "age", "origin"]
    census, flows = run.census, run.flows
    opening = census[census["year"] < run.manifest["end"]].assign(age=lambda rows: rows["age"] + 1)
    closing = census[census["year"] > run.manifest["start"]].assign(
        year=lambda rows: rows["year"] - 1
    )
    change = flows.assign(population=flows["count"] * flows["kind"].map(SIGNS).fillna(0))
    terms = pd.concat([opening, change, closing.assign(population=-closing["population"])])
    assert np.abs(terms.groupby(keys)["population"].sum()).max() <= tolerance
    assert (census["population"] >= 0).all()
