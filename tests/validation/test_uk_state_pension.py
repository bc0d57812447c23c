"""`uk-state-pension` against the official figures. `-s` prints them."""

import numpy as np
import pandas as pd
import pytest
import uk_pension_figures as figures

from microsim.measures.state_pension import StatePension
from microsim.pensions.benefits import uk_rates
from microsim.pensions.benefits.entitlement import USUAL_YEARS, Record, YearRates, award
from microsim.pensions.benefits.policy import Policy

pytestmark = pytest.mark.filterwarnings("ignore::microsim.MicrosimWarning")


@pytest.fixture(scope="module")
def folder(shared):
    return shared / "data/united-kingdom"


@pytest.fixture(scope="module")
def run(simulate):
    settings = {"end": 2030, "pensions": ["uk-2014"], "sample_size": 300_000}
    return simulate("uk-state-pension", scale=0.006, set=settings)


@pytest.fixture(scope="module")
def ons(shared, tmp_path_factory):
    return figures.ons_projection(shared / "data", tmp_path_factory.mktemp("ons"))


def worst(name, table, as_share=True):
    misses = table["ours"] / table["theirs"] - 1 if as_share else table["ours"] - table["theirs"]
    print(f"\n{name}: from {misses.min():+.3f} to {misses.max():+.3f}")
    return misses.abs().max()


def test_the_26_weekly_rates_follow_from_the_upratings(shared):
    table = pd.read_csv(shared / "data/england-wales/state_pension_weekly_rates.csv")
    table = table.set_index(table["tax_year"].str[:4].astype(int))
    assert table["basic_gbp"].loc[2010:].to_dict() == uk_rates.BASIC
    assert table["new_gbp"].dropna().to_dict() == uk_rates.NEW
    assert len(uk_rates.BASIC) + len(uk_rates.NEW) - 2 == 26


def test_amounts_by_qualifying_years_and_revaluation_are_hmrcs(folder):
    file = folder / "state-pension/hmrc_new_state_pension_by_qualifying_years_2021_2025.csv"
    table = pd.read_csv(file)
    rates = StatePension().outlook(Policy(), range(2021, 2026), None, 0).rates
    revalued = [1.088794, 1.122547, 1.235924, 1.318731, 1.341149]
    assert rates.prices[0] == pytest.approx(revalued, abs=2e-6)
    years, paid = table["qualifying_years"].to_numpy(), []
    nobody = Record(*(kind() for kind in Record.__annotations__.values()))
    for own, year in zip(years, table["tax_year_start"], strict=True):
        in_year = YearRates(*(one[0, year - 2021] for one in rates))
        record = nobody._replace(qualifying_years=float(own))
        paid.append(award(record, USUAL_YEARS.first_day, False, in_year, USUAL_YEARS).new)
    assert paid == pytest.approx(table["weekly_gbp"] * (years >= 10), abs=1e-9)


def test_the_economy_varies_as_it_has_and_grows_as_the_obr_says(folder):
    rows = figures.sheet(
        folder / "state-pension/obr_fiscal_risks_2025_chapter2_pensions.xlsx", "C2.4"
    )
    wages, prices = (np.log1p(np.array(rows[at][2:35], float) / 100) for at in (24, 25))
    series, ours = (prices, wages - prices), StatePension()
    spreads = [ours.inflation_sd, ours.real_earnings_sd]
    assert spreads == pytest.approx(np.std(series, axis=1, ddof=1), abs=5e-4)
    assert ours.correlation == pytest.approx(np.corrcoef(series)[0, 1], abs=0.005)
    lagged = np.mean([np.corrcoef(one[1:], one[:-1])[0, 1] for one in series])
    assert ours.persistence == pytest.approx(lagged, abs=0.005)
    outlook = ours.outlook(Policy(uprating="earnings"), range(2025, 2075), None, 0)
    growth = {
        name: figures.obr_growth(folder, name, range(2026, 2074))
        for name in ("Average earnings", "Labour productivity1", "GDP deflator")
    }
    earnings, output = outlook.rates.new[0, [1, -1]], outlook.output_per_worker[0, [0, -2]]
    assert earnings[1] / earnings[0] == pytest.approx(growth.pop("Average earnings"), rel=0.01)
    assert output[1] / output[0] == pytest.approx(np.prod([*growth.values()]), rel=0.01)


@pytest.mark.slow
class TestThePresent:
    def test_the_population_and_the_lives_of_the_fifths(self, run, folder):
        assert run.headline("population", 2024).iloc[0, 0] == pytest.approx(69.28e6, rel=0.005)
        assert worst("e0 gaps", figures.life_expectancy_gaps(run, folder), False) < 0.3

    def test_employment(self, run, folder):
        assert worst("employment", figures.employment(run.people(2019), folder), False) < 0.02

    def test_couples(self, run, folder):
        """The survey's shares for men zigzag, and no smooth chance follows that."""
        shares = figures.couples(run.people(2025), folder)
        zigzag = [("male", "45-49"), ("male", "65-69")]
        assert worst("couples", shares.drop(zigzag), False) < 0.02
        assert worst("couples, men of two bands", shares.loc[zigzag], False) < 0.04

    def test_earnings(self, run, folder):
        deciles = figures.earnings_deciles(run.people(2023), folder)
        assert worst("earnings", deciles.xs("All employees", level=1)) < 0.07
        by_age = deciles.loc[["Female", "Male"]].drop("All employees", level=1)
        worst("earnings by sex and age", by_age)
        assert (abs(by_age["ours"] / by_age["theirs"] - 1) < 0.07).mean() > 0.85

    def test_awards(self, run, folder):
        recipients, by_system, by_age = figures.awards(run, folder)
        assert worst("recipients", recipients) < 0.03
        assert worst("amounts by system", by_system) < 0.03
        assert worst("amounts by age", by_age) < 0.06
        rows = run.table("pensioners", year=2023, status="resident")
        below = (rows["recipients"] * rows["share_below_full_rate"]).groupby(rows["system"]).sum()
        print(
            "below the full rate:", (below / rows.groupby("system")["recipients"].sum()).to_dict()
        )
        paid = run.people(2025).query("pension_weekly > 0")["pension_weekly"]
        print("amounts:", paid.quantile([0.02, 0.1, 0.5, 0.9, 0.98]).tolist())

    def test_spending(self, run, folder):
        spending = figures.spending(run, folder)
        assert worst("outturns", spending.loc[:2024]) < 0.02
        assert worst("forecasts", spending.loc[2025:]) < 0.04

    def test_work_at_65_rises_with_pension_age_as_the_ifs_found(self, simulate):
        measure = {
            "name": "share",
            "of": "employed",
            "where": "age == 65",
            "by": "sex",
            "label": "s",
        }
        rules = [{"name": "fixed", "age": age, "label": str(age)} for age in (65, 66)]
        settings = {"end": 2021, "pensions": rules, "measures": [measure]}
        run = simulate("uk-state-pension", events="none", set=settings)
        for sex, rise in {"female": 0.085, "male": 0.074}.items():
            shares = run.headline(f"s:{sex}", range(2017, 2022)).mean(axis=1)
            print(f"\nthe rise in work, {sex}: {shares.diff().iloc[-1]:.3f}")
            assert shares.diff().iloc[-1] == pytest.approx(rise, abs=0.015)


@pytest.mark.slow
class TestTheFuture:
    def test_the_population_on_the_ons_assumptions(self, simulate, ons):
        table, theirs = ons
        ours = simulate(figures.on_ons_assumptions(table)).headline("population", 2047).iloc[0, 0]
        print(f"\n2047: {ours:,.0f} against {theirs:,.0f}")
        assert ours == pytest.approx(theirs, rel=0.005)

    def test_the_share_of_gdp_on_the_obrs_assumptions(self, simulate, ons, folder):
        run = simulate(figures.on_obr_assumptions(ons[0]), events="none", scale=0.002)
        net = run.headline("net_migration", range(2028, 2073)).mean(axis=1).item()
        assert net == pytest.approx(340_000, rel=0.05)
        shares = 100 * run.headline("spending_share_of_gdp", 2073)[2073]
        gdp, abroad, cash = (
            figures.measure(run, name)
            for name in ("gdp_nominal", "spending_nominal:abroad", "spending_nominal")
        )
        theirs = figures.obr_growth(folder, "Nominal GDP growth", range(2025, 2074))
        print(f"\n2073: {shares.tolist()}, with net migration of {net:,.0f}")
        print(f"GDP over the OBR's: {gdp[2073] / gdp[2024] / theirs:.3f}")
        print(f"The share abroad: {(abroad / cash)[[2024, 2073]].tolist()}")
        assert shares.tolist() == pytest.approx([7.65, 6.02], abs=0.6)
