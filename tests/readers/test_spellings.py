"""Any table in any supported spelling reads back equal; any damage gives our own error."""

import csv
import gzip
import io
from contextlib import suppress

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from data_files import SEXES, cells, hmd_text, long_csv, write, write_workbook
from microsim.errors import MicrosimError
from microsim.readers.layout.records import read_frame
from microsim.readers.series.histories import read_history, read_population
from microsim.readers.spellings import OPEN, parse_ages, parse_year

pytestmark = pytest.mark.filterwarnings("ignore::microsim.errors.MicrosimWarning")

SEX_NAMES = [("female", "male"), ("F", "M"), ("Females", "Males"), ("Women", "Men")]
YEAR_FORMS = ["{}", "Mid-{}", "{}-06-30", "{}.0"]
OPEN_FORMS = ["{}+", "{} and over", "Aged {} years or older", "Y_GE{}", "{}"]
NUMBER_FORMS = [(".", ""), (".", ","), (",", ""), (",", "."), (",", "\u00a0"), (".", "'")]


@st.composite
def spelled_tables(draw):
    """The true values, rows of cells that spell them, and how numbers are written."""

    def pick(choices):
        return draw(st.sampled_from(choices))

    first, oldest = draw(st.integers(1850, 2100)), draw(st.integers(1, 4))
    years, ages = range(first, first + draw(st.integers(2, 3))), range(oldest + 1)
    cents = st.integers(0, 10**9)
    truth = {(y, s, a): draw(cents) / 100 for y in years for s in SEXES for a in ages}
    year_form, sex_names = pick(YEAR_FORMS), dict(zip(SEXES, pick(SEX_NAMES), strict=True))
    age_names = {age: str(age) for age in ages}
    age_names |= {0: pick(["0", "Under 1", "<1"]), oldest: pick(OPEN_FORMS).format(oldest)}
    axes = {"year": {y: year_form.format(y) for y in years}, "sex": sex_names, "age": age_names}
    across = pick([None, "year", "sex", "age"])
    down = draw(st.permutations([axis for axis in axes if axis != across]))
    headings = list(axes[across].values()) if across else ["population"]
    body = {}
    for key, value in truth.items():
        at = dict(zip(axes, key, strict=True))
        body.setdefault(tuple(axes[axis][at[axis]] for axis in down), []).append(value)
    rows = draw(st.permutations([[*labels, *values] for labels, values in body.items()]))
    if draw(st.booleans()):
        rows.insert(draw(st.integers(0, len(rows))), [])
    title = pick([[["Population"]], [["Population of Åland", " by age", " sex"], []]])
    title = pick([[], title]) if not across else title
    notes = pick([[], [[], ["Source: made up", " 2020"]], [["Figures are rounded."]]])
    rows = [*title, [*down, *headings], *rows, *notes]
    case, padding = pick([str, str.upper, str.lower]), pick(["{}", " {} "])
    rows = [[padding.format(case(c)) if isinstance(c, str) else c for c in row] for row in rows]
    return {(*key, "population"): value for key, value in truth.items()}, rows


@settings(max_examples=150)
@given(
    table=spelled_tables(),
    separator=st.sampled_from(",;\t|"),
    marks=st.sampled_from(NUMBER_FORMS),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    pack=st.sampled_from([bytes, gzip.compress]),
)
def test_text_reads_back_equal(tmp_path_factory, table, separator, marks, line_end, encoding, pack):
    truth, rows = table
    text, spelling = io.StringIO(), str.maketrans(dict(zip(".,", marks, strict=True)))
    csv.writer(text, delimiter=separator, lineterminator=line_end).writerows(
        [f"{cell:,.2f}".translate(spelling) if isinstance(cell, float) else cell for cell in row]
        for row in rows
    )
    file = write(tmp_path_factory.getbasetemp(), "t.csv", pack(text.getvalue().encode(encoding)))
    assert cells(file) == truth


@settings(max_examples=25)
@given(table=spelled_tables())
def test_a_workbook_reads_back_equal(tmp_path_factory, table):
    truth, rows = table
    assert cells(write_workbook(tmp_path_factory.getbasetemp() / "t.xlsx", {"A": rows})) == truth


def test_parquet_reads_like_csv(tmp_path):
    file = write(tmp_path, "t.csv", long_csv("deaths", lambda y, s, a: a + 1.234))
    pd.read_csv(file).to_parquet(tmp_path / "t.parquet")
    assert cells(tmp_path / "t.parquet") == cells(file)


@pytest.mark.parametrize(
    ("text", "ages"),
    [
        *[(text, (0, 4)) for text in ("0-4", "0 \u2013 4", "00_04", "0 to 4 years", "Under 5")],
        *[(text, (0, 4)) for text in ("Aged 4 years and under", "Y_LT5", "Y0T4")],
        *[(text, (90, OPEN)) for text in ("90+", "90 +", "90 plus", ">=90", "90-999")],
        *[(text, (12, 12)) for text in ("12-", "Y12", "12.0", "age 12", "\uff11\uff12")],
        *[(text, None) for text in ("9-5", "1.5", "-1", "200", "old", "", "05-Sep")],
    ],
)
def test_ages(text, ages):
    assert parse_ages(text) == ages


@pytest.mark.parametrize("text", ["Mid-2011", "X2011", "2011-12", "2010-2012", "1 January 2011"])
def test_years(text):
    assert parse_year(text) == 2011


@pytest.fixture(scope="module")
def sound_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sound")
    plain = long_csv("mx", lambda y, s, a: 0.01, years=(2000, 2001))
    pd.read_csv(io.StringIO(plain)).to_parquet(folder / "t.parquet")
    write_workbook(folder / "t.xlsx", {"qx": [["age", "male"], [0, 0.1]]})
    texts = [
        plain,
        "Population\nage;sex;2000;2001\n0-4;F;1,5;2\n5-9;F;3;4\n10+;F;5;6\n",
        hmd_text("Sweden, Population size", lambda y, s, a: 5, ["1914-", "1914+"], oldest=2),
        "freq,unit,sex,age,geo\\TIME_PERIOD\t2000 \nA,NR,F,Y_LT1,SE\t5 b\nA,NR,F,Y_OPEN,SE\t: \n",
        "SortOrder,LocID,Notes,ISO3_code,Location,Variant,Time,AgeGrp,AgeGrpStart,AgeGrpSpan,ASFR\n"
        "1,752,,SWE,Sweden,Medium,2000,15-19,15,5,7.5\n",
        "Males\nBirth\nYear,x,q(x),l(x),d(x),L(x),T(x),e(x)\n1900,0,0.1,100,10,95,900,9\n",
    ]
    binary = [(folder / name).read_bytes() for name in ("t.parquet", "t.xlsx")]
    return folder, [*map(str.encode, texts), gzip.compress(plain.encode()), *binary]


PIECES = [b"", b"\n", b",", b'"', b"-", b"+", b"9" * 30, b"1e999", b"\xff", b"\t", b"0", b"Total"]
DAMAGE = st.tuples(
    st.integers(0, 10**6), st.sampled_from([0, 1, 2, 4, 20, 10**6]), st.sampled_from(PIECES)
)


@settings(max_examples=300)
@given(which=st.integers(0, 8), damage=st.lists(DAMAGE, min_size=1, max_size=3))
@pytest.mark.slow
def test_damage_gives_our_own_error_or_a_table(sound_files, which, damage):
    folder, contents = sound_files
    content = contents[which]
    for position, length, piece in damage:
        start = position % (len(content) + 1)
        content = content[:start] + piece + content[start + length :]
    file = write(folder, "damaged", content)
    for read in (read_frame, read_population, lambda file: read_history(file, "mortality")):
        try:
            read(file)
        except MicrosimError as error:
            assert str(file) in str(error)
    with suppress(MicrosimError):
        assert cells(file, country="SWE")
