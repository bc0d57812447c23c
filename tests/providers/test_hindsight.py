"""A forecast from a stated year uses weights that end by then, or says that it cannot."""

import warnings

import numpy as np
import pytest

from microsim import backtest, forecast
from microsim.demography.rates import History, labelled
from microsim.errors import MicrosimError
from microsim.providers.hindsight import with_least_hindsight
from microsim.providers.rnn import Rnn
from mortality_rnn.net_ensemble import WEIGHTS
from tiny_nets import falling
from towns import measure, town

RATES = labelled(np.exp(falling(70, ages=range(101)).log_rates), range(1950, 2020), range(101))
HISTORY = History("mortality", RATES, RATES * 0 + 1e6)
EARLY, LATE = (
    {"name": "rnn", "weights": str(WEIGHTS / f"pooled-{year}.safetensors")} for year in (1999, 2019)
)
PAPER = {"name": "rnn", "preset": "paper"}


def ensemble(*members):
    return {"name": "ensemble", "members": members}


def rates_and_notes(model, history=HISTORY, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        rates = forecast(history, model, 2021, paths=1, **options).rates["rate"].tolist()
    return rates, [str(one.message) for one in caught if "hindsight" in str(one.message)]


@pytest.mark.parametrize(
    ("model", "last", "used", "seen"),
    [
        ("rnn", 1999, EARLY, None),
        ("rnn", 2008, EARLY, None),
        ("rnn", 2019, LATE, None),
        (EARLY, 1998, EARLY, 1999),
        (EARLY, 1999, EARLY, None),
        (LATE, 1999, LATE, 2019),
        (PAPER, 2013, PAPER, 2014),
        (ensemble("rnn", "constant"), 1999, ensemble(EARLY, "constant"), None),
        (ensemble(ensemble(PAPER, "rnn")), 1999, ensemble(ensemble(PAPER, EARLY)), 2014),
    ],
)
def test_a_forecast_from_a_stated_year(model, last, used, seen):
    rates, notes = rates_and_notes(model, years=(None, last))
    assert rates == rates_and_notes(used, HISTORY.between(None, last))[0]
    assert [f"seen the years to {seen}" in note for note in notes] == [True] * bool(seen)


def test_before_all_shipped_weights_it_takes_the_earliest():
    nearest, note = with_least_hindsight(Rnn(), 1975)
    assert nearest.ensemble().last_year == 1979 and "seen the years to 1979" in note


def test_data_that_merely_end_early_get_the_newest_weights():
    short = HISTORY.between(None, 2010)
    assert rates_and_notes("rnn", short) == (rates_and_notes(LATE, short)[0], [])
    assert rates_and_notes("rnn", short) != rates_and_notes(EARLY, short)


@pytest.mark.parametrize("model", [LATE, PAPER, ensemble("rnn", PAPER)])
def test_a_back_test_refuses_hindsight(model):
    with pytest.raises(MicrosimError, match="cannot be tested from 2000"):
        backtest({"x": HISTORY}, {"net": model}, 1999, paths=1)


@pytest.mark.filterwarnings("ignore::microsim.errors.MicrosimWarning")
def test_observed_until_keeps_hindsight_out_of_a_scenario(simulate, tmp_path):
    RATES.sel(year=slice(1980, 2005)).to_dataframe("mx").to_csv(tmp_path / "deaths.csv")

    def run(provider, **more):
        mortality = {"files": [str(tmp_path / "deaths.csv")], "provider": provider}
        scenario = {**town(end=2007, migration=False, **more), "mortality": mortality}
        done = simulate(scenario, engine="cohorts")
        return measure(done, "e0_male")[2007], "hindsight" in " ".join(done.manifest["notes"])

    blind, knowing = run("rnn", observed_until=2001), run(LATE, observed_until=2001)
    assert blind == (run(EARLY, observed_until=2001)[0], False)
    assert knowing[0] != blind[0]
    assert knowing[1]
    assert run("rnn") == (run(LATE)[0], False)
