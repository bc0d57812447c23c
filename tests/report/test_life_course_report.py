import html
import re

import pandas as pd
import pytest

from microsim.measures.titles import label
from microsim.report.shown_results import ShownResults
from towns import measure, town

pytestmark = pytest.mark.filterwarnings("ignore::microsim.MicrosimWarning")


@pytest.fixture(scope="module")
def run(simulate, tmp_path_factory):
    file = tmp_path_factory.mktemp("private") / "work.csv"
    file.write_text("term,coefficient\n(Intercept),1\nover,-3\n")
    scenario = town(
        end=2004,
        population={"total": 500},
        pensions=[{"name": "fixed", "age": age, "label": f"at-{age}"} for age in (60, 67)],
        variables={"at_work": {"start": "age<60"}, "pay": {"start": "100 * uniform()"}},
        equations={"score": {"file": str(file), "terms": {"over": "exact_age >= pension_age"}}},
        tables={"rise": {"rows": [{"value": 1}, {"ages": [20, 29], "value": 2.5}]}},
        processes={
            "work": {"sets": "at_work", "value": "chance(inv_logit(score)) # <b>"},
            "earn": {"sets": "pay", "when": "at_work", "value": "pay + rise"},
        },
        mortality={"risk": "2 - at_work", "normalise": True},
        partners={"start": 0.5, "age_gaps": {0: 1, 2: 3}},
        variants={"base": {}, "more": {"processes": {"earn": {"value": "pay + 2 * rise"}}}},
        measures=[
            {"name": "share", "of": "at_work", "by": "sex", "label": "employment_rate"},
            {"name": "quantile", "of": "pay", "at": 0.9, "years": [2002, 2004]},
            {"name": "mean", "of": "pay", "where": "age >= 16"},
        ],
    )
    return simulate(scenario)


@pytest.mark.parametrize(
    ("name", "title"),
    [
        ("p50_log_pay:female, at_work", "Median of log pay, women, at work"),
        ("p1_pay", "1st percentile of pay"),
        ("p12_pay", "12th percentile of pay"),
        ("mean_pay", "Mean pay"),
    ],
)
def test_titles(name, title):
    assert label(name).title == title


def test_statistics_are_charted_and_compared_under_each_rule(run):
    chart = run.chart("measure", measure="employment_rate:female", pension="at-67")
    spec = chart.to_dict(validate=False)
    assert spec["title"]["text"] == "Employment rate, women" and "Per cent" in str(spec)
    name = "mean_pay where age >= 16"
    drawn = pd.DataFrame(run.chart("differences", measure=name, pension="at-67").data["values"])
    base, more = (measure(run, name, variant, pension="at-67") for variant in run.variants)
    assert drawn["difference"].tolist() == pytest.approx((more - base)[drawn["year"]].tolist())


@pytest.mark.slow
def test_the_page_states_the_model_as_text(run):
    page = run.write_report().read_text("utf-8")
    assumed = page[page.index('<details id="settings">') : page.index("<details>")]
    rows = dict(re.findall(r"<dt>(.*?)</dt>\s*<dd>(.*?)</dd>", html.unescape(assumed), re.S))
    assert "<b>" not in assumed and "private" not in assumed
    assert rows["at_work"] == "True or false (bool)\nAt the start: age<60"
    assert rows["earn"] == "Sets pay, for those where at_work, to:\npay + rise"
    assert rows["score"] == "The regression in work.csv\nover means exact_age >= pension_age"
    assert rows["rise"] == "1 for everyone\n2.5 for ages 20 to 29"
    assert "2 - at_work\nScaled" in rows["mortality"]
    assert rows["Chance of being in a couple at the start"] == "0.5"
    assert rows["p90_pay"] == "Among all residents, the 90th percentile of pay."


def test_the_report_compares_statistics_unasked(run):
    assert {"p90_pay", "employment_rate:male"} <= set(ShownResults(run).compared)
