"""Workbooks, which XlsxWriter writes, read back with openpyxl and calamine."""

import shutil
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

import microsim
from microsim import MicrosimError, MicrosimWarning
from microsim.report.workbook import run_sheets, xlsx_writing
from microsim.report.workbook.sheet_parts import Prose, SheetColumn, SheetTable
from towns import HEALTH, constant

pytestmark = pytest.mark.filterwarnings("ignore::microsim.MicrosimWarning")
SHEETS = ["summary", "measures", "costs", "population", "assumptions", "sources"]
FIXTURES = Path(__file__).parents[1] / "fixtures"
NAMES = ["=1+1", "2030-01", "007"]
VILLAGE = {
    "title": "A village",
    "start": 2025,
    "end": 2028,
    "engine": "cohorts",
    "population": {"total": 8e6, "ages": [0, 79]},
    "mortality": constant(value=0.02),
    "fertility": constant(total=1.5, ages=[20, 39]),
}
COSTED = {
    **VILLAGE,
    "description": "=HYPERLINK(1)",
    "caveats": ["Nobody\x07 here is real."],
    "attributes": {"health": HEALTH},
    "measures": [{"name": "spending", "base_year": 2025, "currency": "SEK", "gdp": 3e11}],
    "pensions": [
        {"name": "fixed", "age": 67, "label": "at-67"},
        {"name": "fixed", "age": 65, "label": "at-65", "title": "Today's law", "current_law": True},
    ],
    "variants": {
        name: {"title": name, "fertility": {"adjust": {"from": 2026, "factor": factor}}}
        for factor, name in enumerate(NAMES, 1)
    },
}


@pytest.fixture(scope="module")
def run(simulate):
    return simulate(COSTED)


@pytest.fixture(scope="module")
def file(run, tmp_path_factory):
    return run.export(tmp_path_factory.mktemp("book") / "village.xlsx")


@pytest.fixture(scope="module")
def book(file):
    return openpyxl.load_workbook(file)


@pytest.fixture(scope="module")
def small(simulate):
    return simulate({**VILLAGE, "end": 2026})


def rows_of(file, sheet):
    with CalamineWorkbook.from_path(file) as opened:
        return opened.get_sheet_by_name(sheet).to_python()


def table(file, sheet):
    headings, *rows = rows_of(file, sheet)
    return pd.DataFrame(rows, columns=headings)


def texts(file, sheet):
    return [cell for row in rows_of(file, sheet) for cell in row if isinstance(cell, str) and cell]


def test_every_measure_is_a_number_beside_its_unit(run, file, book):
    assert book.sheetnames == SHEETS
    found = table(file, "measures")
    keys = ["Variant name", "Pension rule name", "Year", "Measure name"]
    assert found[keys].to_numpy().tolist() == run.summary.iloc[:, :4].to_numpy().tolist()
    assert found["Value"].tolist() == pytest.approx(run.summary["mean"].tolist(), rel=1e-14)
    assert "" not in set(found["Unit"])
    units = found.groupby("Measure name")["Unit"].first()
    assert units["spending_real"] == "SEK a year, 2025 prices"
    formats = {row[-1].value: row[5].number_format for row in book["measures"].iter_rows()}
    assert formats["spending_real"] == '"SEK "#,##0.0,,,"bn"'
    assert (formats["spending_share_of_gdp"], formats["population"]) == ("0.00%", "#,##0")


def test_tables_keep_their_headings_in_view_and_fit_their_text(book):
    for name in ("measures", "costs", "population", "assumptions"):
        assert book[name].freeze_panes.endswith("2")
    sheet = book["measures"]
    assert sheet.auto_filter.ref == sheet.dimensions
    assert sheet.column_dimensions["C"].width > max(len(cell.value) for cell in sheet["C"])


def test_costs_are_differences_from_current_law_within_each_variant(run, file):
    found = table(file, "costs").set_index(["Variant", "Pension rule name", "Measure name", "Year"])
    spent = run.headline("spending_real", 2028)[2028]
    for name in NAMES:
        saving = found["Difference from Today's law"][name, "at-67", "spending_real", 2028]
        assert saving == pytest.approx(spent[name, "at-67"] - spent[name, "at-65"])
        assert saving < 0


def test_the_population_is_split_by_attribute_and_adds_up(run, file):
    people = table(file, "population")
    first = people.query("Variant == '007' and Year == 2025")
    assert first.groupby("Health")["Aged 30"].sum().to_dict() == pytest.approx(
        {"well": 80_000, "ill": 20_000}
    )
    totals = people.query("Year == 2028").groupby("Variant")["Persons of all ages"].sum()
    expected = run.headline("population", 2028)[2028].droplevel("pension")
    assert totals.to_dict() == pytest.approx(expected.to_dict())


def test_assumptions_come_by_variant_and_year_and_then_the_settings(file):
    figures = table(file, "assumptions").set_index(["Variant", "Measure"]).to_dict()
    assert figures[2027]["007", "Total fertility rate"] == pytest.approx(4.5)
    assert figures[2025]["007", "Life expectancy at birth, men"] == pytest.approx(50, 0.01)
    assert figures[2025]["=1+1", "Net migration"] == 0
    assert any("factor = 3" in text for text in texts(file, "assumptions"))


def test_the_summary_has_the_description_the_answer_the_caveats_and_who_pays(run, file):
    found = texts(file, "summary")
    assert found[:2] == ["A village", "=HYPERLINK(1)"]
    answer = " ".join(found[found.index("The answer") : found.index("Caveats")])
    assert "SEK" in answer and "2028" in answer
    assert {"Nobody\x07 here is real.", "Who pays", "Today's law"} <= set(found)


def test_names_stay_text(file, book):
    assert list(table(file, "measures")["Variant"].unique()) == NAMES
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert {cell.data_type for cell in cells} == {"s", "n"}
    assert all(cell.quotePrefix for cell in cells if cell.value in NAMES)


def written(tmp_path, *blocks):
    xlsx_writing.write_sheets({"one": blocks}, tmp_path / "one.xlsx", "a\x00<title>")
    openpyxl.load_workbook(tmp_path / "one.xlsx")
    return [row[0] for row in rows_of(tmp_path / "one.xlsx", "one")]


def test_any_text_comes_back_as_it_was(tmp_path):
    odd = ["a\x01\x1bb", "_x0041_", "<r>&</r>", " lead", "{=A1}", "http://a.b", "TRUE", "a\nb 😀"]
    cells = [*odd, True, float("inf"), None, float("nan"), 1]
    found = written(tmp_path, SheetTable([SheetColumn("=A1", cells)]))
    assert found == ["=A1", *odd, True, "inf", "", "", 1]


def test_long_prose_is_whole_and_a_cell_is_never_cut_in_silence(tmp_path):
    long = " ".join(f"word{n}" for n in range(6000))
    assert " ".join(written(tmp_path, Prose(long))) == long
    with pytest.warns(MicrosimWarning, match="has a text cut short"):
        _, cell = written(tmp_path, SheetTable([SheetColumn("x", ["😀" * 20_000])]))
    assert cell.endswith("😀 [cut short]") and len(cell.encode("utf-16-le")) <= 2 * 32_767


def test_a_large_run_keeps_its_headline_years_and_says_so(run, tmp_path, monkeypatch):
    monkeypatch.setattr(run_sheets, "MOST_ROWS", len(run.summary))
    with pytest.warns(MicrosimWarning, match="only the headline years: 2025, 2028"):
        file = run.export(tmp_path / "few.xlsx")
    for sheet in ("measures", "costs", "population"):
        assert set(table(file, sheet)["Year"]) == {2025, 2028}
    assert any("only the headline years" in text for text in texts(file, "summary"))


def test_a_table_that_still_does_not_fit_is_refused(small, tmp_path, monkeypatch):
    monkeypatch.setattr(xlsx_writing, "MOST_ROWS", len(small.summary))
    with pytest.raises(MicrosimError, match="needs more than Excel's"):
        small.export(tmp_path / "many.xlsx")
    assert list(tmp_path.iterdir()) == []


def test_a_sweep_on_many_paths_has_its_values_and_limits(simulate, tmp_path):
    sweep = {"fertility": {"adjust": {"from": 2025, "total": [1, 2.5]}}}
    sweep["pensions"] = {"fixed": {"age": [65, 68]}}
    spending = {"name": "spending", "base_year": 2025}
    scenario = {**VILLAGE, "end": 2027, "sweep": sweep, "measures": [spending], "level": 90}
    run = simulate(scenario | {"sampled_events": True, "kept_paths": 1}, paths=4)
    file = run.export(tmp_path / "sweep.xlsx")
    found = table(file, "measures")
    fertility = found[found["Measure name"] == "tfr"]
    assert fertility["total"].tolist() == pytest.approx(fertility["Mean"].tolist())
    assert set(fertility["age"]) == {""}
    ages = found[found["Measure name"] == "pension_age"]
    assert ages["age"].tolist() == pytest.approx(ages["Mean"].tolist())
    assert found["Lower 90% limit"].tolist() == pytest.approx(run.summary["p5"].tolist())
    assert {1, 2.5} <= set(table(file, "assumptions")["total"])
    assert {"age", "Upper 90% limit of the difference"} <= set(table(file, "costs"))
    people = table(file, "population").query("Year == 2027").groupby("total")
    means = run.headline("population", 2027)[2027].tolist()
    assert people["Persons of all ages"].sum().tolist() == pytest.approx(means, rel=1e-9)


@pytest.mark.parametrize("stored", sorted(FIXTURES.glob("*/run")), ids=lambda run: run.parent.name)
def test_stored_runs_export(stored, tmp_path, cli):
    result = cli("export", stored, "--out", file := tmp_path / "new folder" / "old.xlsx")
    assert (result.status, result.out.strip()) == (0, str(file))
    assert len(table(file, "measures")) == len(microsim.open_run(stored).summary)


def test_a_run_without_spending_says_so(small, tmp_path):
    assert "has no spending" in texts(small.export(tmp_path / "a.xlsx"), "costs")[0]


@pytest.mark.slow
def test_a_published_study_has_its_sentences_and_tables(simulate, tmp_path):
    study = simulate("four-age-groups")
    found = texts(study.export(tmp_path / "study.xlsx"), "summary")
    assert {*study.manifest["summary"], "Experiments"} <= set(found)
    assert study.manifest["sources"][0] in texts(tmp_path / "study.xlsx", "sources")


def test_a_users_file_is_replaced_only_if_they_say_so(small, tmp_path, cli):
    (file := tmp_path / "mine.xlsx").write_bytes(b"mine")

    def refusal(*options):
        result = cli("export", small.folder, "--out", file, *options)
        assert (result.status, file.read_bytes()) == (2, b"mine")
        return result.err

    assert "exists, and is left as it is" in refusal()
    for name in ("~$mine.xlsx", ".~lock.mine.xlsx#"):
        (tmp_path / name).touch()
        assert "is open in a spreadsheet program" in refusal("--replace")
        (tmp_path / name).unlink()
    file.chmod(0o444)
    assert "is read-only" in refusal("--replace")
    file.chmod(0o644)
    assert cli("export", small.folder, "--out", file, "--replace").status == 0
    assert openpyxl.load_workbook(file).sheetnames == SHEETS
    assert list(tmp_path.iterdir()) == [file]


def test_a_failed_export_leaves_the_old_file(small, tmp_path, monkeypatch):
    def full(*_, **__):
        raise OSError(28, "No space left on device")

    (file := tmp_path / "mine.xlsx").write_bytes(b"mine")
    damaged = shutil.copytree(small.folder, tmp_path / "run")
    (damaged / "census.parquet").write_bytes(b"")
    with pytest.raises(MicrosimError, match=r"census\.parquet"):
        microsim.open_run(damaged).export(file, replace=True)
    monkeypatch.setattr("xlsxwriter.workbook.ZipFile", full)
    with pytest.raises(MicrosimError, match=r"cannot be written \(No space left"):
        small.export(file, replace=True)
    assert file.read_bytes() == b"mine"


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("a.csv", "must end in .xlsx"),
        ("folder.xlsx", "is not a file"),
        ("file/a.xlsx", "is a file, not a folder"),
        ("a" * 300 + ".xlsx", "cannot be written"),
    ],
    ids=["suffix", "folder", "within a file", "long"],
)
def test_a_place_that_will_not_do_is_named(small, tmp_path, name, message):
    (tmp_path / "folder.xlsx").mkdir()
    (tmp_path / "file").touch()
    with pytest.raises(MicrosimError, match=message):
        small.export(tmp_path / name, replace=True)
