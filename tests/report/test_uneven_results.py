"""Years without a flow, rules without some cohorts, and money that is not pounds."""

import json
import shutil

import pandas as pd
import pytest
import vl_convert
from toy_runs import BARE, TOWN, run

import microsim
from microsim.report.answer import answer
from microsim.report.catalogue import chart_spec
from microsim.report.shown_results import ShownResults
from microsim.results.text.comparison_text import who_pays_text

pytestmark = pytest.mark.filterwarnings("ignore::microsim.MicrosimWarning")


def marks(node, kind):
    if node.get("marktype") == kind:
        yield node["items"]
    for item in node.get("items", []):
        yield from marks(item, kind)


def test_a_loss_stays_below_the_axis_in_years_without_any(tmp_path):
    rates = {key: TOWN[key] for key in ("mortality", "fertility")}
    scenario = {**BARE, **rates, "end": 2028, "waves": {"out": {"from": 2026, "share": 0.2}}}
    spec = chart_spec(run(scenario, tmp_path, engine="cohorts"), "components", {})
    scene = vl_convert.vegalite_to_scenegraph(spec)["scenegraph"]
    births, deaths, emigrants = (
        [sorted([point["y"], point["y"] + point["height"]]) for point in band]
        for band in marks(scene, "area")
    )
    for above, below, lowest in zip(births, deaths, emigrants, strict=True):  # y grows downwards
        assert above[1] == pytest.approx(below[0]) and below[1] == pytest.approx(lowest[0])
    assert [bottom > top + 1 for top, bottom in emigrants] == [False, True, False]


@pytest.fixture(scope="module")
def three_rules(tmp_path_factory):
    rules = [{"name": "fixed", "age": age, "label": f"at-{age}"} for age in (65, 66, 68)]
    scenario = {**TOWN, "end": 2045, "pensions": rules, "variants": {"as-now": {}}}
    return run(scenario, tmp_path_factory.mktemp("rules"), engine="cohorts")


def settled_until(whole, monkeypatch, last_cohorts):
    table = microsim.Run.table

    def fewer(self, name, **filters):
        rows = table(self, name, **filters)
        if name != "who_pays":
            return rows
        return rows[rows["cohort"] <= rows["pension"].map(last_cohorts).fillna(9999)]

    monkeypatch.setattr(microsim.Run, "table", fewer)
    return microsim.open_run(whole.folder)


def test_rules_with_different_cohorts_are_totalled_over_the_same(three_rules, monkeypatch):
    full = three_rules.who_pays()
    uneven = settled_until(three_rules, monkeypatch, {"at-68": 1967})
    assert uneven.who_pays().groupby("pension")["cohort"].max()["at-68"] == 1967
    assert "at-68    1967" in who_pays_text(uneven.who_pays(), 3)
    bars = pd.DataFrame(chart_spec(uneven, "pension-years-by-origin", {})["data"]["values"])
    expected = full[full["cohort"] <= 1967].groupby("pension")["person_years"].sum()
    assert bars.groupby("pension")["person_years"].sum().to_dict() == pytest.approx(dict(expected))


@pytest.mark.parametrize(
    ("without", "left"),
    [(["at-68"], {"at-66"}), (["at-65"], set()), (["at-65", "at-66", "at-68"], set())],
)
def test_a_rule_without_cohorts_is_left_out_aloud(three_rules, monkeypatch, cli, without, left):
    uneven = settled_until(three_rules, monkeypatch, dict.fromkeys(without, 0))
    with pytest.warns(microsim.MicrosimWarning, match="at-68 is left out"):
        assert set(uneven.who_pays()["pension"]) == left
    printed = cli("compare", uneven.folder, "--table", "who-pays").out
    assert ("at-66" if left else "settles no cohort") in printed
    assert ("pension-years" in uneven.charts) == bool(left)
    assert ("dying-before-pension" in uneven.charts) == (len(without) < 3)


@pytest.mark.parametrize(("currency", "before_a_sum"), [("kr", "cost kr "), ("A$", "cost A$")])
def test_money_is_in_the_scenarios_currency(three_rules, tmp_path, currency, before_a_sum):
    folder = shutil.copytree(three_rules.folder, tmp_path / "run")
    manifest = json.loads((folder / "manifest.json").read_text("utf-8"))
    manifest["scenario"]["measures"] = [{"name": "spending", "currency": currency}]
    (folder / "manifest.json").write_text(json.dumps(manifest))
    abroad = microsim.open_run(folder)
    words = str(answer(ShownResults(abroad)))
    assert before_a_sum in words and "£" not in words
    for name in ("spending", "savings", "present-value"):
        drawn = json.dumps(chart_spec(abroad, name, {}), ensure_ascii=False)
        assert f'"title": "{currency}' in drawn and "£" not in drawn
