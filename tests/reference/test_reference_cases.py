"""The smallest scenarios on which the product and the manual once disagreed."""

from math import exp, log

import pytest

from reference.plain.life_table import life_expectancy
from reference.random_scenarios import SEXES, write_table
from reference.run_tables import run_in

pytestmark = pytest.mark.filterwarnings("ignore::microsim.MicrosimWarning")

TOWN = {"start": 2020, "end": 2024, "population": {"total": 24_000, "ages": [0, 119]}}
BIRTHS = {"provider": {"name": "constant", "value": 0.1}}


def yearly(run, measure, **filters):
    return run.table("measures", measure=measure, **filters).sort_values("year")["value"].tolist()


def test_a_wave_takes_nobody_born_after_it_began(tmp_path):
    wave = {"from": 2020, "years": 3, "share": 0.5}
    run = run_in(tmp_path, TOWN | {"fertility": BIRTHS, "waves": {"exodus": wave}})
    leavers = run.table("flows", kind="emigration")
    assert (leavers["year"] - leavers["age"]).max() == 2019


def test_a_variants_adjustment_follows_one_inherited_from_all_flows(tmp_path):
    migration = {
        "all": {"adjust": {"from": 2021, "factor": 0.5}},
        "arrivals": {"kind": "immigration", "provider": {"name": "constant", "total": 300}},
    }
    capped = {"migration": {"arrivals": {"adjust": {"from": 2022, "total": 100}}}}
    run = run_in(tmp_path, TOWN | {"migration": migration, "variants": {"capped": capped}})
    assert yearly(run, "immigrants") == pytest.approx([300, 150, 100, 100])


def test_a_trend_of_zero_stalls_a_net_flow_that_changes_sign(tmp_path):
    rows = [
        (year, sex, age, count * (age == 40))
        for year, count in ((2020, 50), (2021, 15), (2022, 0), (2023, -55))
        for sex in SEXES
        for age in range(42)
    ]
    file = write_table(tmp_path / "net.csv", "year,sex,age,net migration", rows)
    flow = {"kind": "net", "provider": {"name": "table", "file": file}}
    flow["adjust"] = {"from": 2021, "trend": 0}
    run = run_in(tmp_path, TOWN | {"migration": {"net": flow}})
    assert yearly(run, "net_migration") == pytest.approx([100] * 4)


def test_a_populations_reference_date_holds_without_a_country(tmp_path):
    rows = [(2020, sex, age, 1000) for sex in SEXES for age in range(120)]
    file = write_table(tmp_path / "people.csv", "year,sex,age,population", rows)
    population = {"files": [{"file": file, "reference_date": "06-30"}]}
    run = run_in(tmp_path, TOWN | {"population": population})
    assert run.manifest["reference_date"] == {"month": 6, "day": 30}


def test_life_expectancy_at_birth_follows_aligned_infant_deaths(tmp_path):
    rates = [0.1] + [0.002 + 0.0001 * exp(0.07 * age) for age in range(1, 121)]
    rows = [(2020, sex, age, rate) for sex in SEXES for age, rate in enumerate(rates)]
    file = write_table(tmp_path / "deaths.csv", "year,sex,age,mx", rows)
    fewer = {"event": "death", "ages": [0, 0], "totals": {"2020": 10}}
    mortality = {"provider": {"name": "table", "file": file}}
    run = run_in(tmp_path, TOWN | {"mortality": mortality, "fertility": BIRTHS, "align": [fewer]})

    girls = run.table("flows", year=2020, sex="female").set_index(["kind", "age"])["count"]
    newborn_hazard = -log(1 - girls["death", 0] / girls["birth", 0])
    later_hazard = -log(1 - girls["death", 1] / 100) - rates[1] / 2
    survivors = exp(-newborn_hazard - later_hazard)
    own = exp(-newborn_hazard) + survivors * life_expectancy(rates, "female", 1)
    assert yearly(run, "e0_female")[0] == pytest.approx(own, abs=0.1)


def test_an_aligned_flow_may_be_off_in_every_variant(tmp_path):
    arrivals = {"kind": "immigration", "provider": {"name": "constant", "total": 300}}
    scenario = TOWN | {
        "migration": {"arrivals": arrivals},
        "align": [{"event": "arrivals", "totals": {"2020": 100}}],
        "variants": {"closed": {"migration": False}},
    }
    assert yearly(run_in(tmp_path, scenario), "immigrants") == [0] * 4
