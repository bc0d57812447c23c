"""Standard formats, frames and arrays, and large files that are filtered as they are read."""

import json
import zipfile

import pandas as pd
import pytest

import microsim
from data_files import cells, hmd_text, long_csv, write
from microsim import MicrosimError, Source
from microsim.readers.files import filtering
from microsim.readers.series.tidy_tables import read_table

pytestmark = pytest.mark.filterwarnings("ignore::microsim.MicrosimWarning")

DEATHS = {
    (2011, sex, age, "deaths"): value
    for sex, values in {"male": (5, 70), "female": (4, 60)}.items()
    for age, value in enumerate(values)
}
PC_AXIS = """CHARSET="ANSI";
TITLE="Döda efter kön"
" och ålder, 2011";
TITLE[en]="Population";
STUB="kön";
HEADING="ålder";
VALUES("kön")="män","kvinnor";
VALUES[en]("sex")="a","b";
VALUES("ålder")="0 år",
"1+ år";
DATA=
5 70
4 60;
""".encode("latin1")
JSON_STAT = {
    "label": "Deaths",
    "id": ["s", "a", "Tid"],
    "dimension": {
        "s": {"category": {"index": {"2": 1, "1": 0}, "label": {"1": "Males", "2": "Females"}}},
        "a": {"label": "age", "category": {"index": ["0", "1+"]}},
        "Tid": {"category": {"label": {"2011": "2011"}}},
    },
    "value": {"0": 5, "1": 70, "2": 4, "3": 60},
}
SDMX_ROWS = [(s[0].upper(), s, f"Y{a}", f"{a} years", n) for (_, s, a, _), n in DEATHS.items()]


@pytest.mark.parametrize(
    "content",
    [
        PC_AXIS,
        json.dumps(JSON_STAT),
        json.dumps({"dataset": JSON_STAT | {"value": [5, 70, 4, 60]}}),
        "DATAFLOW,SEX,AGE,TIME_PERIOD,OBS_VALUE,OBS_STATUS\n"
        + "".join(f"XX:DEATHS(1.0),{s},{a},2011,{n},A\n" for s, _, a, _, n in SDMX_ROWS),
        "DATAFLOW,SEX: Sex,AGE: Age,TIME_PERIOD: Time,OBS_VALUE\n"
        + "".join(f"XX:DEATHS,{s}: {sex},{a}: {age},2011,{n}\n" for s, sex, a, age, n in SDMX_ROWS),
        "STRUCTURE,STRUCTURE_ID,STRUCTURE_NAME,sex,Sex,age,Age class,geo,Place,TIME_PERIOD,Time,"
        "OBS_VALUE,Observation value,OBS_FLAG,Flag\n"
        + "".join(
            f"dataflow,ESTAT:DEMO_MAGEC(1.0),x,{s},{sex},{a},{age},SE,Sweden,2011,,{n},,p,provisional\n"
            for s, sex, a, age, n in SDMX_ROWS
        ),
    ],
)
def test_a_standard_format_is_read_bare_or_zipped(tmp_path, content):
    assert cells(write(tmp_path, "t", content)) == DEATHS
    with zipfile.ZipFile(tmp_path / "t.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("t", content)
        archive.writestr("t_MetaData.csv", "About it")
    assert cells(tmp_path / "t.zip") == DEATHS


def test_xtbml_gives_its_ultimate_rates(tmp_path):
    select = '<Table><Values><Axis t="40"><Axis><Y t="1">0.001</Y></Axis></Axis></Values></Table>'
    ultimate = '<Table><Values><Axis><Y t="42">0.003</Y><Y t="43">0.004</Y></Axis></Values></Table>'
    file = write(tmp_path, "t.xml", f"<XTbML><TableName>Men</TableName>{select}{ultimate}</XTbML>")
    assert cells(file, year=2011) == {
        (2011, "male", 42, "qx"): 0.003,
        (2011, "male", 43, "qx"): 0.004,
    }


def test_the_uns_package_names_the_sex_and_counts_in_thousands(tmp_path):
    file = write(tmp_path, "popF.txt", "country_code\tname\tage\t2010\n404\tKenya\t0+\t1.250\n")
    assert cells(file, country="KEN") == {(2010, "female", 0, "population"): 1250}


@pytest.mark.parametrize(
    ("content", "named"),
    [
        ("<!DOCTYPE html>\n<html><body>Log in</body></html>", "a web page"),
        ("x,q[x],q[x]+1,qx+2\n40,0.001,0.002,0.003\n", "a select table"),
        ("Row\\Column,1,2\n40,0.001,0.002\n", "a select table"),
        ("Utopia, Live births\nYear Age Cohort Total\n1970 20 1950 5.5\n", "birthsRR.txt"),
        ("Year ARDY Cohort ASFR\n1970 20 1950 0.05\n", "asfrRR.txt"),
        ("Year Age Cohort Female Male Total\n1970 20 1950 1 2 3\n", "Deaths_1x1.txt"),
        ("CountryCode,Year,Week,Sex,0-14\nAUS,2011,1,m,9\n", "weekly deaths"),
        (PC_AXIS.replace(b" 60", b""), "cut short"),
        ('{"rows": []}', "JSON-stat"),
        ("<XTbML><Table>", "cut short"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, content, named):
    with pytest.raises(MicrosimError, match=named):
        read_table(write(tmp_path, "t", content))


def test_a_title_may_name_a_population_and_then_its_measure(tmp_path):
    text = hmd_text(
        "England and Wales, Total Population, Death rates (period 1x1),", lambda *_: 0.1
    )
    assert read_table(write(tmp_path, "t.txt", text)).measures == ["mx"]


LONG = pd.DataFrame(
    [(*key[:3], n) for key, n in DEATHS.items()], columns=["year", "sex", "age", "deaths"]
)
INDEXED = LONG.set_index(["year", "sex", "age"])["deaths"]


@pytest.mark.parametrize(
    "given",
    [
        LONG,
        LONG.iloc[::-1],
        INDEXED,
        INDEXED.to_xarray(),
        INDEXED.to_xarray().to_dataset(),
        INDEXED.unstack("age"),
        INDEXED.unstack(["year", "sex"]),
        INDEXED.unstack(["year", "sex"]).rename_axis(index=None, columns=[None, None]),
    ],
)
def test_a_frame_or_an_array_reads_like_a_file(given):
    assert cells(given, measure="deaths") == DEATHS


def test_a_scenario_takes_frames(simulate):
    people = LONG.rename(columns={"deaths": "population"})
    rates = microsim.labelled([[[0.0] * 121] * 2], [2011], range(121)).rename("mx")
    persons = pd.DataFrame({"age": [30, 40], "sex": ["f", "m"], "weight": [2, 3]})
    scenario = {"start": 2011, "end": 2012, "engine": "cohorts"}
    scenario |= {"mortality": {"files": rates, "provider": "constant"}}
    for population, total in [
        ({"files": [{"file": people, "unit": 10}]}, 1390),
        ({"persons": persons}, 5),
    ]:
        run = simulate(scenario | {"population": population})
        assert run.headline("population", [2011]).squeeze() == pytest.approx(total)


def test_a_large_file_is_filtered_as_it_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr(filtering, "LARGE", 1000)
    header, *rows = long_csv("deaths", lambda _, sex, age: age, ages=range(50)).splitlines()
    lines = [f"Åland {n},{'SE' if n == 7 else 'NO'},{row}" for n in range(300) for row in rows]
    file = write(tmp_path, "t.csv", "\n".join(["Made up", f"region,country,{header}", *lines]))
    for options in ({"where": {"region": "åland 7"}}, {"country": "Sweden"}):
        kept = filtering.chosen_lines(Source(file=file, **options))
        assert list(kept) == [1, 2, *range(703, 803)]
        assert cells(file, **options)[2000, "male", 9, "deaths"] == 9
    with pytest.raises(MicrosimError, match="`where` finds no 'Nowhere'"):
        cells(file, where={"region": "Nowhere"})
