"""`fit`, `forecast` and `backtest` on a built-in country's history, which is smoothed."""

import json

import pytest
from numpy.testing import assert_array_equal

import made_up_histories as made_up
import microsim
from microsim.countries.registry import load_country
from microsim.errors import MicrosimError, collected_notes

pytestmark = pytest.mark.filterwarnings("ignore::microsim.errors.MicrosimWarning")


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_name_gives_each_history_of_the_country():
    country = load_country("england-wales")
    for name, own in {
        "england-wales": country.mortality,
        "england-wales:mortality": country.mortality,
        "england-wales:fertility": country.fertility,
        "england-wales:eu-immigration": country.flows["eu-immigration"].history,
    }.items():
        history = microsim.fit(name, "constant").history
        assert_array_equal(history.values, own.values)
        assert history.name == f"{own.name} (smoothed)"


def test_a_flow_knows_its_kind_and_population():
    history = microsim.fit("australia:migration", "reverting").history
    assert (history.kind, history.unit) == ("net", "persons")
    assert 24e6 < history.population[-1] < 26e6
    with collected_notes() as notes:
        microsim.fit("england-wales:eu-emigration", "constant")
    assert "sum of probabilities" in notes[-1]


def test_no_deviance_or_residual_is_given_even_after_saving():
    microsim.fit("australia", "cbd", (1990, None)).save("fit.json")
    fit = microsim.open_fit("fit.json")
    assert (fit.deviance, fit.bic, fit.residuals) == (None, None, None)
    assert fit.charts == ["parameters", "fan"]
    (note,) = microsim.forecast(fit, to=2020, paths=2).settings["notes"]
    assert "not observed" in note


@pytest.mark.parametrize("inside_an_ensemble", [False, True])
def test_a_bootstrap_is_refused(inside_an_ensemble):
    model = {"name": "cbd", "bootstrap": 2}
    model = {"name": "ensemble", "members": [model, "apc"]} if inside_an_ensemble else model
    with pytest.raises(MicrosimError, match="`bootstrap` resamples observed"):
        microsim.fit("australia", model)
    with pytest.raises(MicrosimError, match="`bootstrap` resamples observed"):
        microsim.backtest("australia", {"one": model}, 2010)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("australia:fertilty", "Did you mean 'fertility'"),
        ("england-wales:migration", "several flows.*eu-immigration"),
        (["australia", "deaths.csv"], "not both"),
        (["australia", "england-wales"], "one history"),
        (microsim.Source(file="australia", sex="male"), "`sex` is for reading files"),
    ],
)
def test_bad_names_are_refused(data, message):
    with pytest.raises(MicrosimError, match=message):
        microsim.fit(data, "constant")


def test_a_file_or_folder_of_the_same_name_comes_first(tmp_path):
    made_up.mortality().values.to_dataframe("mx").to_csv("australia")
    assert microsim.fit("australia", "constant").history.leftover is None
    assert microsim.fit("australia:mortality", "constant").history.leftover
    (tmp_path / "england-wales").mkdir()
    with pytest.raises(MicrosimError, match="england-wales"):
        microsim.fit("england-wales", "constant")


def test_the_forecast_command_says_that_the_rates_are_smoothed(cli, tmp_path):
    options = ["--model", "lee-carter", "--to", 2026, "--paths", 5, "--out", "out"]
    done = cli("forecast", "england-wales", *options)
    assert done.status == 0
    assert "(smoothed)" in done.out
    assert "not observed" in (tmp_path / "out" / "forecast.html").read_text(encoding="utf-8")
    assert not {"diagnostics.csv", "residuals.csv"} & {f.name for f in tmp_path.glob("out/*")}


def test_the_scores_of_a_back_test_are_labelled(cli, tmp_path):
    options = ["--models", "constant", "--cutoff", 2015, "--paths", 2, "--out", "out"]
    assert cli("backtest", "australia:fertility", "england-wales:fertility", *options).status == 0
    assert "England and Wales fertility (smoothed)" in (tmp_path / "out/scores.csv").read_text()
    assert "flatter" in json.dumps(json.loads((tmp_path / "out/backtest.json").read_text()))
    with pytest.raises(MicrosimError, match="one component"):
        microsim.backtest(["australia", "australia:fertility"], ["constant"], 2015)
