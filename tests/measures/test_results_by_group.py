"""Life expectancy and who pays by an attribute, against life tables with constant hazards."""

import numpy as np
import pandas as pd
import pytest

from microsim import MicrosimError
from towns import constant, measure

pytestmark = pytest.mark.filterwarnings("ignore::microsim.MicrosimWarning")

RATE = 0.05
CHANCE = 1 - np.exp(-RATE)
AREA = {"values": ["rich", "poor", "empty"], "start": {"rich": 0.75, "poor": 0.25}}
RISKS = {"rich": 1, "poor": 2}
SPLIT = {"measures": [{"name": "life-expectancy", "by": "area"}], "who_pays_by": "area"}


def country(**area):
    return {
        "start": 2000,
        "end": 2003,
        "engine": "cohorts",
        "population": {"total": 24_000, "ages": [0, 119]},
        "mortality": constant(value=RATE),
        "attributes": {"area": AREA | area},
        "pensions": [{"name": "fixed", "age": age, "label": f"at-{age}"} for age in (66, 68)],
    }


def hazard(risk):
    """A risk multiplies the year's chance of dying."""
    return -np.log(1 - risk * CHANCE)


def assert_exponential_lives(run):
    for value, risk in RISKS.items():
        rate = hazard(risk)
        for name in ("e0_female", "e65_male"):
            found = measure(run, f"{name}:{value}").to_numpy()
            assert found == pytest.approx([1 / rate] * 4, rel=5e-3)
        rows = run.table("who_pays", area=value, pension="at-68")
        surviving = np.exp(-rate * (68 - rows["age"]).clip(lower=0)).to_numpy()
        assert rows["pension_years"].to_numpy() == pytest.approx(surviving / rate, rel=5e-3)
        assert rows["share_dying_before"].to_numpy() == pytest.approx(1 - surviving, abs=2e-3)


@pytest.fixture(scope="module")
def unequal(simulate):
    return simulate(country(risks={"death": RISKS}) | SPLIT)


def test_each_group_has_its_own_life_table_and_size(unequal):
    assert_exponential_lives(unequal)
    sizes = unequal.table("who_pays", pension="at-66", cohort=1935, sex="male")
    assert sizes["area"].tolist() == AREA["values"]
    assert sizes["people"].tolist() == pytest.approx([75, 25, 0])
    assert "e0_male:empty" not in set(unequal.summary["measure"])


def test_individuals_own_risks_decide_their_groups_rates(simulate):
    scenario = country() | SPLIT | {"variables": {"frail": {"start": "area == 'poor'"}}}
    scenario["mortality"]["risk"] = "1 + frail"
    assert_exponential_lives(simulate(scenario, engine="individuals"))


def test_sampled_paths_and_other_attributes_keep_the_groups_apart(simulate):
    scenario = country(risks={"death": RISKS}) | SPLIT | {"paths": 3, "paths_per_task": 2}
    other = {"values": ["a", "b"], "start": {"a": 0.5, "b": 0.5}}
    scenario["attributes"] = {"first": other, **scenario["attributes"], "last": other}
    assert_exponential_lives(simulate(scenario))


def test_groups_meet_normalised_and_aligned_rates(simulate):
    """Normalising divides the risks by their mean, 1.25. The total then doubles the poor's."""
    total = 2 * (2 / 1.25) * CHANCE * 0.25 * 200 * 119
    aligned = {"event": "death", "where": {"area": "poor"}, "ages": [1, 119]}
    scenario = country(risks={"death": RISKS}, normalise=True) | SPLIT
    run = simulate(scenario | {"align": [aligned | {"totals": {2000: total}}]})
    for value, risk in [("rich", 1 / 1.25), ("poor", 4 / 1.25)]:
        assert measure(run, f"e65_male:{value}")[2000] == pytest.approx(1 / hazard(risk), rel=5e-3)


def test_a_group_that_empties_keeps_its_last_rates(simulate):
    leaving = {"from": "poor", "to": {"rich": 1}, "years": [2003, 2003]}
    assert_exponential_lives(
        simulate(country(risks={"death": RISKS}, transitions=[leaving]) | SPLIT)
    )


def test_a_split_changes_no_other_result(simulate, unequal, cli):
    plain = simulate(country(risks={"death": RISKS}))
    others = unequal.measures[unequal.measures["measure"].isin(plain.measures["measure"])]
    pd.testing.assert_frame_equal(others.reset_index(drop=True), plain.measures)
    assert list(plain.who_pays()) == list(unequal.who_pays().drop(columns="area"))
    headings = cli("compare", plain.folder, "--table", "who-pays").out.splitlines()[1]
    assert headings.split() == ["pension", "cohort", "female", "male"]


def test_a_later_pension_costs_each_group_the_years_that_it_lives_to_see(unequal, cli):
    gains = unequal.who_pays().query("cohort == 1935 and sex == 'male'").set_index("area")
    text = cli("compare", unequal.folder, "--table", "who-pays").out
    for value, risk in RISKS.items():
        rate = hazard(risk)
        lost = (np.exp(-rate) - np.exp(-3 * rate)) / rate
        assert gains.loc[value, "pension_years"] == pytest.approx(-lost, rel=5e-3)
        (line,) = (row for row in text.splitlines() if row.split()[1:3] == ["1935", value])
        assert f"{gains.loc[value, 'pension_years']:+.2f} years" in line
    assert "empty" not in text


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"who_pays_by": "aera"}, "who_pays_by: unknown attribute 'aera'. Did you mean 'area'"),
        ({"measures": [{"name": "life-expectancy", "by": "sex"}]}, "unknown attribute 'sex'"),
        ({"who_pays_by": "cohort", "attributes": {"cohort": AREA}}, "already has a column"),
    ],
)
def test_a_split_needs_an_attribute(simulate, changes, message):
    with pytest.raises(MicrosimError, match=message):
        simulate(country() | changes)
