"""How history, forecast and adjustments reach the engine, and sampled paths the measures."""

import numpy as np
import pandas as pd
import pytest

from microsim import MicrosimError, MicrosimWarning
from microsim.demography.axes import AGES, ReferenceDate
from microsim.demography.lexis import cohort_probabilities, death_rates
from microsim.demography.life_table import life_expectancy, life_table
from microsim.demography.rates import Rates, labelled
from towns import VARIANTS, measure, town

RATIO = "pension_cost_dependency_ratio"


@pytest.fixture(scope="module")
def deaths(tmp_path_factory):
    """Made-up death rates for 1970-2004 that fall by about 2% a year."""
    index = pd.MultiIndex.from_product(
        [range(1970, 2005), ["female", "male"], range(101)], names=["year", "sex", "age"]
    )
    table = index.to_frame(index=False)
    level = np.random.default_rng(1).normal(-0.02, 0.03, 35).cumsum()[table["year"] - 1970]
    table["mx"] = (2e-4 + 5e-5 * np.exp(0.09 * table["age"])) * np.exp(level)
    table["exposure"] = 1e5
    file = tmp_path_factory.mktemp("rates") / "mx.csv"
    table.assign(age=table["age"].astype(str).replace("100", "100+")).to_csv(file, index=False)
    return {"files": file, "provider": "lee-carter"}


def immigrants(simulate, *adjust):
    return measure(
        simulate(town(end=2006, migration={"in": {"adjust": list(adjust)}}), engine="cohorts"),
        "immigrants",
    ).tolist()


def test_adjustments(simulate):
    assert immigrants(simulate, {"from": 2001, "until": 2002, "factor": 2}) == pytest.approx(
        [150, 300, 300, 150, 150, 150]
    )
    assert immigrants(simulate, {"from": 2002, "total": 450, "phase_in": 3}) == pytest.approx(
        [150, 150, 250, 350, 450, 450]
    )
    in_turn = (
        {"from": 2000, "total": 460},
        {"from": 2005, "factor": 0, "sex": "male", "ages": [0, 22]},
    )
    assert immigrants(simulate, *in_turn) == pytest.approx([460] * 5 + [345])


def test_history_is_followed_and_the_provider_sees_nothing_later(simulate, deaths):
    whole, cut = (
        measure(simulate(town(mortality=deaths, observed_until=until), engine="cohorts"), "e0_male")
        for until in (None, 2002)
    )
    assert whole.loc[:2001].tolist() == cut.loc[:2001].tolist()
    assert whole[2002] != cut[2002]
    held = simulate(
        town(
            mortality={
                **deaths,
                "provider": {"name": "constant", "value": None},
                "fit_years": [1990, 2001],
            }
        ),
        engine="cohorts",
    )
    assert measure(held, "e0_male")[[2004, 2005]].tolist() == [whole[2004], whole[2001]]


def test_a_stalled_trend_holds_life_expectancy(simulate, deaths):
    stalled = {"base": {}, "stalled": {"mortality": {"adjust": {"from": 2007, "trend": 0}}}}
    run = simulate(town(mortality=deaths, variants=stalled), engine="cohorts")
    base, held = (measure(run, "e0_male", name) for name in stalled)
    assert base[2012] > base[2006] + 0.5
    assert held.loc[2006:].to_numpy() == pytest.approx(base[2006])


def test_a_table_is_interpolated_then_held(simulate, tmp_path):
    rows = [f"{year},{sex},30,{count}" for year, count in [(1999, 10), (2003, 50)] for sex in "FM"]
    (tmp_path / "in.csv").write_text("\n".join(["year,sex,age,migrants", *rows]))
    scenario = town(
        end=2006, migration={"in": {"provider": {"name": "table", "file": tmp_path / "in.csv"}}}
    )
    with pytest.warns(MicrosimWarning):
        run = simulate(scenario, engine="cohorts")
    assert measure(run, "immigrants").tolist() == pytest.approx([40, 60, 80, 100, 100, 100])
    assert run.manifest["inputs"][str(tmp_path / "in.csv")].startswith("sha256:")
    with pytest.raises(MicrosimError, match="starts in 1999, but is needed from 1998"):
        simulate(scenario, set={"start": 1998})


@pytest.mark.parametrize("engine", ["individuals", "cohorts"])
def test_paths_carry_the_forecasts_uncertainty_and_variants_share_it(simulate, deaths, engine):
    scenario = town(
        mortality=deaths,
        variants=VARIANTS,
        end=2020,
        engine=engine,
        kept_paths=2,
        paths_per_task=25,
    )
    run = simulate(scenario, paths=60)
    e0 = run.table("measures", measure="e0_male").pivot(
        index=["year", "path"], columns="variant", values="value"
    )
    assert (e0["base"] == e0["exodus"]).all()
    assert e0.loc[2004, "base"].nunique() == 1
    assert e0.loc[2020, "base"].std() > 2 * e0.loc[2005, "base"].std() > 0
    assert e0.loc[2020, "base"].median() == pytest.approx(
        measure(simulate(scenario), "e0_male")[2020], abs=0.6
    )

    ratios = run.table("measures", measure=RATIO, variant="closed", year=2020)["value"]
    summary = run.table("summary", measure=RATIO, variant="closed", year=2020).iloc[0]
    assert summary[["mean", "p10", "p97.5"]].tolist() == pytest.approx(
        [ratios.mean(), *ratios.quantile([0.1, 0.975])]
    )
    assert set(run.census["path"]) == set(run.flows["path"]) == {0, 1}
    mean_total = run.table("census_quantiles", variant="closed", year=2020)["mean"].sum()
    assert mean_total == pytest.approx(
        run.headline("population", [2020]).loc[("closed", "none"), 2020]
    )


def test_a_searched_rule_meets_the_same_paths_as_a_fixed_one(simulate, deaths):
    never_raised = {"name": "target-ratio", "base": 65, "target": 5, "start": 2005}
    scenario = town(
        mortality=deaths,
        pensions=[{"name": "fixed"}, never_raised],
        measures=["retirement"],
        paths_per_task=2,
    )
    measures = simulate(scenario, engine="cohorts", paths=5).measures
    by_rule = measures.pivot(
        index=["measure", "path", "year"], columns="pension", values="value"
    ).dropna(subset="fixed")
    assert by_rule["target-ratio"].to_numpy() == pytest.approx(by_rule["fixed"].to_numpy())


def test_cohort_probabilities_follow_the_life_tables_survival_ratios():
    mx = 2e-4 + 5e-5 * np.exp(0.09 * AGES[:101]) + 0.02 * (AGES[:101] == 0)
    rates = labelled([[mx, 1.3 * mx], [2 * mx, 2 * mx]], [2000, 2001], range(101))
    q = cohort_probabilities(Rates(rates), "mortality", ReferenceDate()).to_numpy()
    lived = life_table(rates)["Lx"].to_numpy()
    assert q[..., 0] == pytest.approx(1 - lived[..., 0])
    assert q[..., 1:70] == pytest.approx(1 - lived[..., 1:70] / lived[..., :69], rel=0.003)
    mid_year = cohort_probabilities(Rates(rates), "mortality", ReferenceDate(6, 30)).to_numpy()
    assert 1 - mid_year[0, :, 2:90] == pytest.approx(np.sqrt((1 - q[:, :, 2:90]).prod(axis=0)))


@pytest.mark.parametrize("open_rate", [1e-3, 0.2, 0.6, 3.0])
def test_older_ages_keep_the_open_groups_life_expectancy(open_rate):
    rates = Rates(labelled(np.full((1, 2, 91), open_rate), [2000], range(91)))
    if open_rate < 2:
        assert life_expectancy(death_rates(rates), 90).to_numpy() == pytest.approx(
            1 / open_rate, rel=1e-3
        )
    q = cohort_probabilities(rates, "mortality", ReferenceDate())
    assert q.min() >= 0
    assert q.max() == 1
