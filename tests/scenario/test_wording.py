"""Titles, descriptions and caveats are kept with a run, and change no number."""

import pytest

from microsim import MicrosimError
from microsim.pensions.registry import RULES
from microsim.planning.rules_and_measures import listed_rules
from microsim.results.comparability import cautions
from microsim.scenario.in_words.case_wording import current_law, words_by_name
from microsim.scenario.in_words.rule_wording import rule_table, rule_words
from microsim.scenario.loading import load
from towns import town

pytestmark = pytest.mark.filterwarnings("ignore::microsim.MicrosimWarning")


def test_wording_is_kept_and_changes_no_number(simulate):
    """The empty variant is the reference for alignment, and a title must not hide that."""
    variants = {"few_births": {"fertility": {"adjust": {"from": 2001, "factor": 0.5}}}, "usual": {}}
    scenario = town(
        end=2004,
        engine="cohorts",
        variants=variants | {"later": {"extends": "usual", "mortality": False}},
        pensions=["uk-2007", {"name": "fixed", "age": 66.5}],
        align={"event": "birth", "totals": {2002: 40}},
    )
    wording = {
        "description": "A small\n town.",
        "caveats": "It is made up.",
        "variants.usual": {"title": "As now", "description": "Nothing changes."},
        "pensions.fixed": {"title": "Flat", "description": "One age.", "current_law": True},
    }
    plain, worded = simulate(scenario), simulate(scenario, set=wording)
    assert worded.measures.equals(plain.measures)
    assert worded.manifest["notes"] == plain.manifest["notes"]
    assert cautions(plain, worded) == []
    assert (worded.description, worded.caveats) == ("A small town.", ["It is made up."])
    assert worded.titles["variant"] == {
        "few_births": "Few births",
        "usual": "As now",
        "later": "Later",
    }
    assert worded.descriptions["variant"]["usual"] == "Nothing changes."
    assert (worded.titles["pension"]["fixed"], worded.current_law) == ("Flat", "fixed")
    assert plain.titles["pension"]["fixed"] == "Pension age 66 and 6 months"
    assert (plain.description, plain.caveats, plain.current_law) == ("", [], None)


SETTINGS = {
    "by-year": {"base": 65, "ages": {2030: 67}},
    "by-birth-date": {"base": "uk-2014", "ages": {"1980-04-06": 69}, "sex": "male"},
    "life-expectancy": {"base": 65, "start": 2030, "share_of_gain": 0.5},
    "target-ratio": {"base": 65, "target_year": 2024},
}


@pytest.mark.parametrize("name", RULES.built_in)
def test_every_built_in_rule_is_put_in_words(name):
    title, description = rule_words({"name": name, **SETTINGS.get(name, {})})
    assert name not in title.lower()
    assert "pension age" in description.lower() or "UK's" in description


def test_a_changed_law_is_not_called_current_law():
    changed = {"name": "uk-2014", "uprating": {2030: "earnings"}}
    assert rule_words(changed).title == "68 by 2046, uprated by earnings from 2030"
    rules = {"a": changed, "b": rule_table("uk-1946"), "c": rule_table("uk-2014")}
    assert current_law(rules) == "c"
    assert current_law(rules | {"c": {"name": "uk-2014", "current_law": False}}) is None
    assert current_law(rules | {"d": {"name": "fixed", "current_law": True}}) == "d"


def test_a_variant_without_a_description_says_what_it_changes():
    cut = {"from": 2030, "until": 2040, "sex": "male", "ages": [60, 79], "trend": 0}
    variants = {
        "a": {"mortality": {"adjust": cut}},
        "b": {"extends": "a", "migration": {"all": {"adjust": [{"from": 2027, "net": 2000}]}}},
    }
    assert words_by_name({"variants": variants}, ["b"], {})["variant"]["b"].description == (
        "Trend in death rates \N{MULTIPLICATION SIGN} 0 for men at ages 60 to 79 from 2030 to "
        "2040. Net migration 2,000 a year from 2027."
    )


def test_a_study_keeps_the_wording_of_its_variants(simulate):
    worded = {"years": 3, "caveats": "Short.", "variants.fertility-3.title": "Many"}
    study = simulate("four-age-groups", set=worded)
    assert (study.caveats, study.titles["variant"]["fertility-3"]) == (["Short."], "Many")


def test_no_two_titles_are_the_same():
    variants = {"a": {"title": "Low"}, "b": {"title": "Low"}, "cut-2030-35": {}}
    found = words_by_name({"variants": variants}, list(variants), {})["variant"]
    assert [one.title for one in found.values()] == ["Low (a)", "Low (b)", "Cut 2030-35"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"variants.a.title": 3}, "variants.a.title: must be a valid string"),
        ({"caveats": [1]}, r"caveats\[0\]: must be a valid string"),
        ({"pensions.fixed.title": "x" * 101}, "fixed.title: .*at most 100"),
        ({"pensions.fixed.current_law": "yes"}, "fixed.current_law: must be a valid boolean"),
        (
            {"pensions.fixed.current_law": True, "pensions.uk-2014.current_law": True},
            "fixed and uk-2014 each have `current_law`",
        ),
    ],
)
def test_a_mistake_is_named(settings, message):
    def check():
        loaded = load(town(), settings)
        loaded.validate()
        listed_rules(loaded.scenario.pensions)

    with pytest.raises(MicrosimError, match=message):
        check()


@pytest.mark.slow
def test_the_brexit_caveat_about_men_is_true(simulate):
    run = simulate("brexit-pensions", set={"only_variants": "status-quo"}, engine="cohorts")
    means = run.summary.pivot_table("mean", "year", "measure")
    at_birth, at_65 = (
        means.index[means[f"e{age}_male"] > means[f"e{age}_female"]][0] for age in (0, 65)
    )
    assert "from the 2040s at age 65, and by about 2060 at birth" in run.caveats[1]
    assert at_65 // 10 == 204 and abs(at_birth - 2060) <= 2
    assert run.current_law == "uk-2014" and run.pensions[0] == "uk-1946"
