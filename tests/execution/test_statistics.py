"""Means, totals, shares and quantiles of expressions, against pandas."""

import numpy as np
import pandas as pd
import pytest

from censuses import closed, watched
from microsim import MicrosimError
from towns import HEALTH, measure, town

PAY = {
    "variables": {"pay": {"start": "exp(normal())"}, "works": {"start": "chance(0.6)"}},
    "processes": {"pay": {"sets": "pay", "when": "works", "value": "pay * (1 + uniform())"}},
}
GROUPS = {
    "all": ([], lambda rows: [""] * len(rows)),
    "category": ("health", lambda rows: ":" + rows["health"].astype(str)),
    "truth": ("age > 40", lambda rows: np.where(rows["age"] > 40, ":age > 40", ":not age > 40")),
    "number": (
        "age // 30 * 30 - 30",
        lambda rows: ":age // 30 * 30 - 30 = " + (rows["age"] // 30 * 30 - 30).astype(str),
    ),
    "several": (
        ["sex", "origin"],
        lambda rows: ":" + rows["sex"].astype(str) + ", " + rows["origin"].astype(str),
    ),
}


def by_hand(rows, kind):
    values, weights = rows["value"], rows["population"]
    if kind == "quantile":
        ordered = rows.sort_values("value")
        reached = ordered["population"].cumsum() >= 0.37 * weights.sum() - 1e-9
        return ordered["value"][reached].iloc[0]
    total = ((values > 3 if kind == "share" else values) * weights).sum()
    return total if kind == "total" else total / weights.sum()


@pytest.mark.parametrize("engine", ["individuals", "cohorts"])
def test_every_statistic_by_every_kind_of_group(simulate, engine):
    of = "pay" if engine == "individuals" else "sqrt(age)"
    kinds = {"mean": {}, "total": {}, "share": {"of": f"{of} > 3"}, "quantile": {"at": 0.37}}
    measures = [
        {"name": kind, "of": of, "where": "age >= 5", "by": by, "label": f"{kind}_{name}", **more}
        for kind, more in kinds.items()
        for name, (by, _) in GROUPS.items()
    ]
    scenario = town(end=2001, scale=0.5, attributes={"health": HEALTH}, measures=measures)
    if engine == "individuals":
        run, people = watched(simulate, scenario | PAY)
        rows = people.loc[2001].assign(value=lambda rows: rows["pay"], population=2)
    else:
        run = simulate(scenario, engine=engine)
        rows = run.table("census", year=2001).assign(value=lambda rows: np.sqrt(rows["age"]))
    rows = rows.query("age >= 5 and population > 0")
    expected = {
        f"{kind}_{name}{label}": by_hand(group, kind)
        for kind in kinds
        for name, (_, labels) in GROUPS.items()
        for label, group in rows.groupby(np.asarray(labels(rows)))
    }
    found = run.table("measures", year=2001).set_index("measure")["value"]
    found = found[found.index.str.startswith(("mean_", "total_", "share_", "quantile_"))]
    assert found.to_dict() == pytest.approx(expected)


def test_default_names_chosen_years_and_empty_groups(simulate):
    measures = [
        {"name": "quantile", "of": "pay", "at": 0.9, "years": [2001]},
        {"name": "mean", "of": "pay", "by": ["sex", "works"]},
        {"name": "mean", "of": "1 / (age - 21)", "where": "age > 21", "label": "late"},
        {"name": "total", "of": "age", "where": "age > 21", "label": "years"},
        {"name": "mean", "of": "age", "where": "age > 21", "by": "age", "label": "oldest"},
    ]
    run = simulate(closed(100, [20, 20], 2, measures=measures, **PAY))
    assert measure(run, "p90_pay").index.tolist() == [2001]
    assert len(measure(run, "mean_pay:female, works")) == 3
    assert measure(run, "late").to_dict() == pytest.approx({2002: 1})
    assert measure(run, "oldest:age = 22").to_dict() == pytest.approx({2002: 22})
    assert measure(run, "years").tolist() == pytest.approx([0, 0, 2_200])


@pytest.mark.slow
def test_each_path_has_its_own_statistics(simulate):
    measures = [{"name": "mean", "of": "pay"}, {"name": "quantile", "of": "pay", "at": 1}]
    run = simulate(
        town(end=2002, paths=3, measures=measures, **PAY),
        each_year=lambda people: {"mean": people["pay"].mean(), "most": people["pay"].max()},
    )
    found = run.table("measures", year=2002).pivot_table("value", "path", "measure")
    np.testing.assert_allclose(found[["mean_pay", "p100_pay"]], found[["mean", "most"]])
    assert found["mean"].nunique() == 3


@pytest.mark.slow
def test_a_total_by_number_is_0_on_a_path_with_nobody_in_the_group(simulate):
    scenario = closed(6, [20, 20], 1, paths=4, variables={"n": {"start": "floor(8 * uniform())"}})
    scenario["measures"] = [{"name": "total", "of": "1", "by": "n", "label": "people"}]
    for size in (1, 4):
        rows = simulate({**scenario, "paths_per_task": size}).summary.query("year == 2000")
        assert rows["mean"][rows["measure"].str.startswith("people:")].sum() == pytest.approx(6)


def test_the_error_of_a_difference_is_that_of_paired_people(simulate):
    """The variant moves a tenth of the people, so the error is binomial. It is good to a fifth."""
    scenario = closed(
        20_000,
        [20, 59],
        1,
        variables={"works": {"start": "false"}},
        equations={"p": 0.5},
        processes={"work": {"sets": "works", "value": "chance(p)"}},
        variants={"base": {}, "more": {"equations": {"p": 0.6}}},
        measures=[{"name": kind, "of": "works", "label": kind} for kind in ("share", "total")]
        + [{"name": "quantile", "of": "age", "label": "median"}],
    )
    rows = simulate(scenario).compare(measures=["share", "total", "median"]).differences
    rows, error = rows.query("year == 2001").set_index("measure"), np.sqrt(0.1 * 0.9 / 20_000)
    assert rows["difference"]["share"] == pytest.approx(0.1, abs=4 * error)
    assert rows["error"]["share"] == pytest.approx(error, rel=3 * 0.2)
    assert rows["error"]["total"] == pytest.approx(20_000 * error, rel=3 * 0.2)
    assert pd.isna(rows["error"]["median"])


@pytest.mark.parametrize(
    ("statistic", "message"),
    [
        ({"name": "share", "of": "pay"}, "share.of: .*not true or false"),
        ({"by": "pay"}, "mean.by: .*whole numbers"),
        ({"by": "floor(pay * 1000)"}, "by: .*groups"),
        ({"by": ["sex"] * 7}, "by"),
        ({"label": "births"}, "already a measure 'births'"),
        ({"label": "population"}, "'population'"),
    ],
)
def test_a_faulty_statistic_is_refused(simulate, statistic, message):
    with pytest.raises(MicrosimError, match=message):
        simulate(
            town(
                end=2001,
                events="none",
                measures=[{"name": "mean", "of": "pay", **statistic}],
                **PAY,
            )
        )
