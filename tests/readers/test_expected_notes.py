"""A caller that expects titles or gaps gets no note of them, and still gets every other note."""

from data_files import long_csv, write
from microsim import History
from microsim.countries import official
from microsim.demography.rates import labelled
from microsim.errors import collected_notes
from microsim.providers.rate_table import RateTable
from microsim.readers.source import Source


def test_an_official_table_may_have_titles(tmp_path):
    text = "Naissances déclarées\nyear,births\n2000,5\n2001,6\n"
    file = write(tmp_path, "t.csv", text.encode("cp1252"))
    with collected_notes() as notes, official.table(file, ["year"], ["births"]) as counts:
        assert counts["births"].tolist() == [5, 6]
    [note] = notes
    assert "Windows-1252" in note


def test_an_official_table_may_lack_years_that_are_not_used(tmp_path):
    file = write(tmp_path, "deaths.csv", long_csv("value", lambda *_: 7, years=(2000, 2002)))
    with collected_notes() as notes:
        assert official.by_age(Source(file=file), "deaths", range(2000, 2001), range(3)).sum() == 42
    assert notes == [f"{file}: took `measure` to be deaths, from the file's name."]


def test_years_that_are_interpolated_are_not_said_to_stay_missing(tmp_path):
    file = write(tmp_path, "t.csv", long_csv("migrants", lambda *_: 7, years=(2000, 2002)))
    history = History("migration", labelled([[[0.0], [0.0]]], [1999], [0]), basis="cohort")
    with collected_notes() as notes:
        RateTable(file=file).fit(history)
    assert notes == [
        f"{file}: a gap next to row 8: nothing for 2001.",
        f"{file}: the years between those given are interpolated.",
    ]
