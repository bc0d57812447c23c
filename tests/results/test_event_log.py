import io
import json

import duckdb
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from microsim import MicrosimError
from microsim.execution.persons import event_log
from microsim.results import log_queries as queries
from towns import EXODUS, HEALTH, VARIANTS, assert_accounts_add_up, cells, constant, measure, town

STATUS_BEFORE = {
    "birth": {"unborn"},
    "immigration": {"unborn"},
    "death": {"resident"},
    "emigration": {"resident"},
    "health": {"resident"},
    "return": {"abroad"},
    "death-abroad": {"abroad"},
}


def replay(run, variant):
    """Live the log person by person, checking each event, and count every census."""
    start, own = run.manifest["start"], list(run.manifest["labels"])
    people = {
        row["person"]: {**row, "cohort": start - row["age"]}
        for row in run.table("founders").to_dict("records")
    }
    assert len(people) == len(run.table("founders"))
    events, counted = run.events(variant=variant), []
    for year in range(start, run.manifest["end"] + 1):
        counted += [
            (variant, 0, year, one["sex"], year - one["cohort"], *(one[name] for name in own), 1.0)
            for one in people.values()
            if one["status"] == "resident"
        ]
        for event in events[events["year"] == year].to_dict("records"):
            now = {**event, "cohort": year + 1 - event["age"]}
            before = people.get(event["person"], {**now, "status": "unborn"})
            assert before["status"] in STATUS_BEFORE[event["kind"]]
            assert [before[key] for key in ("sex", "cohort", "origin")] == [
                now[key] for key in ("sex", "cohort", "origin")
            ]
            if event["kind"] == "birth":
                mother = people[event["mother"]]
                assert (mother["status"], mother["sex"]) == ("resident", "female")
                assert 18 <= year + 1 - mother["cohort"] <= 43
            people[event["person"]] = now
    return pd.DataFrame(counted, columns=run.census.columns)


@st.composite
def scenarios(draw):
    rate = st.floats(0, 0.4)
    parts = {
        "attributes": {
            "health": {
                **HEALTH,
                "inherited": draw(st.booleans()),
                "risks": {"death": {"ill": 4}},
                "normalise": draw(st.booleans()),
            }
        },
        "waves": {"home": {"kind": "return", "from": 2001, "share": draw(st.floats(0, 1))}},
        "align": {
            "event": draw(st.sampled_from(["birth", "death", "away"])),
            "totals": {2001: draw(st.integers(0, 90))},
        },
    }
    return town(
        end=draw(st.integers(2002, 2006)),
        seed=draw(st.integers(0, 2**40)),
        exposure=draw(st.sampled_from([0, 0.2, 0.5])),
        population={"total": draw(st.integers(100, 500)), "ages": [0, draw(st.integers(20, 119))]},
        mortality=constant(value=draw(rate)),
        fertility=constant(total=draw(st.floats(0, 10))),
        migration={
            "away": constant(value=draw(rate)),
            "net": {"kind": "net", **constant(value=draw(st.floats(-2, 1)), ages=[0, 60])},
        },
        variants={
            "base": {},
            "exodus": {
                "waves": {"exodus": {**EXODUS, "from": 2001, "may_return": draw(st.booleans())}}
            },
        },
        **{name: part for name, part in parts.items() if draw(st.booleans())},
    )


@pytest.mark.filterwarnings("ignore::microsim.MicrosimWarning")
@settings(max_examples=12)
@given(scenarios())
@pytest.mark.slow
def test_replaying_the_log_rebuilds_every_census_and_flow(simulate, scenario):
    run = simulate(scenario, events="all")
    assert_accounts_add_up(run)
    rebuilt = pd.concat([replay(run, variant) for variant in run.variants])
    assert cells(rebuilt, "population").to_dict() == cells(run.census, "population").to_dict()
    logged = run.events().assign(count=1.0)[run.flows.columns]
    assert cells(logged, "count").to_dict() == cells(run.flows, "count").to_dict()


@pytest.fixture(scope="module")
def whole(simulate):
    return simulate(town(variants=VARIANTS, attributes={"health": HEALTH}), events="all")


def test_the_sample_is_whole_families_the_same_in_every_variant(simulate, whole):
    sample = simulate(town(variants=VARIANTS, attributes={"health": HEALTH}, sample_size=1_000))
    events, everything = sample.events(), whole.events()
    families = set(events["person"].str[:5])
    expected = everything[everything["person"].str[:5].isin(families)].reset_index(drop=True)
    pd.testing.assert_frame_equal(events.drop(columns="weight"), expected.drop(columns="weight"))
    assert set(events["weight"]) == {4.0}
    assert sample.people(2012)["weight"].sum() == pytest.approx(
        measure(whole, "population")[2012], rel=0.1
    )


def test_shared_history_is_stored_once_and_other_tools_can_read_it(whole):
    stored = pd.read_parquet(whole.folder / "events")
    assert set(stored.loc[stored["year"] < 2004, "variant"]) == {"base"}
    assert set(stored.loc[stored["year"] < 2006, "variant"]) == {"base", "closed"}
    files = f"'{whole.folder}/events/*.parquet'"
    counted = duckdb.sql(f"""select count(*) from {files} where contains(shared_by, '"exodus"')""")
    assert counted.fetchall() == [(len(whole.events(variant="exodus")),)]


def test_a_log_written_and_read_in_small_pieces_is_the_same(simulate, whole, monkeypatch):
    events, people = whole.events(variant="exodus"), whole.people(2009, "exodus")
    monkeypatch.setattr(event_log, "BUFFERED_ROWS", 700)
    monkeypatch.setattr(queries, "ROWS_AT_ONCE", 500)
    run = simulate(town(variants=VARIANTS, attributes={"health": HEALTH}), events="all")
    pd.testing.assert_frame_equal(run.events(variant="exodus"), events)
    pd.testing.assert_frame_equal(run.people(2009, "exodus"), people)


@pytest.mark.parametrize("year", [2000, 2007, 2012])
def test_the_people_of_a_year_are_its_census(whole, year):
    keys = ["sex", "age", "origin", "health"]
    census = whole.table("census", year=year, variant="exodus")[[*keys, "population"]]
    assert (
        whole.people(year, "exodus").groupby(keys).size().to_dict()
        == cells(census, "population").to_dict()
    )


def test_filters(whole, cli):
    events = whole.events(variant="closed")
    expected = events.query(
        "kind == 'death' and 2003 <= year <= 2005 and 20 <= age <= 60 and sex == 'male' and "
        "origin == 'native'"
    )
    options = (
        "--variant closed --kind death --year 2003:2005 --age 20:60 --sex male --origin native"
    )
    printed = cli("events", whole.folder, *options.split(), "--format", "csv")
    assert len(expected) > 10
    assert pd.read_csv(io.StringIO(printed.out))["person"].tolist() == expected["person"].tolist()
    assert len(whole.events(limit=7)) == 7
    table = cli("events", whole.folder)
    assert len(table.out.splitlines()) == 51
    assert "first 50 rows" in table.err
    assert cli("events", whole.folder, "--kind", "birth", "--age", "50").out == "Nothing matches.\n"


def test_ids_survive_csv_json_and_a_spreadsheet(whole, tmp_path):
    ids = whole.events(limit=500)[["person"]]
    ids.to_excel(tmp_path / "ids.xlsx", index=False)
    cells = list(openpyxl.load_workbook(tmp_path / "ids.xlsx").active["A"])[1:]
    assert {cell.data_type for cell in cells} == {"s"}
    for trip in (
        [cell.value for cell in cells],
        pd.read_csv(io.StringIO(ids.to_csv()))["person"].tolist(),
        [row["person"] for row in json.loads(ids.to_json(orient="records"))],
    ):
        assert trip == ids["person"].tolist()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["events", "--variant", "closd"], "no variant 'closd'. Did you mean 'closed'?"),
        (["events", "--kind", "deaths"], "no kind 'deaths'. Did you mean 'death'?"),
        (["events", "--year", "soon"], "--year soon"),
        (["events", "--path", "3"], "no path 3"),
        (["people", "--year", "1990"], "no census of 1990"),
        (["person", "12345"], "not a person's id"),
        (["person", "P0000000000000000"], "nobody on path 0"),
    ],
)
def test_a_mistaken_query_gets_one_message(whole, cli, arguments, message):
    result = cli(arguments[0], whole.folder, *arguments[1:])
    assert (result.status, result.out, result.err.count("\n")) == (2, "", 1)
    assert message in result.err


def test_a_run_without_a_log_says_how_to_get_one(simulate):
    with pytest.raises(MicrosimError, match=r"no event log.*--events"):
        simulate(town(), events="none").events()


@pytest.mark.parametrize(
    ("query", "message"),
    [
        (lambda run: run.events(age=slice(20, 30)), "a number, a range or a list"),
        (lambda run: run.table("census", age=(20, 30)), "a range for all between"),
        (lambda run: run.table("measures", measure="populaton"), "Did you mean 'population'"),
        (lambda run: run.headline("population", 2100), "covers 2000 to 2012"),
        (lambda run: run.people("2005"), "no census of '2005'"),
    ],
)
def test_a_mistaken_query_from_python(whole, query, message):
    with pytest.raises(MicrosimError, match=message):
        query(whole)
