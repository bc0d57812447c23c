"""What can be seen of the report without a browser."""

import html
import re
import shutil
import subprocess
import sys

import pytest
from toy_runs import BARE, run

import microsim
from microsim.report import page
from microsim.report.catalogue import chart_spec
from microsim.report.saving import save_chart
from microsim.report.words.outcomes import amount


def text(finished):
    return html.unescape((finished.folder / "report.html").read_text("utf-8").split("<script")[0])


def sections(finished):
    return re.findall("<h2>(.*?)</h2>", text(finished))


def test_amounts_read_as_in_a_newspaper():
    numbers = (999, 61_806_682, 1_234e6, 4.5e12)
    assert [*map(amount, numbers)] == ["999", "61.8 million", "1.23 billion", "4.50 trillion"]


def test_sections_appear_only_with_their_data(town, many_paths, study, tmp_path):
    closing = ["Assumptions", "Sources and provenance"]
    money = ["Spending", "Who gains and loses"]
    assert sections(town)[1:] == ["Trends", "Population", "Differences", *money, "Lives", *closing]
    assert sections(many_paths)[1:] == ["Trends", "Uncertainty", "Population", *money, *closing]
    assert sections(study) == ["What was compared", "Charts", *closing]
    assert sections(run(BARE, tmp_path, report=True)) == ["Trends", "Population", *closing]


def test_a_population_without_workers_has_a_report(tmp_path):
    babies = {**BARE, "population": {"total": 10, "ages": [0, 1]}}
    assert "undefined" in text(run(babies, tmp_path, engine="cohorts", report=True))


def test_a_thousand_paths_fit_in_five_megabytes(many_paths):
    assert (many_paths.folder / "report.html").stat().st_size < 5_000_000
    assert "80% of paths lie between" in text(many_paths)


def test_years_are_thinned_until_the_page_fits(tmp_path, monkeypatch):
    long = run({**BARE, "end": 2625, "population": {"total": 1000}}, tmp_path, engine="cohorts")
    size = long.write_report().stat().st_size
    assert "Charts show one year in 3." in text(long)
    monkeypatch.setattr(page, "MOST_BYTES", size)
    assert long.write_report().stat().st_size < size
    assert "Charts show one year in 5." in text(long)


def test_the_page_names_files_but_not_their_folders(tmp_path):
    people = tmp_path / "private" / "people.csv"
    people.parent.mkdir()
    rows = (f"2025,{sex},{age},10\n" for sex in ("female", "male") for age in range(80))
    people.write_text("year,sex,age,population\n" + "".join(rows))
    scenario = {**BARE, "population": {"files": [str(people)]}}
    shown = text(run(scenario, tmp_path / "run", engine="cohorts", report=True))
    assert "people.csv" in shown and "private" not in shown and str(tmp_path) not in shown


def test_the_command_rewrites_only_our_own_files(study, cli, tmp_path):
    folder = shutil.copytree(study.folder, tmp_path / "moved")
    report, before = folder / "report.html", sorted(folder.iterdir())
    result = cli("report", folder)
    assert (result.status, result.out) == (0, f"{report}\n")
    assert report.read_bytes() == (study.folder / "report.html").read_bytes()
    assert (folder / "chart.png").read_bytes().startswith(b"\x89PNG")

    report.write_text("my own page")
    result = cli("report", folder)
    assert result.status == 2 and "did not write this" in result.err
    assert report.read_text() == "my own page" and sorted(folder.iterdir()) == before
    assert cli("report", tmp_path).status == 2


def test_a_damaged_chart_of_a_study_is_named(study, tmp_path):
    folder = shutil.copytree(study.folder, tmp_path / "damaged")
    (folder / "charts" / "ratios.json").write_text("{")
    with pytest.raises(microsim.MicrosimError, match=r"ratios\.json: is missing or damaged"):
        microsim.open_run(folder).write_report()


@pytest.mark.parametrize(
    ("scenario", "options"),
    [(BARE, {"engine": "cohorts"}), ("four-age-groups", {"set": {"years": 60}})],
    ids=["projection", "study"],
)
def test_a_run_validates_no_chart_and_draws_in_another_process(scenario, options, tmp_path):
    script = tmp_path / "without_a_main_guard.py"
    call = f"microsim.run({scenario!r}, out=sys.argv[1], **{options!r})"
    script.write_text(f"import sys, microsim\n{call}\nprint(*sys.modules)")
    done = subprocess.run(
        [sys.executable, script, tmp_path / "run"], capture_output=True, text=True
    )
    imported = set(done.stdout.split())
    assert "microsim.report.page" in imported
    assert not imported & {"altair", "jsonschema", "requests", "vl_convert"}
    # The picture is that of the whole chart, with the marks that carry its tooltips.
    whole = save_chart(
        chart_spec(microsim.open_run(tmp_path / "run"), None, {}), tmp_path / "a.png"
    )
    assert (tmp_path / "run" / "chart.png").read_bytes() == whole.read_bytes()
