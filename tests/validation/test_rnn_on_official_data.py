"""The shipped nets on the data that they are judged by."""

import runpy
from pathlib import Path

import numpy as np
import pytest

from microsim.demography.life_table import life_expectancy
from microsim.providers.rnn import Rnn, as_population
from microsim.readers.series.histories import read_history
from mortality_rnn.examples import TEST_AGES, examples
from mortality_rnn.training import median_errors

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::microsim.errors.MicrosimWarning"),
]


@pytest.fixture(scope="module")
def study():
    return runpy.run_path(Path(__file__).parents[2] / "runs" / "mortality_rnn_backtest.py")


@pytest.fixture(scope="module")
def histories(shared, study):
    return study["read"](shared / "data" / "countries" / "hmd", study["TRAINED_ON"])


@pytest.fixture(scope="module")
def scores(study, histories):
    assert len(histories) == 11
    return study["compare"](histories, {"rnn": 500, "lee-carter": 2}).groupby("model").mean()


def test_the_papers_ensemble_on_its_test_ages(shared):
    files = sorted((shared / "data" / "england-wales").glob("ons_qx_ew_*.csv"))
    ensemble = Rnn(preset="paper").ensemble()
    population = as_population(read_history(files, "mortality"), ensemble.recipe)
    rows = examples(ensemble.recipe, [population], TEST_AGES)
    assert rows.shape == (2, 20 * 15, 50)
    errors = median_errors(ensemble.recipe, ensemble.parameters, rows)
    assert (np.mean(errors**2, axis=(1, 2)) <= 0.013).all()


@pytest.mark.parametrize("error", ["rmse_60_95", "mae_e0"])
def test_pooled_beats_lee_carter_by_30_percent_on_years_it_never_saw(scores, error):
    assert scores.loc["rnn", error] <= 0.7 * scores.loc["lee-carter", error]


def test_pooled_limits_hold_their_share_of_rates(scores):
    assert 0.7 <= scores.loc["rnn", "coverage"] <= 0.9


@pytest.mark.parametrize("coverage", ["coverage_60_95", "coverage_e0"])
def test_pooled_limits_hold_their_share_at_old_ages_and_of_life_expectancy(scores, coverage):
    assert 0.7 <= scores.loc["rnn", coverage] <= 0.9


@pytest.mark.parametrize("last_year", [1999, 2019])
def test_to_2100_life_expectancy_rises_plausibly_and_women_stay_ahead(histories, last_year):
    provider = Rnn().blind_to(last_year + 1)
    for history in histories.values():
        e0 = life_expectancy(provider.fit(history.between(None, last_year)).forecast(2100).values)
        assert (e0.diff("year") > 0).all()
        assert ((e0[-1] > 82) & (e0[-1] < 100)).all()
        assert (e0.sel(sex="female") > e0.sel(sex="male")).all()
