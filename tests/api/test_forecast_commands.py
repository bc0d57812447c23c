"""`microsim forecast` and `microsim backtest`, and the functions behind them."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from threading import Barrier

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import made_up_histories as made_up
from microsim.api.backtesting import backtest, populations
from microsim.api.forecasting import forecast
from microsim.demography.life_table import life_expectancy
from microsim.demography.rates import History
from microsim.errors import MicrosimWarning, collected_notes, notify
from microsim.providers.constant import Constant
from microsim.providers.ensemble import Ensemble

pytestmark = pytest.mark.filterwarnings("ignore::microsim.errors.MicrosimWarning")


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("data")
    for seed, name in enumerate(["north", "=south"]):
        history = made_up.mortality(seed=seed).between(1995, None)
        deaths = (history.values * history.exposure).fillna(0)
        deaths.to_dataframe("deaths").to_csv(folder / f"{name}.Deaths_1x1.csv")
        history.exposure.to_dataframe("exposure").to_csv(folder / f"{name}.Exposures_1x1.csv")
    return sorted(folder.iterdir(), reverse=True)


def test_forecast_writes_rates_and_life_expectancies(cli, files, tmp_path):
    options = ["--model", "lee-carter", "--to", 2030, "--years", "2000:2015", "--paths", 100]
    done = cli("forecast", *files[:2], *options, "--set", "adjust=e0", "--out", tmp_path)
    assert done.status == 0
    rates, summary = (pd.read_csv(tmp_path / f"{name}.csv") for name in ["rates", "summary"])
    assert list(rates) == ["year", "sex", "age", "rate", "lower", "upper"]
    assert list(summary) == [
        "year",
        "sex",
        "e0",
        "e0_lower",
        "e0_upper",
        "e65",
        "e65_lower",
        "e65_upper",
    ]
    assert len(rates) == 15 * 2 * 111
    assert ((rates["lower"] < rates["rate"]) & (rates["rate"] < rates["upper"])).all()
    assert summary["e0"].between(summary["e0_lower"], summary["e0_upper"]).all()
    table = rates.set_index(["year", "sex", "age"])["rate"].to_xarray()
    assert_allclose(life_expectancy(table, 65).to_numpy().ravel(), summary["e65"])
    assert f"{summary['e0'].iloc[-1]:.2f}" in done.out
    assert "adjust='e0'" in (tmp_path / "forecast.json").read_text()


def test_limits_follow_the_level():
    history, model = made_up.mortality(), {"name": "lee-carter", "residuals": False}
    narrow, wide = (forecast(history, model, 2021, level=level).rates for level in (80, 95))
    ratio = np.log(wide["upper"] / wide["lower"]) / np.log(narrow["upper"] / narrow["lower"])
    assert ratio.median() == pytest.approx(1.96 / 1.2816, rel=0.05)


def test_rates_that_a_model_lacks_are_reported():
    with pytest.warns(MicrosimWarning, match="no rate at ages 1..-110"):
        forecast(made_up.mortality(births=3000), "constant", 2020, paths=1)


def test_fertility_is_recognised_and_summed(cli, tmp_path):
    (made_up.fertility().values * 1000).to_dataframe("asfr").to_csv(tmp_path / "births.csv")
    options = ["--model", "constant", "--to", 2021, "--set", "per=1000", "--out", tmp_path]
    assert cli("forecast", tmp_path / "births.csv", *options).status == 0
    expected = made_up.fertility().values[-1].sum()
    assert_allclose(pd.read_csv(tmp_path / "summary.csv")["tfr"], expected)


def test_only_our_own_unedited_results_are_replaced(cli, files, tmp_path):
    def run():
        return cli(
            "forecast", *files[:2], "--model", "cbd", "--to", 2020, "--paths", 2, "--out", tmp_path
        )

    assert (run().status, run().status) == (0, 0)
    (tmp_path / "summary.csv").write_text("mine")
    refused = run()
    assert refused.status == 2
    assert "summary.csv" in refused.err
    assert (tmp_path / "summary.csv").read_text() == "mine"
    assert not [path for path in tmp_path.iterdir() if path.name.startswith(".")]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("forecast --model lee-cater --to 2030", "Did you mean 'lee-carter'"),
        ("forecast --model cbd --to 2010", "run to 2019"),
        ("forecast --model cbd --to 9999", "too many"),
        ("forecast --model cbd --to 2030 --years 1900:1950", "covers 1995 to 2019"),
        ("forecast --model cbd --to 2030 --years 1990", "FIRST:LAST"),
        ("forecast --model cbd --to 2030 --level 0.8", "as 80"),
        ("forecast --model cbd --to 2030 --seed -1", "seed"),
        ("forecast --model cbd --to 2030 --set lnk=log", "Did you mean 'link'"),
        ("forecast --model cbd --to 2030 --skip-years 2012:2010", "FIRST:LAST"),
        ("backtest --models cbd --cutoff 2019", "no year to score"),
        ("backtest --models cbd --cutoff 1996", "at least 5 years"),
        ("backtest --models cbd --cutoff 2010 --set link=log", "MODEL.KEY=VALUE"),
        ("backtest --models , --cutoff 2010", "at least one model"),
    ],
)
def test_mistakes_get_one_message_and_no_files(cli, files, tmp_path, arguments, message):
    done = cli(*arguments.split(), *files[:2], "--out", tmp_path / "out")
    assert done.status == 2
    assert message in done.err.splitlines()[-1]
    assert not (tmp_path / "out").exists()


def test_backtest_scores_each_model_and_population_from_rolling_origins(cli, files, tmp_path):
    models = ["--models", "still,lee-carter", "--set", "still.name=constant"]
    options = ["--cutoff", "2005:2015:10", "--horizon", 8, "--paths", 50, "--out", tmp_path]
    done = cli("backtest", *files, *models, *options)
    assert done.status == 0
    scores, by_year = (pd.read_csv(tmp_path / f"{name}.csv") for name in ["scores", "by_year"])
    assert list(scores) == ["model", "population", "sex", "metric", "value"]
    assert set(scores["population"]) == {"north", "'=south"}
    assert {"rmse_log_rate_60_plus", "mae_e0", "coverage_80"} <= set(scores["metric"])
    assert by_year.groupby("cutoff")["year"].agg(["min", "max"]).to_numpy().tolist() == [
        [2006, 2013],
        [2016, 2019],
    ]
    assert [line.split()[0] for line in done.out.splitlines()] == ["model", "lee-carter", "still"]


def test_files_whose_names_do_not_pair_up_are_one_population(files, tmp_path):
    for name, file in zip(["a.csv", "b.csv"], files, strict=False):
        (tmp_path / name).write_bytes(file.read_bytes())
    (history,) = populations(sorted(tmp_path.iterdir())).values()
    assert history.exposure is not None


def test_scores_are_those_worked_out_from_the_true_rates():
    rates = made_up.true_death_rates().sel(age=slice(100))
    result = backtest({"x": History("mortality", rates)}, ["constant"], 2016, skip_years=[2018])
    scores = result.scores.query("sex == 'male'").set_index("metric")["value"]
    errors = np.outer([1, 3], 0.03 - 0.00025 * np.arange(60, 101))
    assert scores["rmse_log_rate_60_plus"] == pytest.approx(np.sqrt((errors**2).mean()))
    e0 = life_expectancy(rates).sel(sex="male")
    gain = e0.sel(year=[2017, 2019]).mean() - e0.sel(year=2016)
    assert_allclose(scores[["mae_e0", "bias_e0", "interval_score_e0"]], [gain, -gain, 10 * gain])
    assert scores["coverage_80"] == 0


def test_coverage_counts_the_cells_inside_the_limits():
    ages = np.arange(101)
    rates = made_up.true_death_rates().sel(age=ages) * 0 + (ages + 0.5) / 1000
    rates[..., 0] = 0
    members = [{"name": "constant", "value": value} for value in (0.02, 0.05)]
    table = backtest({"x": History("mortality", rates)}, {"m": Ensemble(members=members)}, 2017)
    assert table.league_table()["coverage_80"].item() == pytest.approx(30 / 100)


def test_migration_is_scored_in_persons():
    history = made_up.migration()
    scores = backtest({"x": history}, ["constant"], 2018).league_table()
    step = history.values[-2] - history.values[-1]
    assert scores["bias_total"].item() == pytest.approx(step.sum("age").mean())
    assert scores["rmse_rate"].item() == pytest.approx(np.sqrt((step**2).mean("age")).mean())


@dataclass(frozen=True)
class Spy:
    """A script's own provider, which notes what it is shown."""

    seen: list = field(default_factory=list)
    blind_from: int | None = None

    def blind_to(self, year):
        return replace(self, blind_from=year)

    def fit(self, history):
        last_years = [int(table["year"].max()) for table in (history.values, history.exposure)]
        self.seen.append((self.blind_from, *last_years))
        return Constant().fit(history)


def test_no_model_sees_its_test_years_even_inside_an_ensemble():
    spy, history = Spy(), made_up.mortality()
    models = {"own": spy, "mixed": Ensemble(members=[spy])}
    backtest({"x": history}, models, [2000, 2010], horizon=1, paths=2)
    assert spy.seen == [(2001, 2000, 2000), (2011, 2010, 2010)] * 2
    xr.testing.assert_equal(history.values, made_up.mortality().values)


@dataclass(frozen=True)
class Talker:
    """A provider that gives a note while another thread's is at the same point."""

    word: str
    meeting: Barrier

    def fit(self, history):
        self.meeting.wait(60)
        notify(self.word)
        self.meeting.wait(60)
        return Constant().fit(history)


def test_back_tests_in_threads_keep_their_own_notes():
    meeting = Barrier(2)

    def notes_of(word):
        with collected_notes() as notes:
            backtest({"x": made_up.migration()}, {"own": Talker(word, meeting)}, 2018, paths=1)
        return notes

    with ThreadPoolExecutor(2) as threads:
        assert list(threads.map(notes_of, ["one", "two"])) == [["one"], ["two"]]


def test_a_back_test_gives_each_note_once():
    history = made_up.migration().between(2017, None)
    models = dict.fromkeys("ab", Constant(average=9))
    with pytest.warns(MicrosimWarning, match="`average`") as caught:
        backtest({"x": history}, models, 2018, paths=1)
    assert len(caught) == 1
