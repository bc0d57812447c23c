import io

import numpy as np
import pandas as pd
import pytest

import microsim
from microsim import MicrosimError, MicrosimWarning
from microsim.results.text.headline import headline_text
from towns import VARIANTS, measure, town

RATIO = "pension_cost_dependency_ratio"
RULES = [{"name": "fixed", "age": age, "label": f"at-{age}"} for age in (60, 67)]
SCENARIO = town(variants=VARIANTS, pensions=RULES, events="none")


@pytest.fixture(scope="module")
def run(simulate):
    return simulate(SCENARIO, scale=20)


def test_differences_and_their_split(run):
    ratio = {
        (v, p): measure(run, RATIO, v, pension=p)[2012] for v in run.variants for p in run.pensions
    }
    result = microsim.compare(run, baseline="closed")
    differences = result.differences.set_index(["variant", "pension", "measure", "year"])
    assert (
        differences.loc[("exodus", "at-67", RATIO, 2012), "difference"]
        == ratio["exodus", "at-67"] - ratio["closed", "at-67"]
    )
    assert differences.loc[("exodus", "at-67", RATIO, 2006), ["difference", "error"]].tolist() == [
        0,
        0,
    ]
    parts = result.decomposition.query(
        "variant == 'exodus' and pension == 'at-67' and year == 2012"
    ).set_index("part")["difference"]
    assert parts["law"] == ratio["closed", "at-67"] - ratio["closed", "at-60"]
    assert parts["demography"] == ratio["exodus", "at-60"] - ratio["closed", "at-60"]
    assert parts["total"] == ratio["exodus", "at-67"] - ratio["closed", "at-60"]
    assert parts.drop("total").sum() == pytest.approx(parts["total"])


def test_one_runs_error_matches_the_spread_over_many(simulate):
    scenario = town(
        variants={name: VARIANTS[name] for name in ("base", "closed")},
        events="none",
        scale=50,
        end=2016,
    )
    alone = microsim.compare(simulate(scenario), measures="population").differences.iloc[-1]
    many = microsim.compare(simulate(scenario, paths=40), measures="population").differences.iloc[
        -1
    ]
    assert 0.6 < alone["error"] / (many["error"] * np.sqrt(40)) < 2
    assert many["lower"] < many["difference"] < many["upper"]
    assert np.isnan(alone["lower"])


def test_runs_with_one_seed_are_paired_and_others_are_flagged(simulate, run):
    closed = town(**VARIANTS["closed"], pensions=RULES, events="none", scale=20)
    within = microsim.compare(run).differences.query("variant == 'closed'")
    paired = microsim.compare(run, simulate(closed))
    between = paired.differences[paired.differences["variant"].str.endswith("/baseline")]
    assert paired.cautions == ()
    assert (
        between[["difference", "error"]].to_numpy().tolist()
        == within[["difference", "error"]].to_numpy().tolist()
    )
    with pytest.warns(MicrosimWarning, match="differ in seed"):
        unpaired = microsim.compare(run, simulate(closed, seed=2))
    assert unpaired.differences["error"].iloc[-1] > 2 * between["error"].iloc[-1]


def test_a_reform_in_a_second_run_is_set_against_the_first_rule(simulate, run):
    reform = simulate(town(pensions=[{"name": "fixed", "age": 70, "label": "at-70"}], scale=20))
    with pytest.warns(MicrosimWarning, match="at-70 cannot be split"):
        last = microsim.compare(run, reform, measures=RATIO).differences.iloc[-1]
    assert (
        last["difference"]
        == measure(reform, RATIO)[2012] - measure(run, RATIO, pension="at-60")[2012]
    )


def test_the_cohort_engine_has_no_monte_carlo_error(simulate):
    assert set(microsim.compare(simulate(SCENARIO, engine="cohorts")).differences["error"]) == {0}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"start": 2030, "end": 2032}, "no year in common"),
        ({"paths": 3}, "2 and 3 paths"),
        (
            {
                "country": "australia",
                "start": 2019,
                "end": 2021,
                "migration": False,
            },
            "differ in country",
        ),
    ],
)
def test_runs_that_cannot_be_compared_are_refused(simulate, changes, message):
    runs = [simulate(town(**more), engine="cohorts") for more in ({"paths": 2}, changes)]
    with pytest.raises(MicrosimError, match=message):
        microsim.compare(*runs)


def test_the_command(run, cli):
    text = cli("compare", run.folder).out
    assert "difference from base" in text
    assert "+/-" in text
    assert "interaction" in text
    table = pd.read_csv(
        io.StringIO(
            cli(
                "compare", run.folder, "--format", "csv", "--measure", "births", "--year", "2011"
            ).out
        )
    )
    assert table["variant"].tolist() == ["closed", "exodus"]
    assert "Did you mean 'closed'?" in cli("compare", run.folder, "--baseline", "close").err
    assert "Did you mean 'births'?" in cli("compare", run.folder, "--measure", "birth").err


def test_who_pays_under_a_constant_death_rate(run, cli):
    gains = run.who_pays().query("cohort == 1945 and origin == 'native'")
    alive = np.exp(-0.02 * (np.array([60, 67]) - 55))
    assert set(gains["pension"]) == {"at-67"}
    assert gains["pension_years"].to_numpy() == pytest.approx(
        (alive[1] - alive[0]) / 0.02, rel=0.002
    )
    assert gains["share_dying_before"].to_numpy() == pytest.approx(alive[0] - alive[1], rel=0.002)
    assert "at-67    1945    -5.91 years" in cli("compare", run.folder, "--table", "who-pays").out


@pytest.fixture(scope="module")
def reforms(simulate):
    spending = {"name": "spending", "base_year": 2000}
    return simulate(town(pensions=RULES, measures=[spending], end=2004), engine="cohorts")


def test_the_rules_of_one_variant_are_compared_in_the_measure_asked_for(reforms, cli):
    early, late = (measure(reforms, "spending_real", pension=rule) for rule in reforms.pensions)
    found = reforms.compare(measures="spending_real").differences
    assert set(found["pension"]) == {"at-67"}
    assert found["difference"].tolist() == (late - early).tolist()

    command = ["compare", reforms.folder, "--measure", "spending_real"]
    for more in ([], ["--table", "differences"]):
        text = cli(*command, *more).out
        assert "spending: difference from at-60" in text and "ratio" not in text
        assert f"-£{(early[2004] - late[2004]) / 1e6:.1f}m" in text
    table = pd.read_csv(io.StringIO(cli(*command, "--format", "csv", "--pension", "at-67").out))
    assert table["difference"].tolist() == pytest.approx((early - late).tolist())
    assert "same under every rule" in cli("compare", reforms.folder, "--measure", "births").err


def test_the_ratio_prints_with_spending_below_it(reforms):
    spent = measure(reforms, "spending_real", pension="at-67")[2003]
    table = reforms.headline(years=2003)
    assert repr(table).endswith(f"£{spent / 1e6:.1f}m")
    assert (
        table[2003].tolist() == reforms.table("summary", measure=RATIO, year=2003)["mean"].tolist()
    )


def test_a_named_rule_is_compared_with_the_others_beside_the_variants(run, cli):
    options = ["--table", "differences", "--pension", "at-67", "--format", "csv", "--year", "2012"]
    table = pd.read_csv(io.StringIO(cli("compare", run.folder, *options).out))
    early, late = (measure(run, RATIO, pension=rule)[2012] for rule in run.pensions)
    assert table.query("variant == 'base'")["difference"].tolist() == pytest.approx([early - late])
    assert set(table["variant"]) == set(run.variants)


def test_a_comparison_needs_its_baseline(run):
    with pytest.raises(MicrosimError, match="leave out the baseline"):
        run.compare(variants=["closed", "exodus"])


def test_runs_are_compared_in_the_years_that_they_share(simulate, reforms, cli):
    later = simulate(town(pensions=RULES, start=2001, end=2003), engine="cohorts")
    assert "2003" in cli("compare", reforms.folder, later.folder).out
    assert "covers 2001 to 2003" in cli("compare", reforms.folder, later.folder, "--year", 2004).err


def test_variants_are_named_by_their_folders_and_by_paths_only_if_they_must_be(simulate, tmp_path):
    small = town(end=2001, engine="cohorts")
    a, b, c = (simulate(small, out=tmp_path / name) for name in ("a/one", "b/two", "c/one"))
    assert set(microsim.compare(a, b).differences["variant"]) == {"two/baseline"}
    assert set(microsim.compare(a, c).differences["variant"]) == {f"{c.folder}/baseline"}


def test_the_headline_gives_limits_only_for_several_paths(simulate):
    small = town(end=2001, events="none")
    assert "limits" not in headline_text(simulate(small))
    run = simulate(small, paths=4)
    row = run.table("summary", measure=RATIO, year=2001).iloc[0]
    assert f"{row['mean']:.4f} ({row['p10']:.4f}-{row['p90']:.4f})" in headline_text(run)
