"""Results answer the scenario's own question. Nobody in these towns dies, so counts are known."""

import pytest
from toy_runs import run

import microsim
from microsim.report.answer import answer
from microsim.report.catalogue import CHARTS
from microsim.report.shown_results import ShownResults
from microsim.report.workbook.run_sheets import run_sheets
from microsim.results.text.headline import headline_text
from microsim.scenario.in_words.case_wording import words_by_name
from microsim.scenario.in_words.change_wording import setting_in_words

OLDEST = {"name": "total", "of": "age >= 75", "label": "oldest", "title": "The oldest"}
PAID = {"name": "total", "of": "1000 * (age >= 70)", "label": "paid", "unit": "£ a year"}
SCHEME = {
    "start": 2025,
    "end": 2030,
    "population": {"total": 200, "ages": [70, 79]},
    "measures": [OLDEST, PAID],
    "variants": {"stay": {}, "go": {"waves": {"out": {"from": 2026, "share": 1}}}},
}


def first_titles(finished, *charts):
    return {next(CHARTS[name].figures(ShownResults(finished))).title for name in charts}


def test_with_no_rule_the_first_statistic_leads_but_not_for_programs(tmp_path):
    finished = run({**SCHEME, "population": {"total": 400, "ages": [60, 79]}}, tmp_path)
    said = answer(ShownResults(finished))
    assert said.findings == [
        ("The oldest", "It is 100 persons in 2025 and 200 persons in 2030."),
        ("Other variant", "In 2030 it is 0 with “Go”."),
    ]
    assert "2 variants, “Stay” and “Go”" in said.compared
    assert first_titles(finished, "overview", "measure") == {"The oldest"}
    assert finished.headline()[2025].iloc[0] == pytest.approx(3)
    summary = str(run_sheets(finished)["summary"])
    assert "Pension age 65" not in summary and "Each rule's spending" not in summary


def test_the_headline_measure_leads_everywhere(tmp_path):
    risk = {"risk": "1 + age / 50", "provider": {"name": "constant", "value": 0}}
    stated = {"headline_measure": "paid", "paths": 2, "forecast_uncertainty": False}
    finished = run({**SCHEME, **stated, "mortality": risk}, tmp_path)
    said = answer(ShownResults(finished))
    assert said.findings[0].text == "It is £200,000 a year in 2025 and £200,000 a year in 2030."
    for words in ("chance of simulated events", "is switched off", "own risks are the same"):
        assert words in said.certainty
    assert first_titles(finished, "overview", "measure", "fan") == {"Paid"}
    assert finished.headline()[2030].tolist() == [200_000, 0]
    assert "£200,000" in headline_text(finished) and "ratio" not in headline_text(finished)
    assert microsim.compare(finished).differences["measure"].iloc[0] == "paid"


def test_a_measure_that_differs_by_rule_is_given_under_each(tmp_path):
    rules = [{"name": "fixed", "age": age, "label": f"at-{age}"} for age in (76, 80)]
    scenario = {**SCHEME, "pensions": rules, "headline_measure": "pensioners", "measures": []}
    found = dict(answer(ShownResults(run(scenario, tmp_path, engine="cohorts"))).findings)
    assert found["At 80"].startswith("It would be 100 in 2030, instead of 180")


def test_with_nobody_of_working_age_the_population_leads_and_prints_in_full(tmp_path):
    people = {"total": 61_234_560, "ages": [70, 79]}
    scenario = {**SCHEME, "population": people, "pensions": ["uk-2014"]}
    finished = run({**scenario, "measures": []}, tmp_path, engine="cohorts")
    said = answer(ShownResults(finished))
    assert said.findings[0].about == "Population" and said.certainty
    assert "61,234,560" in headline_text(finished)
    assert "61,234,560" in repr(finished.headline("population"))


def test_a_wrong_name_is_refused_or_else_noted(tmp_path):
    with pytest.raises(microsim.MicrosimError, match=r"headline_measure: .*Did you mean 'oldest'"):
        run({**SCHEME, "headline_measure": "olderst"}, tmp_path / "refused")
    grouped = {"measures": [{**OLDEST, "by": "sex"}], "headline_measure": "oldest:femal"}
    finished = run(SCHEME | grouped, tmp_path / "noted")
    assert any("Did you mean 'oldest:female'" in note for note in finished.manifest["notes"])
    assert answer(ShownResults(finished)).findings[0].about == "The oldest, women"


def test_a_wave_is_described_with_what_it_inherits_and_a_provider_by_name():
    wave = {"origin": "eu", "from": 2032, "years": 3, "share": 0.1, "order": "latest-first"}
    variants = {"a": {"waves": {"exit": {"total": 5000}}, "mortality": {"provider": "cbd"}}}
    words = words_by_name({"waves": {"exit": wave}, "variants": variants}, ["a"], {})
    assert words["variant"]["a"].description == (
        "In the wave “exit”, 5,000 people of origin “eu” leave over 3 years from 2032, the latest "
        "arrivals first. Death rates from the Cairns-Blake-Dowd model."
    )
    assert setting_in_words(["waves", "exit", "total"], 0) == "no exit wave"
