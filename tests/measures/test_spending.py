from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from microsim.errors import MicrosimError
from microsim.measures.registry import MEASURES
from microsim.measures.spending import WEEKS_A_YEAR, Awards
from microsim.pensions.economy import Economy
from microsim.pensions.registry import RULES
from projections import projection

CALM = {"inflation_sd": 0, "real_earnings_sd": 0}
NOW = {"base_year": 2026, "basic_weekly": 184.90, "new_weekly": 241.30}
PRICES_TO_2026 = 1.017 * 1.038
AT_65 = RULES.build("fixed").schedule()


def spending(people=None, schedule=AT_65, **settings):
    return MEASURES.build({"name": "spending", **settings}).compute(
        people or projection(), schedule
    )


def test_the_sums_for_one_year():
    found = spending(uprating="earnings", new_from="1900-01-01")
    found = {name: values.sel(year=2034).item() for name, values in found.items()}
    real = 2 * 25_000 * 241.30 / PRICES_TO_2026 * 0.95 * WEEKS_A_YEAR * 1.015**8
    wages = 2 * (45_000 * 0.75 + 5_000 * 0.5) * 38_000 * 1.041 * 1.048 / PRICES_TO_2026 * 1.015**8
    assert found["spending_real"] == pytest.approx(real)
    assert found["spending_nominal"] == pytest.approx(real * PRICES_TO_2026 * 1.02**8)
    assert found["spending_share_of_wages"] == pytest.approx(real / wages)
    assert found["contribution_rate"] == pytest.approx(real / wages / 0.7)
    found = spending(uprating="earnings", new_from="1900-01-01", **NOW)
    assert found["level_contribution_rate"][0, -1] == pytest.approx(
        found["contribution_rate"][0, -1]
    )


def test_a_reforms_present_value_is_an_annuity_of_its_saving():
    settings = {"uprating": "prices", "new_from": "1900-01-01", **NOW}
    before = spending(**settings)
    after = spending(schedule=RULES.build({"name": "fixed", "age": 66}).schedule(), **settings)
    saving = (before["spending_present_value"] - after["spending_present_value"])[0]
    yearly = 2_000 * 241.30 * 0.95 * WEEKS_A_YEAR
    assert saving.sel(year=2060) == pytest.approx(yearly * (1 - 1.035**-35) / (1 - 1 / 1.035))
    assert saving.sel(year=slice(None, 2025)).isnull().all()


def test_the_new_pension_goes_by_the_date_of_reaching_pension_age():
    basic, new = Awards().recipients(projection(), RULES.build("uk-2014").schedule())
    # At mid-2024 the new pensioners were born from 6 April 1951 (men) or 1953 (women) to mid-1958.
    assert new[0, 4] == pytest.approx(1000 * (7 + 5 + 2 * 86 / 365), rel=1e-3)
    assert basic[0, -1] == 0


def test_calibration_meets_the_mean_award():
    additional = Awards().calibrate(projection(), AT_65, 11_000)
    found = spending(additional=additional)["spending_per_pensioner"]
    assert found.sel(year=2024).item() == pytest.approx(11_000)


@pytest.mark.parametrize(
    ("inflation", "earnings", "real_rise"),
    [(0.02, 0.015, 1.015), (0.04, -0.01, 1), (0.01, 0.005, 1.025 / 1.01)],
)
def test_the_triple_lock_takes_the_best_of_three(inflation, earnings, real_rise):
    economy = Economy(inflation=inflation, real_earnings_growth=earnings, **CALM)
    assert economy.central(10).pension[0, -1] == pytest.approx(real_rise**10)


def test_the_central_premium_is_the_mean_of_a_censored_normal():
    indices = Economy(floor=-0.5, real_earnings_sd=0.02).central(1)
    z = np.log(1.015) / 0.02
    expected = 0.02 * (z * norm.cdf(z) + norm.pdf(z))
    assert np.log(indices.pension[0, 1]) == pytest.approx(expected, rel=1e-4)


def test_volatility_costs_the_same_with_and_without_paths():
    central, sampled = Economy().central(40), Economy().sample(40, range(2000), seed=3)
    premiums = np.log(sampled.pension / sampled.earnings)[:, -1]
    expected = np.log(central.pension / central.earnings)[0, -1]
    assert expected > 0.08
    assert premiums.mean() == pytest.approx(expected, abs=4 * premiums.std() / 2000**0.5)
    assert spending()["spending_real"][0, -1] > 1.08 * spending(**CALM)["spending_real"][0, -1]


def test_sampled_series_have_the_stated_moments():
    indices = Economy().sample(30, range(1000), seed=0)
    prices, earnings = np.diff(np.log([indices.prices, indices.earnings]))
    assert earnings.std() == pytest.approx(0.02, rel=0.03)
    assert np.corrcoef(prices.ravel(), earnings.ravel())[0, 1] == pytest.approx(-0.57, abs=0.03)
    lagged = np.corrcoef(prices[:, 1:].ravel(), prices[:, :-1].ravel())[0, 1]
    assert lagged == pytest.approx(0.23, abs=0.03)


def test_a_path_depends_only_on_its_number_and_the_seed():
    def real(**options):
        return spending(replace(projection(**options), sampled=True))["spending_real"].sel(
            year=2040
        )

    batch = real(paths=(3, 4))
    assert batch[1] == real(paths=(4,), years=range(2030, 2041))[0] != batch[0]
    assert batch[1] != real(paths=(4,), seed=1)[0]


def test_a_base_year_after_the_run_is_refused():
    with pytest.raises(MicrosimError, match="after the run's last year"):
        spending(base_year=2070)


def test_the_additional_pension_rises_with_prices_alone():
    found = spending(new_from="2900-01-01", additional=0.3, **CALM)["spending_per_pensioner"]
    weekly = 0.95 * 184.90 / PRICES_TO_2026 * 1.015**18 + 169.50 * 0.3
    assert found.sel(year=2044).item() == pytest.approx(weekly * WEEKS_A_YEAR)


@pytest.mark.filterwarnings("error::microsim.errors.MicrosimWarning")
def test_several_upratings_and_rates_stand_in_one_run(simulate):
    policies = {
        "lock": {},
        "earnings": {"uprating": {2030: "earnings"}},
        "prices": {"uprating": "prices"},
        "higher": {"full_rate": {"from": 2030, "factor": 1.1}},
        "basic": {"basic_rate": {"from": 2030, "weekly": 400}},
    }
    calm = {"inflation": 0.01, "real_earnings_growth": 0.005, **CALM}
    scenario = {
        "country": "england-wales",
        "start": 2024,
        "end": 2032,
        "engine": "cohorts",
        "mortality": {"provider": "constant"},
        "pensions": [{"name": "uk-2014", "label": name, **one} for name, one in policies.items()],
        "measures": [{"name": "spending", "new_from": "1900-01-01", "gdp": 2e12, **calm}],
    }
    costs = simulate(scenario).costs().set_index(["measure", "year", "pension"]).sort_index()
    cash = costs["value"]["spending_nominal"]
    assert cash[2026].max() == pytest.approx(cash[2026].min())
    shares = {"earnings": (1.01 * 1.005 / 1.025) ** 3, "prices": (1.01 / 1.025) ** 6}
    expected = {"lock": 1, "higher": 1.1, "basic": 1, **shares}
    assert (cash[2032] / cash[2032, "lock"]).to_dict() == pytest.approx(expected)
    share = costs["value"]["spending_share_of_gdp", 2024, "lock"]
    assert share == pytest.approx(cash[2024, "lock"] / 2e12)


def test_a_smoothed_link_costs_the_same_with_and_without_paths():
    economy = Economy(uprating="smoothed-earnings")
    central, sampled = economy.central(20), economy.sample(20, range(2000), seed=3)
    leads = np.log(sampled.pension / sampled.earnings)[:, -1]
    expected = np.log(central.pension / central.earnings)[0, -1]
    assert 0.002 < expected < 0.02
    assert leads.mean() == pytest.approx(expected, abs=4 * leads.std() / 2000**0.5)
