"""A user's own table: what is ambiguous, what is wrong, and what is past the limits."""

import gzip
import io
import subprocess
import sys
import zipfile

import pandas as pd
import pytest

from data_files import cells, long_csv, write, write_workbook
from microsim.errors import MicrosimError, MicrosimWarning
from microsim.readers import limits
from microsim.readers.files.text import read_text
from microsim.readers.layout.records import read_frame
from microsim.readers.series.tidy_tables import read_table
from microsim.results.text.safe_csv import write_csv

HEAD = "year,sex,age,deaths\n"


@pytest.mark.parametrize(
    ("text", "option", "setting", "measure", "value"),
    [
        (HEAD + '2000,f,0,"1,234"', "decimal", ".", "deaths", 1234),
        (HEAD + '2000,f,0,"1,234"', "decimal", ",", "deaths", 1.234),
        ("year;sex;age;deaths\n2000;f;0;1.234", "decimal", ",", "deaths", 1234),
        (HEAD + "2000,2,0,7", "sex_codes", {"1": "male", "2": "female"}, "deaths", 7),
        ("year,sex,age,qx\n2000,f,0,4.5", "per", 1000, "qx", 0.0045),
        ("year,sex,age,death rate\n2000,f,0,4.5", "per", 1000, "mx", 0.0045),
        ("year,age,fertility rate\n2000,0,85", "per", 1000, "asfr", 0.085),
        ("year,sex,age,mortality\n2000,f,0,0.1", "measure", "q", "qx", 0.1),
        ("sex,age,deaths\nf,0,7", "year", 2000, "deaths", 7),
        ("year,age,female deaths,\n2000,0,7,5", "columns", {"column 4": "ignore"}, "deaths", 7),
    ],
)
def test_an_ambiguity_names_the_option_that_settles_it(
    tmp_path, text, option, setting, measure, value
):
    file = write(tmp_path, "t.csv", text)
    with pytest.raises(MicrosimError, match=f"t.csv.*`{option}[` ]"):
        read_table(file)
    assert cells(file, **{option: setting}) == {(2000, "female", 0, measure): value}


def test_counts_that_may_be_thousands_are_questioned(tmp_path):
    file = write(tmp_path, "t.csv", "year,sex,age,population\n2000,f,0,37.853")
    with pytest.warns(MicrosimWarning, match="`unit`"):
        read_table(file)
    assert list(cells(file, unit=1000).values()) == [37853]


@pytest.mark.parametrize(
    ("text", "measure", "value"),
    [
        ("year,sex,age,Population ('000)\n2000,f,0,1.5", "population", 1500),
        ("year,age,births_per_1000_women\n2000,0,50", "asfr", 0.05),
        ("Deaths per 100,000 women, 2000\nage,value\n0,50", "mx", 0.0005),
        ("Female population (thousands)\n,2000,2001\n0,2,3", "population", 2000),
        (",year,sex,age,measure,value\n0,2000,female,0,exposure,3", "exposure", 3),
        ("year,sex,pop_0,pop_1\n2000,f,4,5", "population", 4),
        (",Females,,Males,\nage,qx 2000,mx 2000,qx 2000,mx 2000\n0,.1,.2,.3,.4", "mx", 0.2),
        ("sep=;\nyear;sex;age;net migration\n2000;f;0;\u22121 200", "net_migration", -1200),
    ],
)
def test_headings_and_titles_are_understood(tmp_path, text, measure, value):
    assert cells(write(tmp_path, "t.csv", text))[2000, "female", 0, measure] == value


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("2000,f,0,1\n\n2000,F,0,2", "row 4: a duplicate.*row 2"),
        ("2000,f,0,1\n2000,f,1,-2", "row 3: -2 .* negative"),
        ("2000,f,0,1\n2000,f,1,about 2", "row 3, column 'deaths': 'about 2' is not a number"),
        ("2000,f,0,1\n2000,f,1,inf", "row 3.* not a number"),
        ("2000,f,0,1\n2000,f,1,1_0", "row 3.* not a number"),
        ('2000,f,0,1.5\n2000,f,1,"2,5"', "row 3.*`decimal`"),
        ("2000,f,0,1\n2000,f,1,1,234", "row 3: '234' stands under no heading"),
        ("2000,f,0,1\n#REF!,f,1,1", "row 3: '#REF!' is not a year"),
        ("2000,f,0,1\n2000,f,151,1", "row 3: '151' is not an age"),
        ("2000,f,0-4,1\n2000,f,3-9,1", "row 3: the ages 3-9 partly overlap"),
        ('2000,f,0,"1\n2000,f,1,1\n2000,f,2,1', "row 2: a cell never ends"),
        ("", "no rows of data"),
    ],
)
def test_a_fault_is_named_with_its_row(tmp_path, rows, message):
    with pytest.raises(MicrosimError, match=f"t.csv.*{message}"):
        read_table(write(tmp_path, "t.csv", HEAD + rows))


def test_gaps_are_reported_with_their_rows(tmp_path):
    rows = "2000,f,0,1\n2000,f,1,1\n2000,f,2,1\n2002,f,0,1\n2002,f,2,1"
    with pytest.warns(MicrosimWarning) as notes:
        read_table(write(tmp_path, "t.csv", HEAD + rows))
    assert "row 5: nothing for 2001" in str(notes[0].message)
    assert "row 5: deaths of 2002, female has no age 1" in str(notes[1].message)


def test_a_period_of_several_years_is_not_taken_for_one_in_silence(tmp_path):
    with pytest.warns(MicrosimWarning, match="2015-2019 under their middle year"):
        table = read_table(write(tmp_path, "t.csv", HEAD + "2015-2019,f,0,5"))
    assert table.frame["year"].tolist() == [2017]


def test_what_comes_from_a_file_name_is_said(tmp_path):
    with pytest.warns(MicrosimWarning, match="from the file's name"):
        table = read_table(write(tmp_path, "qx_male.csv", "Age,2000,2001\n0,0.1,0.2"))
    assert table.frame.iloc[1].tolist() == [2001, "male", 0, "qx", 0.2]


def test_sheets_for_each_sex_and_merged_cells(tmp_path):
    rows = [["year", "age", "deaths"], [2000, 0, 1], [None, 1, 2]]
    file = write_workbook(tmp_path / "t.xlsx", {"About": [["Made up"]], "Men": rows, "Women": rows})
    assert cells(file)[2000, "male", 1, "deaths"] == 2
    assert {key[1] for key in cells(file, sheet="women")} == {"female"}
    assert cells(file, sex="female") == cells(file, sheet="women")


def test_the_command_prints_the_table_and_what_it_left_out(tmp_path, cli):
    text = "Title\nyear,sex,age,deaths\n2000,1,0,5\n2000,1,Total,5\n2000,Both,0,9\nSource: none"
    result = cli("data", "read", write(tmp_path, "t.csv", text), "--sex-codes", "1=male,2=female")
    assert result.out == "year,sex,age,measure,value\n2000,male,0,deaths,5\n"
    for part in ("separated by commas", "above the header", "rows 6", "all ages", "all sexes"):
        assert part in result.err


@pytest.mark.parametrize("option", [("--per", "0"), ("--where", "x"), ("--encoding", "no")])
def test_a_bad_option_is_refused(tmp_path, cli, option):
    result = cli("data", "read", write(tmp_path, "t.csv", HEAD + "2000,f,0,1"), *option)
    assert result.status == 2
    assert option[0][2:] in result.err


def test_a_frame_keeps_row_numbers_and_text(tmp_path):
    text = "People\n\n ID ;Weight;Job\n007;1,5;NA\n\n008;;=cook\nSource: made up"
    with pytest.warns(MicrosimWarning, match="2 rows of titles and notes"):
        frame = read_frame(write(tmp_path, "t.csv", text.encode("utf-16")))
    assert frame.fillna(-1).to_dict("index") == {
        4: {"id": "007", "weight": 1.5, "job": "NA"},
        6: {"id": "008", "weight": -1, "job": "=cook"},
    }


def test_text_stays_text_in_a_spreadsheet():
    frame = pd.DataFrame({"=a": ["=1+1", "@x", "a\r=1"], "b": [-1.5, 2, 3]})
    for kind in ("str", "category", object):
        write_csv(frame.astype({"=a": kind}), out := io.StringIO())
        assert out.getvalue() == "'=a,b\n'=1+1,-1.5\n'@x,2\n\"a\n=1\",3\n"


def test_windows_1252_is_read_with_a_note(tmp_path):
    with pytest.warns(MicrosimWarning, match="Windows-1252"):
        assert read_text(write(tmp_path, "t", "Åland\r\n€".encode("cp1252"))) == "Åland\n€"


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_size_is_limited_packed_or_not(tmp_path, pack):
    with pytest.raises(MicrosimError, match="limit of 1 MB"):
        read_text(write(tmp_path, "t", pack(b"a" * (limits.MEGABYTE + 1))), limit=limits.MEGABYTE)


def test_a_workbook_is_limited_by_its_unpacked_size(tmp_path, monkeypatch):
    file = write_workbook(tmp_path / "t.xlsx", {"A": [["a" * 1000]]})
    monkeypatch.setattr(limits, "FILE_BYTES", 1000)
    with pytest.raises(MicrosimError, match="more than the limit"):
        read_table(file)


def test_a_stray_cell_far_away_is_refused_before_memory_is_filled(tmp_path):
    from openpyxl import Workbook

    workbook = Workbook()
    workbook.active["A1"] = workbook.active["AZ1000000"] = "x"
    workbook.save(tmp_path / "t.xlsx")
    with pytest.raises(MicrosimError, match="1,000,000 rows of 52 columns"):
        read_table(tmp_path / "t.xlsx")


def test_one_very_wide_row_is_refused(tmp_path):
    with pytest.raises(MicrosimError, match="past the limit"):
        read_table(write(tmp_path, "t.csv", long_csv("deaths", lambda *_: 1) + "," * 10_000))


def test_what_is_no_table_says_so(tmp_path):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        archive.writestr("t.csv", HEAD)
        archive.writestr("u.csv", HEAD)
    write(tmp_path, "empty.csv", "")
    causes = {"all.zip": "`member", "empty.csv": "is empty", ".": "a folder", "emty.csv": "Did you"}
    for name, cause in causes.items():
        with pytest.raises(MicrosimError, match=cause):
            read_table(tmp_path / name)


def test_what_scenarios_import_is_light():
    modules = "microsim.countries.country_files, microsim.readers.files.text"
    code = f"import sys, {modules}; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
