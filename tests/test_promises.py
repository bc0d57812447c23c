"""What a release offered, and what users stored with it, keeps working. Never edit the fixtures."""

import json
import pkgutil
import shutil
from datetime import date
from importlib import import_module
from pathlib import Path

import pandas as pd
import pytest

import microsim
from microsim.providers.rnn import Rnn
from release_fixtures import answers
from surface import surface
from towns import assert_accounts_add_up, measure

FORMAT_1 = Path(__file__).parent / "fixtures" / "format-1"
FORMAT_2 = FORMAT_1.with_name("format-2")
RELEASES = sorted(FORMAT_1.parent.glob("release-*"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
pytestmark = pytest.mark.filterwarnings("ignore::microsim.MicrosimWarning")


def names(lines):
    parts = (line.partition(":") for line in lines)
    return {(place, name) for place, _, listed in parts for name in ["", *listed.split()]}


def names_in(file):
    return names(file.read_text("utf-8").splitlines())


@pytest.mark.parametrize("release", [FORMAT_1, *RELEASES], ids=lambda folder: folder.name)
def test_every_promised_name_is_still_there(release):
    promised = names_in(release / "surface.txt")
    assert len(promised) > 500
    assert promised - names(surface()) == set()


RELEASED_PATHS = """
microsim.data.countries.registry: load_country
microsim.data.histories: read_history read_population
microsim.data.source: Source
microsim.data.tables: read_table
microsim.demography.lexis: cohort_probabilities death_rates
microsim.demography.life_table: life_expectancy q_from_central
microsim.demography.rates: History Rates labelled
microsim.measures.age_groups: GroupModel
microsim.measures.attributes: sullivan
microsim.measures.by_attribute: sullivan
microsim.measures.dependency: expanding_growth old_age_threshold
microsim.measures.life_cycle: LifeCycle
microsim.measures.measure: Measure by_sex series
microsim.measures.parr_guest: Valuation
microsim.measures.retirement: life_in_retirement
microsim.measures.stable: Regime
microsim.pensions.economy: Economy
microsim.providers.functional: Functional principal_components
microsim.providers.interface: Provider
microsim.providers.lee_carter: LeeCarter
microsim.providers.rnn: Rnn as_population
microsim.report.forecast_charts: components_chart fan_chart pyramid_chart
microsim.report.mortality_charts: rates_by_age sensitivities sex_ratio survival_curves
microsim.report.saving: save_chart
microsim.report.theme: COLOURS INK
microsim.study.forecasts.backtesting: Backtest populations
microsim.study.forecasts.forecasting: Forecast
microsim.study.papers.registry: STUDIES
microsim.study.results.comparison: Comparison
microsim.study.results.life: Life
microsim.study.results.run: Run
mortality_rnn.population: Population
mortality_rnn.recipe: PAPER POOLED
mortality_rnn.sensitivity: sensitivities
mortality_rnn.training: train
"""


def test_every_path_that_a_released_manual_or_script_showed_still_imports():
    for module, name in names(RELEASED_PATHS.strip().splitlines()):
        assert not name or hasattr(import_module(module), name), f"{module}.{name}"
    for release in RELEASES:
        for path in (release / "import-paths.txt").read_text("utf-8").split():
            pkgutil.resolve_name(path)
    assert import_module("microsim.data.histories").read_history is microsim.read_history
    with pytest.raises(ModuleNotFoundError):
        import_module("microsim.data.grids")


def test_a_stored_run_opens_whole(tmp_path):
    run = microsim.open_run(shutil.copytree(FORMAT_1 / "run", tmp_path / "run"))
    rows = {
        "census": 9600,
        "flows": 247,
        "founders": 170,
        "measures": 250,
        "summary": 250,
        "who_pays": 160,
    }
    assert {name: len(run.table(name)) for name in rows} == rows
    assert_accounts_add_up(run)
    assert len(run.events()) == 263
    assert len(run.people(2004, "closed")) == 183
    life = run.person("P269187E7AB3B1A35")
    assert life.born == date(1978, 3, 3)
    assert life.pension_dates["date"].tolist()[:2] == [date(2046, 1, 6), date(2043, 3, 3)]
    assert "leaves (exodus)" in str(life)
    last = run.compare(measures="population").differences.iloc[-1]
    assert last["difference"] == 183 - 214
    assert last["error"] > 0
    assert set(run.who_pays()["pension"]) == {"held"}
    assert "A village" in run.write_report().read_text("utf-8")


def test_a_stored_scenario_means_the_same(simulate):
    stored = microsim.open_run(FORMAT_1 / "run").manifest["scenario"]
    for scenario in (FORMAT_1 / "scenario.toml", stored):
        run = simulate(scenario, engine="cohorts", events="none")
        assert run.headline("population")[2004].tolist() == pytest.approx([209.414574, 178.050183])


def test_a_stored_country_and_stored_weights_give_the_same_forecast(simulate):
    net = {"name": "rnn", "weights": FORMAT_1 / "weights.safetensors"}
    scenario = {"country": FORMAT_1 / "country.json", "end": 2030, "mortality": {"provider": net}}
    run = simulate(scenario, engine="cohorts")
    assert measure(run, "population")[[2019, 2030]].tolist() == pytest.approx(
        [25_174_800, 29_270_610], rel=1e-5
    )
    assert measure(run, "e0_female")[2030] == pytest.approx(85.2535, abs=1e-3)


def test_stored_weights_of_format_2_keep_their_shared_error():
    errors = Rnn(weights=FORMAT_2 / "weights.safetensors").ensemble().errors
    assert (errors.shared.drift, errors.shared.by_age[70]) == pytest.approx(
        (0.0101367, 0.99715), rel=1e-4
    )


def test_a_stored_fit_opens_whole():
    fit = microsim.open_fit(FORMAT_1.with_name("fit-format-1") / "fit.json")
    assert (fit.name, list(fit.parameters)) == ("apc", ["a(x)", "k(t)", "g(c)"])
    assert fit.deviance == pytest.approx(139.1741, rel=1e-5)
    assert microsim.annuity(fit, "male", 70, 2025, 0.03) == pytest.approx(12.14805, rel=1e-5)


def test_a_stored_run_of_format_2_opens_whole_and_vouches_for_itself(tmp_path):
    run = microsim.open_run(shutil.copytree(FORMAT_2 / "run", tmp_path / "run"))
    assert (run.manifest["format"], run.verify()) == (2, 11)
    rows = [len(run.table(name)) for name in run.tables]
    assert rows == [1920, 61, 170, 180, 2176, 180, 72]
    assert_accounts_add_up(run)
    assert len(run.events()) == 63
    assert run.compare(measures="population").differences["difference"].iloc[-1] == 132 - 165
    assert run.person("P022911D27878980E").pension_dates["date"][0] == date(2024, 5, 19)
    assert "A hamlet" in run.write_report().read_text("utf-8")
    schedules = run.folder / "schedules.json"
    schedules.write_bytes(schedules.read_bytes().replace(b"at-65", b"at-66"))
    with pytest.raises(microsim.MicrosimError, match=r"schedules\.json: has changed"):
        run.verify()


@each_release
def test_a_releases_files_give_the_answers_that_they_gave_then(release, tmp_path):
    then = json.loads((release / "answers.json").read_bytes())
    now = answers(release, tmp_path)
    assert {name: now[name] for name in then} == pytest.approx(then, rel=1e-5)


@each_release
def test_a_releases_run_opens_whole(release, tmp_path):
    run = microsim.open_run(shutil.copytree(release / "run", tmp_path / "run"))
    assert release.name == f"release-{run.manifest['versions']['microsim-population']}"
    assert run.verify() == sum(file.is_file() for file in run.folder.rglob("*")) - 1
    assert_accounts_add_up(run)
    assert (run.title, run.caveats) == ("A parish", ["Nobody here is real."])
    assert set(run.costs()["pension"]) == {"at-65", "at-67"}
    leaver = run.events(variant="leaving", cause="exodus", limit=1)["person"][0]
    assert "leaves (exodus)" in str(run.person(leaver))


@each_release
@pytest.mark.slow
def test_a_releases_run_is_reported_on_and_runs_again_to_the_same_columns(
    release, simulate, tmp_path
):
    stored = microsim.open_run(shutil.copytree(release / "run", tmp_path / "run"))
    assert "A fifth leave" in stored.write_report().read_text("utf-8")
    assert (
        "A fifth leave"
        in pd.read_excel(stored.export(tmp_path / "a.xlsx"), engine="calamine").to_csv()
    )
    for scenario in (release / "scenario.toml", stored.manifest["scenario"]):
        run = simulate(scenario)
        columns = names(f"{name}: {' '.join(run.table(name))}" for name in run.tables)
        assert names_in(release / "columns.txt") <= columns
