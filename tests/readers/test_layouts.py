"""Tables as statistics offices lay them out. All the figures are made up."""

import pandas as pd
import pytest

from data_files import cells, write
from microsim import MicrosimError, MicrosimWarning, Source
from microsim.readers.series.tidy_tables import read_table
from readers.random_layouts import random_table

pytestmark = pytest.mark.filterwarnings("ignore::microsim.MicrosimWarning")


@pytest.mark.parametrize("seeds", [range(60), pytest.param(range(60, 400), marks=pytest.mark.slow)])
def test_a_known_table_comes_back_or_is_refused(tmp_path, seeds):
    refused = 0
    for seed in seeds:
        truth, text = random_table(seed)
        try:
            table = read_table(Source(file=write(tmp_path, "t.csv", text), graduate=False))
        except MicrosimError:
            refused += 1
            continue
        frame = table.frame
        last = frame.get("last_age", frame["age"]).astype(object).mask(table.is_open, None)
        keys = zip(frame["year"], frame["sex"], frame["age"], last, strict=True)
        assert dict(zip(keys, frame["value"], strict=True)) == truth, f"{seed}\n{text}"
        assert (table.measures, len(frame)) == (["deaths"], len(truth)), f"{seed}\n{text}"
    assert refused < 0.03 * len(seeds)


# Each is a file's rows with | for a line's end, its options, and one cell of the right reading.
LAYOUTS = {
    "years over sexes": (
        'Deaths,,,,|,2011,,2012,| ,Male,Female,Male,Female|Infant,9,8,7,6|1-4 years,5,4,3,2|"Units:"',
        {},
        (2012, "male", 0, "deaths", 7),
    ),
    "panels of unequal width": (
        "Deaths|,Men,,,Women,|Age,2010,2011,2012,2011,2012|0,9,8,7,6,5",
        {},
        (2012, "female", 0, "deaths", 5),
    ),
    "no headings over the labels": (
        "Bevölkerungsstand;;;|;;männlich;weiblich|31.12.2011;unter 1 Jahr;40;38|31.12.2011;1-Jährige;41;39|Stand: 01.07.2012",
        {},
        (2011, "female", 0, "population", 38),
    ),
    "sexes as sections": (
        "Population|Age group (years),2011,2012|MALES,,|0,80,81|1+,700,710|FEMALES,,|0,76,75|1+,720,730",
        {},
        (2012, "female", 0, "population", 75),
    ),
    "sexes three rows up": (
        "Life table 2012|Exact age,Males,,Females,|,,Stationary population,,Stationary population|x,qx,Lx,qx,Lx|70,0.03,800,0.02,900",
        {"measure": "qx", "sex": "female"},
        (2012, "female", 70, "qx", 0.02),
    ),
    "a column of dots": ("Women, 2012|x,,q x,l x|0,.,0.004,1000|1,.,0.001,996", {}, (2012, "female", 0, "qx", 0.004)),
    "quoted between spaces": (
        '"Population by age"|"age" "sex" "2011" "2012"|"0 years" "men" 59 58|"0 years" "women" 56 55',
        {},
        (2012, "female", 0, "population", 55),
    ),
    "a sex's total above its ages": (
        "Deaths|Age,2011|Total,30|0,10|1+,20|Males,17|0,6|1+,11|Females,13|0,4|1+,9",
        {},
        (2011, "female", 1, "deaths", 9),
    ),
    "a sex's total below its ages": (
        "Deaths|Age,2011|0,6|1+,11|Total males,17|0,4|1+,9|Total females,13",
        {},
        (2011, "male", 1, "deaths", 11),
    ),
    "sexes under each age": (
        "Deaths|,2011,2012|0,10,11|Men,6,7|Women,4,4|1,20,21|Men,11,11|Women,9,10|2+,2,2|Men,1,1|Women,1,1",
        {},
        (2012, "female", 1, "deaths", 10),
    ),
    "panels side by side": (
        "Deaths in 2011,,,,|Men,,,Women,|Age,Number,,Age,Number|0,6,,0,4|1+,11,,1+,9",
        {},
        (2011, "female", 1, "deaths", 9),
    ),
    "tables one under another": (
        "Deaths of women|Age,2011,2012,2013|0,1,2,3|1+,4,5,6|Age,2014,2015,2016|0,7,8,9|1+,10,11,12",
        {},
        (2015, "female", 1, "deaths", 11),
    ),
    "a name in parts, over rows about the series": (
        ",Population ; Male ; 0 ;,Population ; Male ; 1 ;,Population ; Female ; 0 ;|Unit,Persons,Persons,Persons|Collection Month,6,6,6|Series ID,A17X,A18X,A19X|2011-06-01,51,52,49",
        {},
        (2011, "male", 1, "population", 52),
    ),
    "codes beside labels": (
        'SEX,Sex,AGE,Age,Time,PowerCode,Value|MA,Males,D1,Population (all)  00,2011,thousands,4.5|FE,Females,D1,Population (all)  00,2011,thousands,4.25',
        {},
        (2011, "female", 0, "population", 4250),
    ),
    "words for missing values": (
        "Notes\tYear\tGender\tSingle-Year Ages\tDeaths\tPopulation|\t2011\tFemale\t84 years\t40\t700|\t2011\tFemale\t85 years\t42\tNot Applicable|Total\t2011\t\t\t82\t700|---",
        {},
        (2011, "female", 85, "deaths", 42),
    ),
    "a table of footnotes": (
        "Country or Area,Year,Sex,Age,Value,Value Footnotes|Utopia,2011,Female,0,63,1||footnoteSeqID,Footnote|1,Leaves out some.",
        {"measure": "population"},
        (2011, "female", 0, "population", 63),
    ),
    "rows for regions": (
        "Births (thousands)|Code,Location,Time,20,21|900,World,,,|999,  Utopia,2011,48,41",
        {"country": "Utopia"},
        (2011, "female", 21, "births", 41_000),
    ),
    "measures down, with a sex": (
        "Measure,Age,Time,Value|Female population,20,2011,7000|Fertility rate,20,2011,10",
        {"per": 1000},
        (2011, "female", 20, "population", 7000),
    ),
    "flags, footnote marks and thousands": (
        'Deaths of men|Age,2011 (p),2012¹|0,987 p,"1,012"|1,"1,150*","1,263²"|2,"1,004",999|Median age,1,1',
        {},
        (2012, "male", 1, "deaths", 1263),
    ),
    "two tables, each with its title and unit": (
        "Population 2011 (thousands)|Age,Men,Women|0,5,4||Deaths 2011|Age,Men,Women|0,30,20",
        {"measure": "deaths"},
        (2011, "female", 0, "deaths", 20),
    ),
    "a unit in a footnote": (
        "Population 2011|Age,Men,Women|0,5,4|Note: figures are in thousands",
        {},
        (2011, "female", 0, "population", 4000),
    ),
    "a thousand that is no unit": (
        "Population of cities of 1 million in 2011 to the nearest thousand|Age,M,N|0,5000,4000",
        {},
        (2011, "female", 0, "population", 4000),
    ),
    "years of birth at the turn of the year": (
        "Population on 31 December 2011|Year of birth,Men,Women|2011,5,4|2010,7,6",
        {},
        (2011, "female", 1, "population", 6),
    ),
    "months of the first year, added up": (
        "Deaths 2011|Age,Men,Women|Under 1 month,5,4|1-11 months,3,2|1,1,1",
        {"recode": {"Under 1 month": "0", "1-11 months": "0"}, "sum": "age"},
        (2011, "female", 0, "deaths", 6),
    ),
    "fathers": ("Births 2011|Age of father,Number|30,9", {}, (2011, "male", 30, "births", 9)),
    "places across": (
        "Deaths of men, 2011|Age,North,South|0,5,6|1,7,8",
        {"where": {"heading": "South"}},
        (2011, "male", 1, "deaths", 8),
    ),
    "no header": (
        "2011,0,5,6|2011,1,7,8",
        {"columns": {"column 3": "male", "column 4": "female"}, "measure": "deaths"},
        (2011, "female", 1, "deaths", 8),
    ),
    "stated header rows": (
        "A,B,C|Gender,men,women|Age,2011,2011|7,8,9|0,5,6",
        {"header_rows": [2, 3], "drop": ["row 4"], "measure": "deaths"},
        (2011, "female", 0, "deaths", 6),
    ),
    "the Society of Actuaries' CSV": (
        'Table Name:,"Made up - Female"|Scaling Factor:,0||Row\\Column,1|0,0.003|1,0.0005',
        {"year": 2011},
        (2011, "female", 1, "qx", 0.0005),
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layout_is_read(tmp_path, name):
    text, options, (*cell, value) = LAYOUTS[name]
    file = write(tmp_path, "t.csv", text.replace("|", "\n") + "\n")
    assert cells(file, **options)[tuple(cell)] == value


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        ("On 1st year|1 year|2 years", "0 1 2"),
        ("98 years|99 years|Open-ended age class", "98 99 100+"),
        ("98|99|100 e oltre|Totale", "98 99 100+"),
        ("De 0 a 4 años|5 y más años|No consta", "0-4 5+"),
        ("0-4|05-Sep|Oct-14|15-19", "0-4 5-9 10-14 15-19"),
        ("0 tot 5 jaar|5 tot 10 jaar|10 jaar of ouder", "0-4 5-9 10+"),
        ("0\u20131|1\u20132|2 and over", "0 1 2+"),
        ("0|1-4|5-|10-|15-", "0 1-4 5-9 10-14 15+"),
        ("-19|20-24|25 -", "0-19 20-24 25+"),
        ("75-79|80-84|over 84", "75-79 80-84 85+"),
        ("Birth|1|2", "0 1 2"),
        ('"[0, 5)"|"(4, 9]"|"[10.0, inf)"', "0-4 5-9 10+"),
        ("0|1|2|0-2|Under 28 days|999", "0 1 2"),
        ("5 éves|6 éves|7 éves", "5 6 7"),
        ("Y0: 0 years|Y1: 1 year|Y_GE2: 2 years or over", "0 1 2+"),
    ],
)
def test_age_labels_explain_each_other(tmp_path, labels, expected):
    rows = "".join(f"2011,F,{label},9\n" for label in labels.split("|"))
    file = write(tmp_path, "t.csv", f"year,sex,age,deaths\n{rows}")
    table = read_table(Source(file=file, graduate=False))
    ages, last = table.frame["age"], table.frame.get("last_age", table.frame["age"])
    found = [
        f"{first}+"
        if is_open
        else f"{first}-{end}"
        if pd.notna(end) and end > first
        else str(first)
        for first, end, is_open in zip(ages, last, table.is_open, strict=True)
    ]
    assert " ".join(found) == expected


def test_a_refusal_shows_the_rows_and_an_option_that_works(tmp_path, cli):
    file = write(
        tmp_path, "t.csv", "Rok,Wiek,deaths\n2011,0,5\n2011,1,6\n2011,2,7\n2011,3 i więcej,8\n"
    )
    message = cli("data", "read", file).err
    assert 'recode = { "3 i więcej" = "90+" }' in message and "--drop='3 i więcej'" in message
    assert [line.split() for line in message.splitlines()[-4:-2]] == [
        ["taken", "as", "year", "age", "values"],
        ["row", "2", "2011", "0", "5"],
    ]
    assert cli("data", "read", file, "--recode=3 i więcej=3+").out.endswith(
        "2011,total,3,deaths,8\n"
    )


def test_a_group_cannot_count_fewer_than_its_part(tmp_path):
    file = write(
        tmp_path, "t.csv", "year,sex,age,deaths\n2011,F,80-84,4\n2011,F,85+,5\n2011,F,90+,9"
    )
    with pytest.raises(MicrosimError, match=r"85\+ count fewer than the ages 90\+"):
        read_table(file)


@pytest.mark.parametrize("text", ["Edad,V,M\n0,5,4", "Edad,Sexo,Total\n0,V,5\n0,M,4"])
def test_m_beside_v_could_be_either_sex(tmp_path, text):
    file = write(tmp_path, "t.csv", f"Defunciones 2011\n{text}")
    with pytest.raises(MicrosimError, match="sex_codes"):
        read_table(file)
    assert cells(file, sex_codes={"V": "male", "M": "female"})[2011, "female", 0, "deaths"] == 4


def test_part_of_a_year_among_whole_ones_gets_a_note(tmp_path):
    with pytest.warns(MicrosimWarning, match=r"took 2012 \(Jan-Jun\) for a whole year"):
        read_table(write(tmp_path, "t.csv", "Births\nAge,2011,2012 (Jan-Jun)\n20,90,44"))
