"""What a reader sees in a chart: its labels, its marks of pension ages, a sweep's grid, lives."""

import pandas as pd
import pytest
import vl_convert
from toy_runs import BARE, TOWN, run

from microsim.report.catalogue import CHARTS, chart_spec
from microsim.report.charts import notable_lives
from microsim.report.charts.encodings import value_axis, value_text
from microsim.report.charts.labelled_lines import spread
from microsim.report.charts.pension_ages import rises
from microsim.report.shown_results import ShownResults

pytestmark = pytest.mark.filterwarnings("ignore::microsim.MicrosimWarning")
RATIO = "pension_cost_dependency_ratio"


def drawn(spec, kind, node=None):
    """The items of each mark of a kind, as Vega lays them out."""
    node = node or vl_convert.vegalite_to_scenegraph(spec)["scenegraph"]
    if node.get("marktype") == kind and node["role"] == "mark":
        return [node["items"]] * bool(node["items"])
    return [items for inner in node.get("items", []) for items in drawn(spec, kind, inner)]


def words(item):
    return item["text"] if isinstance(item["text"], str) else " ".join(item["text"])


def texts(spec):
    return [words(item) for items in drawn(spec, "text") for item in items]


@pytest.fixture(scope="module")
def laws(tmp_path_factory):
    scenario = {**BARE, "start": 2005, "end": 2050, "pensions": ["uk-1946", "uk-1995", "uk-2014"]}
    return run(scenario, tmp_path_factory.mktemp("laws"), engine="cohorts")


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    totals = [1 + step / 10 for step in range(13)]
    sweep = {
        "fertility": {"adjust": {"from": 2025, "total": totals}},
        "pensions": {"fixed": {"age": [66, 70]}},
    }
    scenario = {**BARE, "end": 2045, "fertility": TOWN["fertility"], "sweep": sweep}
    return run(scenario, tmp_path_factory.mktemp("sweep"), engine="cohorts")


@pytest.mark.parametrize(
    ("wanted", "placed"),
    [
        ([2, 8], [2, 8]),
        ([5, 5.5], [4.25, 6.25]),
        ([10, 9.5, 3], [9, 7, 3]),
        ([0, 0.1, 3.5], [1, 3, 5]),
    ],
)
def test_labels_move_as_little_as_they_can(wanted, placed):
    assert spread(wanted, [2] * len(wanted), 0, 10) == pytest.approx(placed)


@pytest.mark.parametrize(
    ("values", "unit", "text"),
    [
        ([0.2, 0.39404], "", "0.394"),
        ([0.05, 0.0852], "Share", "8.52%"),
        ([0, 61_806_682], "", "61.8m"),
        ([100e9, -29e6], "", "0"),
        ([0, -1500], "", "\N{MINUS SIGN}1,500"),
        ([68, 68.02], "", "68.02"),
    ],
)
def test_a_last_value_is_written_as_its_axis_is(values, unit, text):
    axis = value_axis(pd.Series(values), unit)
    assert value_text(values[1], axis, abs(values[1] - values[0])) == text


def test_each_panel_names_its_lines_and_their_last_values(town):
    panels = drawn(chart_spec(town, "overview", {}), "text")
    last, titles = town.headline(years=[2060])[2060], town.titles["variant"]
    for rule, labels in zip(town.pensions, panels, strict=True):
        highest_first = last.xs(rule, level="pension").sort_values(ascending=False)
        labels.sort(key=lambda item: item["y"])
        assert [*map(words, labels)] == [
            f"{titles[name]} ({value:.3f})" for name, value in highest_first.items()
        ]


def test_lines_that_coincide_are_drawn_and_named_once(town):
    spec = chart_spec(town, "fertility", {})
    assert sorted(texts(spec)) == ["As now; Exodus (1.60)", "More children (2.40)"]
    assert len(drawn(spec, "line")) == 2


def test_current_law_leads_and_its_rises_are_those_of_the_acts(laws):
    """To 66 from April 2010 to October 2020, 67 from 2026 to 2028, and 68 from 2044 to 2046."""
    results = ShownResults(laws)
    assert results.pensions[0] == "uk-2014"
    found = [(one.rule, one.text) for one in rises(results)]
    assert found == [*(("uk-2014", age) for age in ("66", "67", "68")), ("uk-1995", "women 65")]
    for rise, years in zip(
        rises(results), [(2010, 2021), (2026, 2029), (2044, 2047)], strict=False
    ):
        assert (rise.since, rise.until) == (years[0], pytest.approx(years[1], abs=1))
    for choices in ({}, {"pension": "uk-2014"}):  # as rings, and as shading
        assert {"66", "67", "68"} <= set(texts(chart_spec(laws, "overview", choices)))


def test_a_rise_from_april_is_not_shaded_from_the_june_before(tmp_path):
    scenario = {"country": "united-kingdom", "start": 2024, "end": 2030, "pensions": ["uk-2014"]}
    scenario["mortality"] = {"provider": "constant"}
    (rise,) = rises(ShownResults(run(scenario, tmp_path, engine="cohorts")))
    assert (rise.since, rise.until) == (2026, 2028)


def test_gains_are_measured_from_current_law(tmp_path):
    scenario = {**BARE, "mortality": TOWN["mortality"], "pensions": ["uk-1946", "uk-2014"]}
    spec = chart_spec(run(scenario, tmp_path, engine="cohorts"), "pension-years", {})
    rows = pd.DataFrame(spec["data"]["values"])
    assert set(rows["pension"]) == {"uk-1946"} and rows["pension_years"].iloc[-1] > 1


def test_nobody_has_a_pension_age_of_62_and_a_half(laws):
    spec = chart_spec(laws, "measure", {"measure": "pension_age"})
    ages = pd.DataFrame(spec["data"]["values"]).query("year == 2005")
    assert set(zip(ages["sex"], ages["value"].round(1), strict=True)) == {
        ("female", 60),
        ("male", 65),
    }
    assert {"Women (60.0)", "Men (65.0)", "Women (68.0)"} <= set(texts(spec))


def test_a_sweep_is_a_grid_of_all_its_cases(swept):
    assert swept.charts[0] == "sweep"
    spec = chart_spec(swept, None, {"year": 2045})
    (cells,) = drawn(spec, "text")
    grid = pd.DataFrame(cells).pivot(index="y", columns="x", values="text").astype(float)
    stored = swept.sweep(RATIO, 2045).pivot(index="total", columns="age", values="mean")
    assert grid.shape == (13, 2)
    assert grid.to_numpy() == pytest.approx(stored.to_numpy(), abs=0.0005)
    assert [spec["encoding"][side]["title"] for side in "xy"] == [
        "Pension age",
        "Children per woman",
    ]


def test_many_lines_get_a_panel_each(swept):
    panels = drawn(chart_spec(swept, "fertility", {}), "text")
    assert sorted(words(label) for (label,) in panels) == [f"{1 + n / 10:.2f}" for n in range(12)]


def test_the_lives_differ_as_their_titles_say(town):
    figures = list(CHARTS["lives"].figures(ShownResults(town)))
    stories = {figure.title.partition(", ")[2]: figure for figure in figures}

    def own(story, what):
        rows = stories[story].rows
        return rows[(rows["relation"] == "Person") & (rows["what"] == what)]

    first, second = own("whose pension age depends on the rule", "pension age")["year"]
    assert second - first == pytest.approx(3, abs=0.02)
    assert [*own("who lives to pension age under some rules only", "pension age")["pension"]] == [
        "at-65"
    ]
    leaver = "who emigrates under “Exodus” but not under “As now”"
    assert [*own(leaver, "emigration")["variant"]] == ["exodus"]
    mother = stories["who has a child under “More children” who is not born under “As now”"]
    children = town.person(mother.rows.query("relation == 'Person'")["person"].iloc[0]).children
    born = children.groupby("variant")["person"].agg(set)
    assert born["more-children"] - born.get("as-now", set())

    asked = {"person": mother.rows["person"].iloc[0], "pension": town.pensions}
    assert {row["pension"] for row in chart_spec(town, "lives", asked)["data"]["values"]} == {
        *town.pensions
    }

    spec = stories[leaver].chosen({})
    assert "As now; More children" in texts(spec)
    lanes = {item["y"] for items in drawn(spec, "rule") for item in items}
    assert len(lanes) == 2


def test_a_long_log_is_searched_in_its_first_families_only(town, monkeypatch):
    monkeypatch.setattr(notable_lives, "MOST_EVENTS", 1500)
    everyone = sorted(town.events(variant="exodus")["person"])
    assert notable_lives._sample(town).people.max() < everyone[len(everyone) // 3]
    assert len([*notable_lives.stories(ShownResults(town))]) > 2
