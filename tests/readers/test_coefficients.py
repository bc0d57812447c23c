"""Regression tables in the layouts of R and Stata. Their figures are made up."""

import pytest

from data_files import write, write_workbook
from microsim.errors import MicrosimError, collected_notes
from microsim.readers.layout.coefficients import read_coefficients
from microsim.readers.source import Source

ESTTAB = """="",="(1)"
="",="work"

="work",=""
="age",="0.25***"
="",="(3.10)"

="_cons",="-1.5*"
="",="[-2.5,-0.5]"

="N",="74"

="t statistics in parentheses"
="* p<0.05, ** p<0.01, *** p<0.001"
"""
TWO_MODELS = ",(1),(2)\n,y,y\nage,0.1,0.25\n,(1.1),(2)\npay,3,\n,(2),\n_cons,1,-1.5\nN,74,74\n"
TIDY = "term,estimate,std.error,statistic\n"
PLAIN = "term,coefficient\n"


def read(folder, content, **options):
    if isinstance(content, str):
        file = write(folder, "b.csv", content)
    else:
        file = write_workbook(folder / "b.xlsx", {"Sheet1": content})
    with collected_notes() as notes:
        return read_coefficients(Source(file=file, **options)), notes


@pytest.mark.parametrize(
    "content",
    [
        PLAIN + "age,0.25\nconstant,-1.5",
        "Intercept,-1.5\nage,0.25",
        '"","x"\n"(Intercept)",-1.5\n"age",0.25',
        '"";"x"\n"(Intercept)";-1,5\n"age";0,25',
        '"x"\n"(Intercept)" -1.5\n"age" 0.25',
        '"Estimate"\t"Std. Error"\n"(Intercept)"\t-1.5\t1\n"age"\t0.25\t1',
        '"","Estimate","Std. Error","Pr(>|z|)"\n"(Intercept)",-1.5,1,0.1\n"age",0.25,1,<2e-16',
        '"","term","estimate","std.error"\n"1","(Intercept)",-1.5,1\n"2","age",0.25,1',
        ESTTAB,
        ",est1\n,b/t\nmain,\nage,.25\n,3.1\n_cons,-1.5\n,-2\nN,74",
        ",(1),\n,work,\nage,0.25**,(3.10)\n_cons,-1.5,(-2.00)\nN,74,",
        "eq,parm,label,estimate,stderr\nwork,age,Age,.25,1\nwork,_cons,Constant,-1.5,1",
        "var,coef,stderr,N\nwork:age,.25,1,74\nwork:_cons,-1.5,1,74",
        [["", "", "b", "se", "eform"], ["y", "age", 0.25, 1, 0], ["y", "_cons", -1.5, 1, 0]],
        [["", "age", "_cons"], ["b", 0.25, -1.5], ["se", 1, 1], ["pvalue", 0.1, 0.2]],
        [["", "work", "work"], ["", "age", "_cons"], ["y1", 0.25, -1.5]],
    ],
)
def test_every_layout_gives_the_same_equation(tmp_path, content):
    rows, notes = read(tmp_path, content)
    found = {row.term if row.term == "age" else "1": row.value for row in rows}
    assert found == pytest.approx({"age": 0.25, "1": -1.5})
    assert (len(rows), len({row.outcome for row in rows}), notes) == (2, 1, [])


@pytest.mark.parametrize(
    "content",
    [
        '"","(Intercept)","age"\n"2",-1,2\n"3",3,4',
        "y.level,term,estimate\n2,(Intercept),-1\n2,age,2\n3,(Intercept),3\n3,age,4",
        ",(1)\n,edu\n2,\nage,2\n,(1)\n_cons,-1\n,(-1)\n3,\nage,4\n,(1)\n_cons,3\n,(1)\nN,9",
        ",est1,\n,2,3\n,b/t,b/t\nage,2,4\n,1,1\n_cons,-1,3\n,-1,1\nN,9,",
        "var,coef\n2:age,2\n2:_cons,-1\n3:age,4\n3:_cons,3",
        [["", "", "b"], ["2", "age", 2], ["", "_cons", -1], ["3", "age", 4], ["", "_cons", 3]],
        [["", "2", "2", "3", "3"], ["", "age", "_cons", "age", "_cons"], ["y1", 2, -1, 4, 3]],
    ],
)
def test_outcomes(tmp_path, content):
    found = {(row.outcome, row.term == "age"): row.value for row in read(tmp_path, content)[0]}
    assert found == pytest.approx({("2", 0): -1, ("2", 1): 2, ("3", 0): 3, ("3", 1): 4})


def test_rows_are_numbered_as_in_the_file(tmp_path):
    assert [row.row for row in read(tmp_path, ESTTAB)[0]] == [5, 8]


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (TWO_MODELS, {"columns": {"(2)": "coefficient"}}),
        ("model,term,b\na,age,9\nb,age,0.25\nb,_cons,-1.5", {"where": {"model": "b"}}),
        ("x,y,z\nage,0.25,1\n_cons,-1.5,1", {"columns": {"x": "term", "y": "coefficient"}}),
    ],
)
def test_options_choose_a_model(tmp_path, content, options):
    rows, notes = read(tmp_path, content, **options)
    assert {row.term: row.value for row in rows} == pytest.approx({"age": 0.25, "_cons": -1.5})
    assert notes == []


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TWO_MODELS, "several models side by side"),
        (",est1,est2\n,b/t,b/t\nage,1,2\n_cons,-1,2", "several models side by side"),
        (ESTTAB.replace('="t st', '="Exponentiated coefficients; t st'), "row 13: .*exponentiated"),
        (",OR,2.5 %,97.5 %\nage,1.2,1.1,1.3", "'OR' holds ratios"),
        (TIDY + "age,2.718282,0.5,2", "are ratios"),
        ("parm,estimate,stderr,z\nage,1.5,0.3041,2", "are ratios"),
        (",b,eform\nage,1.2,1", "are ratios"),
        (",est1\n,b/t\nage,.8\n,-2.4", "are ratios"),
        ("parm,estimate\n1b.edu,1\n2.edu,1.4", "are ratios"),
        (PLAIN + "age,1\nage,2", "row 3: 'age' repeats row 2"),
        (PLAIN + "age,\npay,-1", "row 2: 'age' has no coefficient"),
        (PLAIN + "age,-1\n,2", "row 3: a coefficient has no term"),
        (PLAIN + "age,-1\npay,0,5", "row 3: a number stands under no heading"),
        (PLAIN + "age,-1\npay,high", "row 3.*'high' is not a number"),
        ("term,effect,se\nage,1,2", "which column holds each coefficient"),
        (TIDY + "(Intercept),NA,1,1\nage,-1,1,-1", "row 2: .* has no coefficient"),
        (PLAIN, "found no term"),
    ],
)
def test_refusals(tmp_path, content, message):
    with pytest.raises(MicrosimError, match=message):
        read(tmp_path, content)


def test_an_idle_option_is_refused(tmp_path):
    with pytest.raises(MicrosimError, match="`per` does not apply"):
        read(tmp_path, ESTTAB, per=100)


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (",x\n(Intercept),-1\nage,NA", "no estimate for age"),
        (",x\n(Intercept),0.2\nage,1.03\nsexmale,0.8", "as odds ratios would be"),
        (",(1)\nage,-1\n_cons,2\nR-sq,0.3\nN,9", "left out R-sq"),
    ],
)
def test_notes(tmp_path, content, note):
    (found,) = read(tmp_path, content)[1]
    assert note in found
