"""Each chart's numbers against the run's own tables."""

from itertools import islice
from math import exp

import altair as alt
import jsonschema
import pandas as pd
import pytest
from toy_runs import BARE, TOWN, run

from microsim import MicrosimError, MicrosimWarning
from microsim.report.catalogue import CHARTS, chart_spec, contents
from microsim.report.saving import save_chart
from microsim.report.shown_results import ShownResults

RATIO = "pension_cost_dependency_ratio"


def data(finished, name, **choices):
    return pd.DataFrame(chart_spec(finished, name, choices)["data"]["values"])


def values(finished, measure, **filters):
    return finished.table("measures", measure=measure, **filters).set_index("year")["value"]


def colours(spec):
    """The (variant, colour) pairs of every scale in a specification."""
    if (
        isinstance(spec, dict)
        and spec.get("field") == "variant"
        and "range" in spec.get("scale", {})
    ):
        return set(zip(spec["scale"]["domain"], spec["scale"]["range"], strict=True))
    parts = spec.values() if isinstance(spec, dict) else spec if isinstance(spec, list) else []
    return set().union(*map(colours, parts))


@pytest.mark.slow
def test_every_chart_is_valid_and_draws_with_one_colour_for_each_variant(
    town, many_paths, tmp_path
):
    lacking = ("sweep", "fan", "lifetime-pension")  # the last needs each person's pension
    assert town.charts == [name for name in CHARTS if name not in lacking]
    pairs = set()
    for name in [*town.charts, "fan"]:
        chart = (many_paths if name == "fan" else town).chart(name)  # altair validates it
        assert "role-mark" in save_chart(chart, tmp_path / f"{name}.svg").read_text()
        pairs |= colours(chart.to_dict(validate=False))
    pairs |= colours(chart_spec(town, "overview", {"variant": ["exodus"]}))
    assert sorted(name for name, _ in pairs) == sorted(town.variants)
    assert len({colour for _, colour in pairs}) == 3


@pytest.mark.parametrize("fixture", ["town", "many_paths", "study"])
def test_every_chart_on_the_page_meets_the_vega_lite_schema(fixture, request):
    """A run validates none of them."""
    finished, checked = request.getfixturevalue(fixture), 0
    schema = alt.vegalite.schema.core.load_schema()
    validator, results = jsonschema.Draft7Validator(schema), ShownResults(finished)
    for chart in contents(finished).charts.values():
        for figure in islice(chart.figures(results), 1):  # the others differ only in measure
            validator.validate({**figure.chosen({}), "data": {"values": []}})
            checked += 1
    assert checked == len(finished.charts) > 1


def test_the_main_chart_has_every_variant_under_every_rule(town):
    keys = ["variant", "pension", "year"]
    drawn = data(town, None).set_index(keys)["value"]
    stored = town.table("measures", measure=RATIO).set_index(keys)["value"]
    assert drawn.to_dict() == pytest.approx(stored.to_dict())


def test_the_pyramid_holds_the_census(town):
    bars = data(town, "pyramid", variant="exodus", year=2040).set_index(["sex", "age", "origin"])
    people = town.table("census", variant="exodus", year=2040)
    assert bars["population"].sum() == people["population"].sum()
    cell = people.query("sex == 'female' and 35 <= age <= 39 and origin == 'incomer'")
    assert bars["population"]["female", "35-39", "incomer"] == cell["population"].sum() > 0


def test_a_pyramid_of_many_paths_is_a_mean(many_paths):
    total = data(many_paths, "pyramid", year=2034)["population"].sum()
    kept = values(many_paths, "population", year=2034, path=range(5))
    assert total == pytest.approx(kept.mean(), abs=0.01)


def test_the_components_add_up_to_the_change(town):
    net = data(town, "components", variant="exodus").groupby("year")["persons"].sum()
    change = values(town, "population", variant="exodus").diff().dropna()
    assert net.tolist() == change.tolist()


def test_a_fan_holds_its_share_of_paths(many_paths):
    last = data(many_paths, "fan", pension="at-68").iloc[-1]
    paths = values(many_paths, RATIO, pension="at-68", year=2034)
    for share in (80, 95):
        inside = paths.between(last[f"lower_{share}"], last[f"upper_{share}"])
        assert inside.mean() == pytest.approx(share / 100, abs=0.005)


def test_the_fan_of_a_searched_age_is_its_band(tmp_path):
    search = {"name": "target-ratio", "base": 65, "target": 0.4, "start": 2025}
    scenario = {
        **BARE,
        "mortality": TOWN["mortality"],
        "pensions": [search],
        "sampled_events": True,
    }
    searched = run(scenario, tmp_path, engine="cohorts", paths=20)
    last = data(searched, "fan", measure="pension_age").iloc[-1]
    edges = [values(searched, f"pension_age_{side}").iloc[-1] for side in ("lower", "upper")]
    assert [last["lower_80"], last["upper_80"]] == pytest.approx(edges) and edges[0] < edges[1]


def test_differences_and_their_parts(town):
    after = values(town, RATIO, variant="exodus", pension="at-68")[2050]
    same_rule, first_rule = (
        values(town, RATIO, variant="as-now", pension=rule)[2050] for rule in ("at-68", "at-65")
    )
    line = data(town, "differences", variant="exodus", pension="at-68").set_index("year")
    assert line["difference"][2050] == pytest.approx(after - same_rule)
    parts = data(town, "decomposition", variant="exodus", pension="at-68", year=2050)
    assert len(parts) == 3 and parts["difference"].sum() == pytest.approx(after - first_rule)


def test_yearly_savings_discount_to_their_present_value(town):
    yearly = data(town, "savings", variant="exodus").set_index("year")["saving"]
    before, after = (
        values(town, "spending_real", variant="exodus", pension=rule) for rule in town.pensions
    )
    assert (yearly > 0).all() and yearly.tolist() == pytest.approx((before - after).tolist())
    (total,) = data(town, "present-value", variant="exodus")["saving"]
    assert total == pytest.approx((yearly / 1.035 ** (yearly.index - 2024)).sum())


def test_who_loses_under_a_constant_death_rate(town):
    """At 1.2% a year, theory gives what three years' delay costs a person of 50."""
    alive_at_65, alive_at_68 = (exp(-0.012 * years) for years in (15, 18))
    lost = data(town, "pension-years", sex="male").set_index("cohort")["pension_years"]
    assert lost[1980] == pytest.approx((alive_at_68 - alive_at_65) / 0.012, rel=0.002)
    dying = data(town, "dying-before-pension", pension="at-68")["share_dying_before"]
    assert dying.tolist() == pytest.approx([1 - alive_at_68] * len(dying), rel=0.002)
    by_origin = data(town, "pension-years-by-origin")["person_years"]
    assert by_origin.sum() == pytest.approx(town.who_pays()["person_years"].sum())


def test_life_lines_part_where_a_person_leaves(town, cli, tmp_path):
    leavers = town.events(variant="exodus", cause="out", sex="female", age=range(25, 35))
    person = leavers[leavers["person"].isin(town.events(variant="as-now", kind="birth")["mother"])][
        "person"
    ].iloc[0]
    life = town.person(person)
    rows = pd.DataFrame(life.chart().data["values"])
    own = rows[rows["person"] == person]
    assert own.query("what == 'abroad'")[["variant", "year"]].values.tolist() == [
        ["exodus", 2030.5]
    ]
    assert set(rows["person"]) == {person, *life.children["person"]}
    assert cli("person", town.folder, person, "--chart", tmp_path / "life.svg").status == 0
    assert person in (tmp_path / "life.svg").read_text()


def test_a_study_has_its_stored_charts(study):
    assert study.charts == ["ratios", "population"]
    totals = pd.DataFrame(study.chart("population").data["values"])
    stored = values(study, "population", variant=study.variants[0])
    assert totals["value"][0] == pytest.approx(stored.iloc[0] / 1e6, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "choices", "message"),
    [
        ("pyramids", {}, "Did you mean 'pyramid'"),
        ("fan", {}, "no data for the chart 'fan'"),
        ("pyramid", {"variant": "exodos"}, "Did you mean 'exodus'"),
        ("pyramid", {"variant": ["as-now", "exodus"]}, "Name only one"),
        ("pyramid", {"year": 1900}, "from 2024 to 2060"),
        ("pyramid", {"years": 2030}, "Did you mean 'year'"),
        ("measure", {"measure": "populaton"}, "Did you mean 'population'"),
        ("pension-years", {"sex": "men"}, "both, female, male"),
        ("differences", {"variant": "as-now"}, "no data .* with variant 'as-now'"),
    ],
)
def test_mistakes_are_explained(town, name, choices, message):
    with pytest.raises(MicrosimError, match=message):
        town.chart(name, **choices)


def test_variants_beyond_the_first_twelve_can_be_asked_for(tmp_path):
    fertility = TOWN["fertility"]
    variants = {
        f"v{n}": {"fertility": {"adjust": {"from": 2026, "factor": 1 + n / 9}}} for n in range(14)
    }
    wide = run({**BARE, "fertility": fertility, "variants": variants}, tmp_path, engine="cohorts")
    with pytest.warns(MicrosimWarning, match="first 12 of 14 variants"):
        assert data(wide, "overview")["variant"].nunique() == 12
    assert set(data(wide, "differences", variant="v13")["variant"]) == {"v13"}
    assert "Only the first 12 of 14 variants" in wide.write_report().read_text()
