"""The shipped study on 300 of its paths. benchmarks/australia_study.py runs them all."""

import pandas as pd
import pytest

import microsim

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::microsim.MicrosimWarning")]
SOURCES = ["built in", "from files"]


@pytest.fixture(scope="module")
def summaries(shared, tmp_path_factory):
    def summary(data):
        out = tmp_path_factory.mktemp("australia")
        run = microsim.run(
            "australia-pension-age", out=out, data=data, paths=300, report=False, progress=False
        )
        return run.summary.set_index(["pension", "measure", "year"]).sort_index()

    return dict(zip(SOURCES, map(summary, [None, shared / "data"]), strict=True))


def ratio_at_65_in_2050(summary):
    return summary.loc["au-65", "pension_cost_dependency_ratio", 2050]


@pytest.mark.parametrize("source", SOURCES)
def test_the_pension_ages_are_the_papers_and_rs(summaries, shared, source):
    ages = summaries[source].loc["target-ratio", "pension_age"]["mean"]
    assert ages[[2030, 2036, 2050]].tolist() == pytest.approx([68, 69, 70], abs=4 / 12)
    theirs = pd.read_csv(shared / "reference" / "aus_pension_age.csv", index_col="year")["age"]
    assert abs(ages[theirs.index] - theirs).max() <= 4 / 12


@pytest.mark.parametrize("source", SOURCES)
def test_the_ratio_at_65_is_rs(summaries, source):
    assert ratio_at_65_in_2050(summaries[source])["mean"] == pytest.approx(0.326, abs=0.01)


def test_the_built_in_country_keeps_the_width_of_the_interval(summaries):
    ratios = [ratio_at_65_in_2050(summaries[source]) for source in SOURCES]
    built_in, from_files = (ratio["p90"] - ratio["p10"] for ratio in ratios)
    assert built_in == pytest.approx(from_files, rel=0.2)
    assert from_files == pytest.approx(0.3583 - 0.2955, rel=0.2)
