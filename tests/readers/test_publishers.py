"""Each publisher's layout, on made-up figures."""

import gzip

import numpy as np
import pytest

from data_files import cells, hmd_text, write, write_workbook
from microsim.errors import MicrosimError
from microsim.readers.series.histories import read_history, read_population
from microsim.readers.series.tidy_tables import read_table
from microsim.readers.source import Source

pytestmark = pytest.mark.filterwarnings("ignore::microsim.errors.MicrosimWarning")

WPP = "SortOrder,LocID,Notes,ISO3_code,Location,Variant,Time,AgeGrp,AgeGrpStart,AgeGrpSpan,"


def by_sex(year, sex, age):
    return age + (100 if sex == "female" else 200)


def test_hmd_reads_the_same_without_its_title(tmp_path):
    titled = write(tmp_path, "a.txt", hmd_text("Sweden, Deaths (period 1x1),", by_sex))
    bare = write(tmp_path, "Deaths_1x1.txt.gz", gzip.compress(hmd_text("", by_sex).encode()))
    assert cells(titled) == cells(bare)
    assert cells(bare)[2000, "male", 110, "deaths"] == 310


def test_the_total_never_stands_in_for_females(tmp_path):
    file = write(tmp_path, "a.txt", hmd_text("Sweden, Deaths", by_sex, oldest=0))
    assert cells(file, sex="female") == {(2000, "female", 0, "deaths"): 100}
    totals = write(tmp_path, "b.csv", "year,sex,age,mx\n2000,total,0,0.1")
    with pytest.raises(MicrosimError, match="nothing has the `sex` 'female'"):
        cells(totals, sex="female")


def test_another_country_or_measure_is_refused(tmp_path):
    file = write(tmp_path, "a.txt", hmd_text("Sweden, Deaths", by_sex, oldest=0))
    assert cells(file, country="SE")
    with pytest.raises(MicrosimError, match="no rows for the `country` 'JPN'"):
        cells(file, country="JPN")
    with pytest.raises(MicrosimError, match="nothing has the `measure` 'exposure'"):
        cells(file, measure="exposure")


def test_a_change_of_territory_opens_one_year_and_closes_the_other(tmp_path):
    people = {1913: 100, "1914-": 120, "1914+": 300, 1915: 320}
    text = hmd_text("France, Population size", lambda y, s, a: people[y], people, oldest=1)
    population = write(tmp_path, "p.txt", text)
    deaths = write(tmp_path, "d.txt", hmd_text("France, Deaths", lambda *_: 1, [1913, 1914], 1))
    assert read_population(population)[:, 0, 0, 0].values.tolist() == [100, 300, 320]
    exposure = read_history([deaths, population], "mortality").exposure
    assert exposure[:, 0, 0].values.tolist() == [110, 310]


def test_hmd_life_table_in_age_groups(tmp_path):
    text = (
        "Sweden, Life tables (period 5x1), Males\tLast modified: 1 May 2020\n\n"
        "Year Age mx qx ax lx dx Lx Tx ex\n2000 0 0.01 0.01 0.1 1000 10 991 70000 70\n"
        "2000 1-4 0.001 0.004 2 990 4 3950 69009 69.7\n2000 5+ 0.02 1 50 986 986 65059 65059 66\n"
    )
    table = cells(write(tmp_path, "a.txt", text))
    assert sum(table[2000, "male", age, "dx"] for age in range(6)) == pytest.approx(1000)
    assert (table[2000, "male", 1, "lx"], table[2000, "male", 0, "Lx"]) == (990, 991)


def test_hfd_of_many_countries(tmp_path):
    rows = [f"{code} 2000 {age} 0.1\n" for code in ("GBR_NP", "SWE") for age in ("12-", 13, "14+")]
    file = write(
        tmp_path, "a.txt", "".join(["Period fertility rates\nCode Year Age ASFR\n", *rows])
    )
    with pytest.raises(MicrosimError, match=r"GBR_NP, SWE.*`country = "):
        read_history(file, "fertility")
    history = read_history(Source(file=file, country="United Kingdom"), "fertility")
    assert history.values["age"].values.tolist() == [12, 13, 14]


def test_wpp_is_in_thousands_and_keeps_row_numbers_when_streamed(tmp_path):
    text = WPP + "PopMale,PopFemale,PopTotal\n1,900,,,World,Medium,2000,0,0,1,9.001,9.002,18.003\n"
    text += "2,392,,JPN,Japan,Medium,2000,0,0,1,1.234,1.001,2.235\n"
    file = write(tmp_path, "WPP2024_Population1JanuaryBySingleAgeSex.csv", text)
    assert cells(file, country="Japan")[2000, "male", 0, "population"] == 1234
    assert cells(file, country="world")[2000, "male", 0, "population"] == 9001
    assert read_table(file).reference_date == "01-01"
    with pytest.raises(MicrosimError, match=r"row 3: -1234"):
        cells(write(tmp_path, "a.csv", text.replace("1.234", "-1.234")), country="JPN")


def test_wpp_fertility_is_per_thousand_in_the_medium_variant(tmp_path):
    rows = [
        f"1,392,,JPN,Japan,{v},2030,20,20,1,{r},1,2\n" for v, r in (("High", 60), ("Medium", 50))
    ]
    file = write(tmp_path, "a.csv", "".join([WPP, "ASFR,PASFR,Births\n", *rows]))
    assert cells(file)[2030, "female", 20, "asfr"] == 0.05
    assert cells(file, where={"Variant": "High"})[2030, "female", 20, "asfr"] == 0.06


def test_eurostat_open_group_starts_after_each_year_s_last_age(tmp_path):
    values = {
        "TOTAL": "9 \t9",
        "Y_LT1": "1 b\t2",
        "Y1": ": \t3 ep",
        "Y_OPEN": "8 \t4",
        "UNK": "0\t0",
    }
    rows = [f"A,NR,{age},F,EL\t{pair}\n" for age, pair in values.items()]
    text = "".join(["freq,unit,age,sex,geo\\TIME_PERIOD\t2000 \t2001 \n", *rows])
    table = cells(write(tmp_path, "a.tsv", text), country="GRC")
    assert {(year, age): value for (year, _, age, _), value in table.items()} == {
        (2000, 0): 1, (2000, 1): 8, (2001, 0): 2, (2001, 1): 3, (2001, 2): 4,
    }  # fmt: skip


def test_eurostat_sdmx(tmp_path):
    text = "DATAFLOW,LAST UPDATE,freq,unit,sex,age,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG\n"
    text += "ESTAT:DEMO_MAGEC(1.0),01/01/24 11:00:00,A,NR,M,Y7,SE,2000,12,p\n"
    assert cells(write(tmp_path, "a.csv", text)) == {(2000, "male", 7, "deaths"): 12}


@pytest.mark.parametrize(("above", "year"), [("Birth,,o\n", 1965), ("", 1900)])
def test_ssa_cohort_tables_are_put_in_calendar_years(tmp_path, above, year):
    text = f"Females\n{above}Year,x,q(x),l(x),d(x),L(x),T(x),e(x),D(x)\n1900,65,0.1,9,1,8,80,9,5\n"
    table = cells(write(tmp_path, "a.csv", text))
    assert (table[year, "female", 65, "qx"], table[year, "female", 65, "dx"]) == (0.1, 1)


def test_ons_projections_come_by_age_at_the_closing_census(tmp_path):
    def sheet(values, *flow):
        header = ["Sex", "Age", *["Flow"] * len(flow), "2022 - 2023"]
        return [header, *(["Females", age, *flow, value] for age, value in values.items())]

    sheets = {
        "Population": [["Sex", "Age", 2022], ["Females", 0, 50]],
        "Fertility_assumptions": sheet({15: 10, 16: 30}),
        "Mortality_assumptions": sheet({"Birth": 300, 0: 50, 1: 20}),
        "Total_migration": sheet({0: 10, 1: 20, "2+": 40}, "Net"),
    }
    file = write_workbook(tmp_path / "a.xlsx", sheets)
    expected = {
        "mortality": [0.003, 0.0005, 0.0002],
        "fertility": [0.005, 0.02, 0.015],
        "migration": [5, 15, 50],
    }
    for component, values in expected.items():
        history = read_history(file, component)
        assert (history.basis, history.years) == ("cohort", range(2022, 2023))
        np.testing.assert_allclose(history.values[0, 0], values)
    assert sorted(cells(file, measure="net_migration").values()) == [10, 20, 40]


def test_ons_estimates_are_open_from_the_last_age_with_a_figure(tmp_path):
    title = "Population estimates for Wales, by sex and single year of age, mid-1970 to mid-1971"
    rows = [[0, "Males", 1, 2], [1, "Males", 3, 9], ["2+", "Males", 5, ":"], [": Not available"]]
    table = [["(units)"], ["Age", "Sex", "Mid-1971", "Mid-1970"], *rows]
    file = write_workbook(tmp_path / "a.xlsx", {"Contents": [["Table 1", title]], "Table 1": table})
    read = read_table(Source(file=file, country="Wales"))
    assert read.frame.loc[read.is_open, ["year", "age"]].values.tolist() == [[1970, 1], [1971, 2]]
