import numpy as np
import pytest

from microsim.errors import MicrosimError
from microsim.measures.age_groups import GroupModel
from microsim.papers.inputs import read_columns
from microsim.report.charts.paper_charts import study_charts
from shipped_studies import study


def test_henrys_figures():
    result = study("four-age-groups").run(None)
    found = result.measures.set_index(["variant", "measure", "year"])["value"]
    assert found["baseline", "population", 2207] == pytest.approx(28.95e6, abs=5e3)
    assert found["fertility-3", "population", 2207] == pytest.approx(153.9e6, abs=5e4)
    ratio = found["baseline"]["retired_per_prime_worker"]
    assert ratio[2057] / ratio[2007] == pytest.approx(1.86, abs=0.005)
    last = found.xs(("dependants_per_worker:p=0.5", 2207), level=["measure", "year"])
    helped = {"retired-at-work", "self-sufficient", "triple-immigration"}
    assert set(last.index[last < last["baseline"]]) == helped
    assert all(chart["datasets"] for chart in study_charts("four-age-groups", result).values())


def test_the_one_line_model():
    # The article's sum has a birth rate of 0.01203, where its text has 0.01202.
    model = GroupModel.of([0], [0.01203], [0.00756], [80_000])
    assert model.after([20_434_176], 1).item() == pytest.approx(20_605_517, abs=1)


@pytest.mark.parametrize(
    "model",
    [
        GroupModel.of([0], [0.01], [0.01], [5]),
        GroupModel.of([0, 10, 20], [0, 0, 0], [0, 0, 0.1], [5, 0, 0]),
        GroupModel.of(range(0, 70, 10), [0, 0.02, 0.05, 0.03, 0, 0, 0], [0.01] * 7, [3] * 7),
    ],
    ids=["replacement", "repeated-roots", "seven-groups"],
)
def test_the_closed_form_equals_iteration(model):
    people = 100 + np.arange(len(model.migrants))
    assert model.after(people, 200) == pytest.approx(model.iterate(people, 200)[-1])


@pytest.mark.parametrize(
    ("name", "needed"),
    [
        ("us-economic-dependency", "CohLifeTables_F.*\n.*ssa.gov"),
        ("support-ratios", "mortality.org"),
    ],
)
def test_a_study_without_its_files_says_where_to_get_them(name, needed, tmp_path):
    for data in (None, tmp_path):
        with pytest.raises(MicrosimError, match=needed):
            study(name).run(data)


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("four-age-groups", {"variants": {"x": {"fertilty": 2}}}, "variants.x.*'fertility'"),
        ("four-age-groups", {"variants": {"x": {"deaths": [0]}}}, "a value for each"),
        ("four-age-groups", {"variants": {"x": {"deaths": [1, 0, 0, 0]}}}, "more than all"),
        ("four-age-groups", {"variants": {"x": {"migrants": [0, -1e6, 0, 0]}}}, "more would leave"),
        ("us-economic-dependency", {"cases": {"x": {"consumption_drop": 2}}}, "x.consumption_drop"),
        ("support-ratios", {"discount_rate": 0.01}, "above productivity_growth"),
    ],
)
def test_a_bad_study_gets_a_clear_message(name, changes, message):
    with pytest.raises(MicrosimError, match=message):
        study(name, **changes).run(None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,count\n2000,1\n", "no column 'births'"),
        ("year,births\n2000,1\n2001,-4\n", "row 3: births must be"),
        ("year,births\n2000,1\n2000,4\n", "row 3: it repeats"),
    ],
)
def test_a_bad_file_is_placed(tmp_path, text, message):
    (tmp_path / "births.csv").write_text(text)
    with pytest.raises(MicrosimError, match=message):
        read_columns(tmp_path / "births.csv", ["year"], ["births"])
