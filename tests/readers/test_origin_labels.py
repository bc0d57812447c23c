"""Origins in a user's files, and populations that cover only some of the people."""

import pytest

from data_files import long_csv, write
from microsim import MicrosimError, MicrosimWarning, Source, read_population
from towns import HEALTH, constant

pytestmark = pytest.mark.filterwarnings("ignore::microsim.MicrosimWarning")

CELLS = 6
YEAR = {"start": 2000, "end": 2001}


def by_origin(folder, counts, name="people.csv", year=2000):
    rows = [f"{o},{year},{s},{a},{n}\n" for o, n in counts.items() for s in "FM" for a in range(3)]
    return write(folder, name, "origin,year,sex,age,population\n" + "".join(rows))


@pytest.fixture
def start(simulate):
    def call(**scenario):
        run = simulate({**YEAR, **scenario}, engine="cohorts")
        people = run.table("census", year=2000).groupby("origin", observed=True)["population"].sum()
        return (people / CELLS).to_dict(), run.manifest["notes"]

    return call


@pytest.mark.parametrize("total", ["Total", "All origins", "ALL", "All countries of birth"])
def test_totals_over_origins_are_left_out(tmp_path, total):
    people = read_population(by_origin(tmp_path, {total: 70, "home": 50, "away": 20}))
    assert people.mean(["year", "sex", "age"]).to_series().to_dict() == {"home": 50, "away": 20}


def test_a_total_that_the_origins_do_not_reach_has_a_note(tmp_path):
    with pytest.warns(MicrosimWarning, match="sum to 420, although the origins sum to 120"):
        read_population(by_origin(tmp_path, {"away": 20, "Total": 70}))


def test_a_total_alone_is_the_native_origin(start, tmp_path):
    files = by_origin(tmp_path, {"Total": 70})
    assert start(origins=["home"], population={"files": files})[0] == {"home": 70}


@pytest.mark.parametrize(
    ("declared", "written"),
    [(["home", "away"], ["HOME", "Away"]), (["2.0", "2.50"],) * 2, (["2", "2.50"], ["2.0", "2.5"])],
)
@pytest.mark.parametrize("place", ["files", "country", "persons"])
def test_a_file_s_origins_are_the_scenario_s(start, tmp_path, declared, written, place):
    file = by_origin(tmp_path, dict(zip(written, [50, 20], strict=True)))
    given = {
        "files": {"population": {"files": file}},
        "country": {"country": {"population": file, "reference_date": "01-01"}},
        "persons": {"population": {"persons": {"file": file, "columns": {"population": "weight"}}}},
    }
    assert start(origins=declared, **given[place])[0] == dict(zip(declared, [50, 20], strict=True))


def test_two_files_spell_an_origin_alike_and_where_finds_it_as_typed(tmp_path):
    files = [by_origin(tmp_path, {"Home": 5}), by_origin(tmp_path, {"HOME": 6}, "b.csv", 2001)]
    assert read_population(files)["origin"].values.tolist() == ["Home"]
    file = by_origin(tmp_path, {"2.0": 5, "3.0": 6})
    assert (read_population(Source(file=file, where={"origin": "3.0"})) == 6).all()


def test_an_added_origin_beside_an_empty_one_has_a_note(start, tmp_path):
    population = {"files": by_origin(tmp_path, {"home": 50, "abroad": 20})}
    for origins, expected in ((["home", "away"], 1), (["home"], 0)):
        notes = start(origins=origins, population=population)[1]
        assert sum("adds the origins abroad, while away" in note for note in notes) == expected


def test_the_scenario_s_first_origin_is_native_whatever_the_file_s_order(simulate, tmp_path):
    files = by_origin(tmp_path, {"away": 2, "home": 5})
    people = simulate({**YEAR, "origins": ["home", "away"], "population": {"files": files}}).people(
        2000
    )
    assert (people["arrival"].notna() == (people["origin"] == "away")).all()


@pytest.mark.parametrize(
    ("label", "ill"), [("AWAY", {"away": 30}), ("All", {"away": 30, "home": 75})]
)
def test_origins_in_a_table_of_transitions(simulate, tmp_path, label, ill):
    moves = f"origin,from,to,probability\n{label},well,ill,0.25\n{label},well,well,0.75"
    health = {"values": HEALTH["values"], "start": {"well": 1}}
    scenario = {
        **YEAR,
        "population": {"files": by_origin(tmp_path, {"home": 50, "away": 20})},
        "attributes": {"health": {**health, "transitions_table": write(tmp_path, "m.csv", moves)}},
    }
    rows = simulate(scenario, engine="cohorts").table("census", year=2001, health="ill")
    found = rows.groupby("origin", observed=True)["population"].sum()
    assert found[found > 0].to_dict() == pytest.approx(ill)


@pytest.fixture
def aligned(simulate, tmp_path):
    def call(column, label, **entry):
        file = write(tmp_path, "totals.csv", f"year,{column},total\n2000,{label},12")
        scenario = {
            **YEAR,
            "population": {"files": by_origin(tmp_path, {"home": 50, "away": 20})},
            "mortality": constant(value=1e-9),
            "align": {"event": "death", "file": file, **entry},
        }
        deaths = simulate(scenario, engine="cohorts").table("flows", kind="death")
        return deaths[deaths["count"] > 0.001]

    return call


def test_a_row_of_totals_narrows_its_entry(aligned):
    deaths = aligned("origin", "Away", sex="male")
    assert set(zip(deaths["origin"], deaths["sex"], strict=True)) == {("away", "male")}
    assert deaths["count"].sum() == pytest.approx(12)


@pytest.mark.parametrize(
    ("column", "label", "entry", "cure"),
    [
        ("sex", "F", {"sex": "male"}, "The entry's `sex` is male"),
        ("sex", "Both", {"sex": "male"}, "The entry's `sex` is male"),
        ("age", "0-2", {"ages": [1, 2]}, r"The entry's `ages` is \[1, 2\]"),
        ("origin", "home", {"origin": "away"}, "The entry's `origin` is away"),
        ("origin", "mars", {}, "Choose from: away, home"),
    ],
)
def test_a_row_of_totals_cannot_contradict_its_entry(aligned, column, label, entry, cure):
    with pytest.raises(MicrosimError, match=f"csv, row 2: {column} cannot be '{label}'. {cure}"):
        aligned(column, label, **entry)


def test_a_missing_count_is_named(start, tmp_path):
    file = by_origin(tmp_path, {"home": 50, "away": 20})
    file.write_text(file.read_text().replace("away,2000,M,2,20\n", ""))
    with pytest.raises(
        MicrosimError, match=r"people\.csv: .* age 2, male, origin 'away' is missing"
    ):
        start(population={"files": file})


@pytest.mark.parametrize("sex", ["female", "male"])
def test_a_population_of_one_sex_keeps_that_sex(simulate, tmp_path, sex):
    text = long_csv("population", lambda *_: 10, ages=[0, 1, "2+"], sexes=[sex])
    scenario = {"population": {"files": write(tmp_path, "p.csv", text)}}
    run = simulate({**YEAR, **scenario, "mortality": constant(value=0.1)}, engine="cohorts")
    assert run.table("census", year=2000, sex=sex)["population"].sum() == pytest.approx(30)


@pytest.mark.parametrize("counts", [{"home": 5, "away": 2}, {"home": 5, "away": 2, "third": 1}])
def test_origins_that_all_have_people_get_no_note(start, tmp_path, counts):
    _, notes = start(origins=["home", "away"], population={"files": by_origin(tmp_path, counts)})
    assert not [note for note in notes if "origins" in note]
