import pytest

import microsim


class RateAt80(microsim.Measure):
    by_pension = True

    def compute(self, projection, schedule=None):
        years = projection.census["year"]
        return {"rate": projection.death_rates.sel(year=years, sex="male", age=80, drop=True).T}


@pytest.mark.filterwarnings("ignore::microsim.MicrosimWarning")
def test_a_measure_meets_each_paths_death_rates_under_a_rule_that_needs_all_paths(tmp_path):
    target = {"name": "target-ratio", "base": 65, "target_year": 2025, "label": "target"}
    scenario = {
        "country": "australia",
        "end": 2030,
        "pensions": [{"name": "fixed", "label": "fixed"}, target],
        "measures": [RateAt80()],
    }
    run = microsim.run(scenario, out=tmp_path, engine="cohorts", paths=3, report=False)
    fixed, searched = (
        run.table("measures", measure="rate", year=2030, pension=rule)["value"].tolist()
        for rule in run.pensions
    )
    assert len(set(fixed)) == 3 and searched == pytest.approx(fixed)
