"""The shipped weights as a provider, the commands, and the charts."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from microsim.demography.lexis import death_rates
from microsim.demography.life_table import central_from_q, life_expectancy, q_from_central
from microsim.demography.rates import History, Leftover, Rates, labelled
from microsim.errors import MicrosimError, MicrosimWarning
from microsim.providers.factors.factor_model import at_ages
from microsim.providers.registry import PROVIDERS
from microsim.providers.rnn import Rnn, as_population
from microsim.report import mortality_charts
from mortality_rnn.death_rates import DeathRates
from mortality_rnn.net_ensemble import WEIGHTS, NetEnsemble
from mortality_rnn.recipe import PAPER, POOLED
from tiny_nets import falling

pytestmark = pytest.mark.filterwarnings("ignore::microsim.errors.MicrosimWarning")


def history(years=40, ages=range(101), **trend):
    population = falling(years, ages=ages, **trend)
    rates = labelled(np.exp(population.log_rates), range(1980, 1980 + years), ages)
    return History("mortality", rates, rates * 0 + 1e6)


def test_the_shipped_weights_are_the_presets_in_full_and_small():
    files = sorted(WEIGHTS.iterdir())
    found = {file.stem: NetEnsemble.load(file) for file in files}
    assert {name: (one.recipe, one.last_year) for name, one in found.items()} == {
        "paper-2014": (PAPER, 2014),
        **{f"pooled-{year}": (POOLED, year) for year in range(1979, 2020, 10)},
    }
    assert sum(file.stat().st_size for file in files) < 5e6


@pytest.mark.parametrize(("first_test_year", "seen"), [(2000, 1999), (2019, 2009), (2020, 2019)])
def test_a_back_test_gets_the_newest_weights_that_end_before_it(first_test_year, seen):
    assert Rnn().blind_to(first_test_year).ensemble().last_year == seen


@pytest.mark.parametrize(
    ("provider", "year"),
    [(Rnn(), 1979), (Rnn(preset="paper"), 2014), (Rnn().blind_to(2000), 1999)],
)
def test_weights_that_saw_a_test_year_are_refused(provider, year):
    with pytest.raises(MicrosimError, match=f"seen the years to {year}"):
        provider.blind_to(year)


def test_the_papers_nets_read_and_write_log_q():
    provider, q = Rnn(preset="paper"), q_from_central(history().values)
    past = replace(history(), values=at_ages(Rates(q, "q"), range(101)))
    assert_allclose(as_population(past, PAPER).log_rates, np.log(q), rtol=1e-10)
    expected = np.exp(provider.ensemble().forecast(DeathRates(np.log(q.to_numpy()), 2019), 3))
    single_ages = death_rates(provider.fit(past).forecast(2022)).sel(age=slice(100))
    assert_allclose(q_from_central(single_ages), expected, rtol=1e-3)
    as_q = provider.fit(replace(past, values=q, basis="q")).forecast(2022)
    assert as_q.basis == "q"
    assert_allclose(as_q.values, expected, rtol=1e-5)


@pytest.mark.parametrize("preset", ["paper", "pooled"])
def test_centuries_ahead_rates_stay_rates(preset):
    fit = Rnn(preset=preset).fit(history(ages=range(90, 101)))
    rates = fit.sample(2400, [0], 0).values
    assert (np.isfinite(rates) & (rates > 0)).all()


def test_women_stay_ahead_on_every_path_even_if_men_were_catching_up():
    fit = Rnn().fit(history(men_fall=0.03, noise=0.002))
    for rates in (fit.forecast(2100), fit.sample(2100, range(30), 0)):
        e0 = life_expectancy(rates.values)
        assert (e0.sel(sex="female") > e0.sel(sex="male")).all()


def test_paths_carry_far_more_than_the_spread_of_members_and_hang_together():
    past, ensemble = history(), Rnn().ensemble()
    paths = np.log(Rnn().fit(past).sample(2039, range(200), 0).values.sel(sex="male"))
    members = ensemble.members(as_population(past, POOLED), 20)[:, -1, 1, 70]
    here = paths.sel(year=2039, age=70)
    assert here.std() > 3 * members.std()
    for near in (paths.sel(year=2038, age=70), paths.sel(year=2039, age=72)):
        assert np.corrcoef(here, near)[0, 1] > 0.8


def test_a_smooth_history_gets_its_leftover_back():
    smooth = history(noise=0)
    rough = replace(smooth, leftover=Leftover(xr.full_like(smooth.values[0], 0.2)))
    one, other = (Rnn().fit(past).sample(2021, range(20), 0).values for past in (smooth, rough))
    assert float(np.log(other / one).std()) == pytest.approx(0.2, rel=0.05)


def test_missing_years_are_interpolated_and_named():
    past = history(noise=0)
    with pytest.warns(MicrosimWarning, match="interpolates 2010-2012"):
        fit = Rnn().fit(past.without([2010, 2011, 2012]))
    assert_allclose(fit.forecast(2030).values, Rnn().fit(past).forecast(2030).values, rtol=1e-4)


def test_one_sex_is_forecast_by_its_own_nets():
    past, provider = history(ages=range(60, 70)), Rnn(preset="paper")
    men = History("mortality", past.values.sel(sex=["male"]), past.exposure.sel(sex=["male"]))
    both = provider.fit(past).forecast(2022).values
    xr.testing.assert_allclose(provider.fit(men).forecast(2022).values, both.sel(sex=["male"]))
    assert provider.fit(men).sample(2022, [0], 0).values.shape == (1, 3, 1, 10)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"preset": "paper"}, "needs 40 years of death rates, and there are 39"),
        ({"preset": "papers"}, "must be 'paper' or 'pooled'"),
        ({"preset": "paper", "weights": "x"}, "not both"),
        ({"weights": "absent.safetensors"}, "absent.safetensors: there is no such weights file"),
        ({"weights": __file__}, "is damaged, or is not a weights file"),
    ],
)
def test_mistakes_are_named(settings, message):
    with pytest.raises(MicrosimError, match=message):
        PROVIDERS.build({"name": "rnn", **settings}).fit(history(39))


def test_a_forecast_does_not_import_torch():
    code = (
        "import sys, numpy, microsim.providers.rnn as rnn;"
        "rnn.Rnn().ensemble().forecast(rnn.DeathRates(-numpy.ones((15, 2, 3)), 2019), 1);"
        "sys.exit('torch' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.fixture
def file(tmp_path):
    history(ages=range(60, 70)).values.to_dataframe("mx").to_csv(tmp_path / "own.csv")
    return tmp_path / "own.csv"


def test_weights_trained_at_the_command_line_can_be_back_tested(cli, file, tmp_path):
    out = tmp_path / "net.safetensors"
    small = ["--set", "steps=10", "--set", "members=2"]
    done = cli("train", file, "--years", ":2009", *small, "--out", out)
    assert (done.status, done.out.split(":")[0]) == (0, "training loss of a member")
    test = ["backtest", file, "--models", "rnn", "--set", f"rnn.weights={out}", "--paths", 10]
    assert cli(*test, "--cutoff", 2009, "--out", tmp_path / "scores").status == 0
    assert "has seen the years to 2009" in cli(*test, "--cutoff", 2008, "--out", tmp_path / "b").err


def test_the_search_prints_the_best_shape_first(cli, file):
    shapes = ["--windows", "5,8", "--layers", "3", "--widths", "4"]
    done = cli("search-nets", file, *shapes, "--set", "steps=5", "--set", "members=1")
    header, *rows = (line.split(",") for line in done.out.splitlines())
    assert header == ["window", "layers", "width", "best_step", "lowest_loss", "final_loss"]
    assert sorted(row[0] for row in rows) == ["5", "8"]
    assert float(rows[0][4]) <= float(rows[1][4])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--preset", "poled"], "Did you mean 'pooled'?"),
        (["--set", "step=5"], "unknown setting 'step'"),
        (["--set", "members=0"], "members: must be greater than or equal to 1, not 0"),
        (["--set", "window=5"], "at least 13 years"),
        (["--unseen", "owl"], "no population 'owl'"),
        (["--years", "1990"], "FIRST:LAST"),
        (["--preset", "paper"], "forecast error needs 60 years"),
    ],
)
def test_mistakes_at_the_command_line_get_one_message(cli, file, tmp_path, options, message):
    done = cli("train", file, *options, "--out", tmp_path / "net")
    assert done.status == 2
    assert message in done.err


def test_training_never_overwrites_another_file(cli, file):
    before = file.read_bytes()
    assert "Choose another name" in cli("train", file, "--out", file).err
    assert file.read_bytes() == before


def test_survival_curves_follow_the_diagonal():
    q = labelled(np.zeros((4, 2, 4)), range(2000, 2004), range(4))
    q.loc[{"year": 2001, "age": 1}] = 0.5
    q.loc[{"year": 2000, "age": 1}] = 0.9
    shown = mortality_charts.survival_curves(central_from_q(q), [2000]).data
    assert_allclose(shown[shown["sex"] == "Men"]["alive"], [1, 1, 0.5, 0.5])
    with pytest.raises(MicrosimError, match="from 2000 to 2000"):
        mortality_charts.survival_curves(q, [2001])


def test_the_other_charts_hold_their_data_and_are_valid():
    q = history(3, range(2), noise=0).values
    band = xr.concat([q[1:] / 2, q[1:] * 2], "edge")
    rates = mortality_charts.rates_by_age(q, band, ages=[1], reference=q[2:])
    assert rates.data["upper"].isna().tolist() == [True] * 2 + [False] * 4
    ratio = mortality_charts.sex_ratio(q, 1981)
    assert_allclose(ratio.layer[0].data["ratio"], np.exp(0.5))
    slopes = xr.DataArray(np.eye(2), {"year": [2001, 2002], "past_year": [1999, 2000]})
    for chart in (rates, ratio, mortality_charts.sensitivities({"Men aged 1": slopes})):
        assert chart.to_dict()["title"]
