"""`microsim.fit`: inspecting a fit, keeping it, and using it in place of a provider."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import made_up_histories as made_up
import microsim
from acting import notes_of
from microsim import MicrosimError
from microsim.demography.rates import Leftover
from microsim.providers.lee_carter import LeeCarter
from towns import measure, town

pytestmark = pytest.mark.filterwarnings("ignore::microsim.MicrosimWarning")

DEATHS = made_up.mortality().up_to_age(100).between(2000, None)
POISSON = {"name": "lee-carter", "method": "poisson"}


@pytest.fixture(scope="module")
def fit():
    return microsim.fit(DEATHS, POISSON)


@pytest.mark.parametrize("method", ["svd", "poisson"])
def test_the_parameters_give_the_fitted_rates_and_the_forecast(method):
    found = microsim.fit(DEATHS, {"name": "lee-carter", "method": method})
    a, b, k = found.parameters.values()
    assert_allclose(b.sum("age"), 1)
    assert_allclose(np.exp(a + b * k).transpose(*found.fitted.dims), found.fitted)
    ahead = k.sel(year=2019) + 11 * (k.sel(year=2019) - k.sel(year=2000)) / 19
    assert_allclose(np.exp(a + b * ahead), found.forecast(2030).values[-1])
    assert (found.aic is None) == (method == "svd")


def test_the_true_model_has_a_deviance_near_its_degrees_of_freedom(fit):
    cells, parameters = 20 * 2 * 101, 2 * (101 + 101 + 20 - 2)
    assert fit.diagnostics.loc["both", ["cells", "parameters"]].tolist() == [cells, parameters]
    assert fit.deviance == pytest.approx(cells - parameters, rel=0.07)
    assert fit.bic - fit.aic == pytest.approx(parameters * (np.log(cells) - 2))
    assert float((fit.residuals**2).sum()) == pytest.approx(cells - parameters)
    assert f"{fit.deviance:,.2f}" in repr(fit) and "k(t)" in repr(fit)


@pytest.mark.parametrize(
    ("model", "history", "names"),
    [
        ("m7", DEATHS, ["k1(t)", "k2(t)", "k3(t)", "g(c)"]),
        ({"name": "cbd", "errors": "empirical"}, DEATHS, ["k1(t)", "k2(t)"]),
        ({"name": "common-factor", "extra_factors": 0}, DEATHS, ["a(x)", "B(x)", "K(t)"]),
        ({"name": "ensemble", "members": [LeeCarter(), "constant"]}, DEATHS.without([2010]), []),
        (
            "rnn",
            replace(DEATHS, leftover=Leftover(DEATHS.values[0].drop_vars("year") * 0 + 0.1)),
            [],
        ),
        ("reverting", made_up.migration(), []),
        (
            {"name": "functional", "components": 1},
            made_up.fertility().between(2005, None),
            ["female: mu(x)", "female: phi1(x)", "female: beta1(t)"],
        ),
    ],
)
def test_every_kind_of_fit_has_the_same_verbs_and_comes_back_whole(model, history, names, tmp_path):
    one = microsim.fit(history, model)
    assert list(one.parameters) == names and (one.residuals is None) == (not names)
    one.save(tmp_path / "kept")
    assert not notes_of(lambda: microsim.open_fit(tmp_path / "kept"))
    other = microsim.open_fit(tmp_path / "kept")
    xr.testing.assert_allclose(
        one.sample(2030, 3, 5).values, other.sample(2030, [0, 1, 2], 5).values
    )
    xr.testing.assert_allclose(one.parameters, other.parameters)
    assert (one.deviance, repr(one)) == (other.deviance, repr(other))
    assert all(other.chart(name).data["values"] for name in other.charts if name != "fan")


def test_a_saved_forecast_holds_if_the_model_changes(fit, tmp_path):
    fit.save(file := tmp_path / "fit.json")
    file.write_text(file.read_text().replace('"poisson"', '"svd"'))
    assert "fits its data differently" in notes_of(lambda: microsim.open_fit(file))
    assert_allclose(microsim.open_fit(file).forecast(2060).values, fit.forecast(2060).values)


def test_damaged_and_foreign_files_get_one_message(fit, tmp_path):
    fit.save(file := tmp_path / "fit.json")
    saved = json.loads(text := file.read_text())
    for content, message in [
        (text[:5000], "damaged"),
        ("[]", "damaged"),
        (json.dumps(saved | {"history": {"component": "mortality"}}), "damaged"),
        (json.dumps(saved | {"microsim_fit": 99}), "newer format"),
    ]:
        file.write_text(content)
        with pytest.raises(MicrosimError, match=message):
            microsim.open_fit(file)
    file.write_text("mine")
    with pytest.raises(MicrosimError, match="did not write this"):
        fit.save(file)
    with pytest.raises(MicrosimError, match="cannot be read"):
        microsim.open_fit(tmp_path / "none.json")


def test_a_fit_stands_wherever_a_name_can(fit, tmp_path):
    fit.save(file := tmp_path / "fit.json")
    expected = microsim.forecast(DEATHS, POISSON, 2025, paths=5).summary
    models = fit, file, str(file), LeeCarter(method="poisson").fit(DEATHS)
    for model in (*models, {"name": "ensemble", "members": [str(file)]}):
        assert_allclose(
            microsim.forecast(DEATHS, model, 2025, paths=5).summary["e0"], expected["e0"]
        )
    pd.testing.assert_frame_equal(microsim.forecast(fit, to=2025, paths=5).summary, expected)
    with pytest.raises(MicrosimError, match="fitted already"):
        microsim.forecast(DEATHS, fit, 2025, skip_years=[2010])
    with pytest.raises(MicrosimError, match="seen the years to 2019"):
        microsim.backtest(DEATHS, {"kept": fit}, 2010)


def test_a_scenario_takes_a_fit_or_its_file(fit, tmp_path, simulate):
    fit.save(tmp_path / "fit.json")
    (tmp_path / "town.toml").write_text(
        "start = 2022\nend = 2024\nengine = 'cohorts'\npopulation.total = 100\n"
        "mortality.provider = 'fit.json'"
    )
    expected = microsim.life_expectancy(fit, "male", 0, 2024, period=True)
    run = simulate(tmp_path / "town.toml")
    assert measure(run, "e0_male")[2024] == pytest.approx(expected)
    assert str(tmp_path / "fit.json") in run.manifest["inputs"]
    run = simulate(tmp_path / "town.toml", set={"mortality.provider": fit}, paths=2)
    assert run.table("measures", measure="e0_male", year=2024)["value"].std() > 0
    for settings, message in [
        ({"start": 2010}, "forecasts from 2020, but is needed from 2010"),
        ({"fertility.provider": tmp_path / "fit.json"}, "is of mortality, not fertility"),
    ]:
        with pytest.raises(MicrosimError, match=message):
            simulate(tmp_path / "town.toml", set=settings)


def test_the_bootstrap_has_the_spread_of_theory_and_widens_the_paths():
    small = made_up.mortality(births=20_000).up_to_age(90).between(2005, None)
    plain, refitted = (
        microsim.fit(small, POISSON | {"residuals": False, "bootstrap": n}) for n in (0, 60)
    )
    deaths = (small.values * small.exposure).sum("year").sel(age=slice(60, None))
    errors = refitted.standard_errors["a(x)"].sel(age=slice(60, None))
    assert float((errors * np.sqrt(deaths)).mean()) == pytest.approx(1, abs=0.06)
    assert plain.standard_errors is None
    xr.testing.assert_equal(plain.forecast(2030).values, refitted.forecast(2030).values)
    narrow, wide = (np.log(one.sample(2030, 60).values[:, -1, 0, 45]) for one in (plain, refitted))
    assert wide.std() > 1.3 * narrow.std()
    assert np.array_equal(np.log(refitted.sample(2030, [17]).values[0, -1, 0, 45]), wide[17])
    with pytest.raises(MicrosimError, match="`bootstrap` needs deaths"):
        microsim.fit(replace(small, exposure=None), POISSON | {"bootstrap": 2})


@pytest.mark.slow
def test_the_command_writes_the_fit_a_page_and_the_paths(cli, tmp_path):
    counts = {"deaths": DEATHS.values * DEATHS.exposure, "exposure": DEATHS.exposure}
    xr.Dataset(counts).to_dataframe().to_csv(file := tmp_path / "<b>.csv")
    asked = "forecast", file, "--to", 2022, "--paths", 300, "--out", tmp_path / "out"
    assert "AIC" in cli(*asked, "--model", "apc", "--write-paths").out
    rates, parameters = (
        pd.read_csv(tmp_path / "out" / f"{n}.csv") for n in ("rates", "parameters")
    )
    paths = pd.read_parquet(tmp_path / "out" / "paths.parquet")
    assert_allclose(paths.groupby(["year", "sex", "age"])["rate"].quantile(0.9), rates["upper"])
    assert set(parameters["parameter"]) == {"a(x)", "k(t)", "g(c)"}
    page = (tmp_path / "out" / "forecast.html").read_text()
    assert page.count("<img") == 4 and "&lt;b&gt;.csv" in page and "<b>" not in page
    kept = (tmp_path / "out" / "fit.json").rename(tmp_path / "apc.json")
    assert cli(*asked, "--model", kept).status == 0
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "out" / "rates.csv"), rates)
    assert not (tmp_path / "out" / "paths.parquet").exists()


@pytest.mark.slow
def test_results_show_as_text_and_a_picture_in_a_notebook(fit, simulate):
    run = simulate(town(title="<i>", end=2003, variants={"a": {}, "b": {"fertility": False}}))
    life = run.person(run.people(2000)["person"][0])
    for shown, text in [
        (fit, "deviance"),
        (run, "&lt;i&gt;"),
        (run.compare(), "difference from a"),
        (life, life.id),
    ]:
        html = shown._repr_html_()
        assert text in html and html.count('<img src="data:image/png') == 1


def test_the_bootstrap_widens_the_paths_and_does_not_move_them(monkeypatch):
    small = made_up.mortality(births=3e4).up_to_age(100).between(2000, None)
    fit = microsim.fit(small, {"name": "apc", "residuals": False, "bootstrap": 4})
    for term in fit.model.terms:
        monkeypatch.setattr(type(term), "deviations", lambda *_: 0)
    centres = np.log(fit.sample(2050, 4).values)
    assert_allclose(centres.mean("path"), np.log(fit.forecast(2050).values), atol=1e-9)
    assert centres.std("path").sel(age=80).min() > 1e-3


def test_a_fit_to_other_data_is_named(fit):
    other = replace(DEATHS, values=DEATHS.values * 1.1, name="elsewhere")
    assert "for elsewhere is that of a fit to other data" in notes_of(lambda: fit.fit(other))
    assert not notes_of(lambda: fit.fit(DEATHS.up_to_age(90)))


def test_years_may_be_a_range_and_the_page_says_what_was_left_out(tmp_path):
    found = microsim.forecast(
        DEATHS, "lee-carter", 2021, years=range(2008, 2020), skip_years=[2012], paths=2
    )
    assert found.settings["years"] == [2008, 2019]
    found.write(tmp_path)
    page = (tmp_path / "forecast.html").read_text()
    assert "Years left out: 2012" in page and "with only 11 years" in page
    with pytest.raises(MicrosimError, match="the first and the last"):
        microsim.fit(DEATHS, "lee-carter", years=[2001, 2002, 2003])
