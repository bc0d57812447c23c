"""The ratio on the ONS estimates, and spending against the DWP's. `-s` prints the figures."""

import pandas as pd
import pytest

from microsim.countries.registry import load_country
from microsim.demography.axes import AGES
from microsim.measures.registry import MEASURES
from microsim.pensions.awards import Awards
from microsim.pensions.registry import RULES
from microsim.readers.series.histories import read_population
from microsim.readers.source import Source
from projections import projection

pytestmark = pytest.mark.filterwarnings("ignore::microsim.errors.MicrosimWarning")

LAW = RULES.build("uk-2014").schedule()
# Pounds and recipients in Great Britain and overseas, by the first year of the financial year.
DWP = {2022: (110.5e9, 12.60e6), 2023: (124.1e9, 12.78e6), 2024: (136.6e9, 12.99e6)}
DWP_FORECAST = {2030: (180.7e9, 13.70e6)}
# Earnings less prices in the OBR's determinants of March 2025. Our default is for the long run.
NEAR_TERM_EARNINGS = {2026: 0.002, 2027: 0.001, 2028: 0.002, 2029: 0.005}


def as_projection(population):
    people = population.sum("origin").reindex(age=AGES, fill_value=0)
    return projection(people.to_numpy()[:, None], people["year"].values.tolist())


@pytest.fixture(scope="module")
def estimates(shared):
    return as_projection(load_country("england-wales", shared / "data/england-wales").population)


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("uk-2014", {1991: 0.2966, 2001: 0.2931, 2011: 0.3047, 2016: 0.2968, 2019: 0.2788}),
        ("uk-1946", {2011: 0.3123, 2019: 0.3461}),
    ],
)
def test_the_ratio_on_the_official_estimates(estimates, rule, expected):
    found = MEASURES.build("pension-ratio").compute(estimates, RULES.build(rule).schedule())
    found = found["pension_cost_dependency_ratio"][0].sel(year=list(expected))
    assert found.values == pytest.approx(list(expected.values()), abs=2e-4)


def test_the_default_award_is_calibrated_to_2024(estimates):
    pounds, recipients = DWP[2024]
    fitted = Awards().calibrate(estimates, LAW, pounds / recipients)
    assert Awards().additional == pytest.approx(fitted, abs=5e-4)


@pytest.mark.parametrize("year", [2022, 2023, 2030])
def test_spending_in_the_other_years(shared, estimates, year):
    folder = shared / "data/england-wales"
    people = estimates
    if year in DWP_FORECAST:
        england, wales = (
            read_population(Source(file=file, sheet="Population"))
            for file in sorted(folder.glob("ons_npp2022_principal_*.xlsx"))
        )
        people = as_projection((england + wales).sel(year=[year]))
    base_year = min(year, 2026)
    rates = pd.read_csv(folder / "state_pension_weekly_rates.csv", index_col=0)
    basic, new = rates.loc[f"{base_year}/{base_year - 1999}"]
    settings = {"base_year": base_year, "basic_weekly": basic, "new_weekly": new}
    settings["real_earnings_growth"] = NEAR_TERM_EARNINGS
    ours = MEASURES.build({"name": "spending", **settings}).compute(people, LAW)
    counted = MEASURES.build("pension-ratio").compute(estimates, LAW)["pensioners"]
    wider = DWP[2024][1] / counted.sel(year=2024).item()
    pounds = wider * ours["spending_nominal"].sel(year=year).item()
    print(f"\n{year}: {pounds / 1e9:.1f}bn, with {wider:.3f} recipients for each of our pensioners")
    assert pounds == pytest.approx((DWP | DWP_FORECAST)[year][0], rel=0.03)
