"""Each key of variables, processes, families and statistics changes the results of a run."""

import pytest

from microsim.measures.statistics import QuantileOf
from microsim.scenario import life_course
from towns import HEALTH, town

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::microsim.MicrosimWarning")]
QUANTILE = {"name": "quantile", "of": "x", "label": "q"}
SEEN = "x + partner(age, 0) + mother(age, 0)"
BASE = town(
    end=2002,
    events="none",
    population={"total": 1_500},
    attributes={"health": HEALTH},
    variables={"x": {"start": "age / 7"}, "y": {"start": 1}},
    processes={"p": {"sets": "x", "value": "x + e + t + chance(0.5)"}},
    equations={"e": {"value": 1}},
    tables={"t": {"rows": [{"value": 1}]}},
    partners={"start": 0.4, "form": 0.3, "separate": 0.1, "age_gaps": {"2": 1}},
    measures=[{"name": "total", "of": SEEN}, QUANTILE],
)
FILES = {
    "e.csv": "term,coefficient\nage,0.1",
    "t.csv": "age,value,other\n0+,2,3",
    "gaps.csv": "gap,share\n-3,1",
}
NARROWED = {"ages": [0, 30], "sex": "male", "origin": "foreign", "years": [2002, 2002]}
NARROWED |= {"where": {"health": "ill"}, "value": 3}


def row(**changes):
    return {"tables.t.rows": [{"value": 1}, {"value": 2, **changes}]}


def change(place, value, given=None):
    return place, given or {}, {**(given or {}), place: value}


REGRESSION = {"equations.f.file": "e.csv", "processes.p.value": "x + f"}
TABLE_FILE = {"tables.u.file": "t.csv", "processes.p.value": "x + u"}
CASES = [
    *(change(f"variables.x.{key}", 50) for key in ("start", "newborns", "immigrants")),
    change("variables.x.type", "float32"),
    change("processes.p.sets", "y"),
    change("processes.p.when", "male"),
    change("processes.p.value", "x"),
    change("equations.e.value", 2),
    ("equations.e.file", {}, REGRESSION),
    ("equations.e.terms", REGRESSION, {**REGRESSION, "equations.f.terms": {"age": "age - 9"}}),
    ("tables.t.file", {}, TABLE_FILE),
    ("tables.t.column", TABLE_FILE, {**TABLE_FILE, "tables.u.column": "other"}),
    ("tables.t.rows", {}, row()),
    *((f"tables.t.rows.{key}", row(), row(**{key: value})) for key, value in NARROWED.items()),
    *(change(f"partners.{key}", 0.6) for key in ("start", "form", "separate", "same_sex")),
    change("partners.from_age", 30),
    change("partners.balanced", True, {"partners.age_gaps": {"2": 1, "9": 1}}),
    change("partners.age_gaps", {"5": 1}),
    change("partners.age_gaps_table", "gaps.csv"),
    change("partners.match_on", "health"),
    change("partners.alike", 0.2, {"partners.match_on": "origin"}),
    change("families.dependent_under", 10),
    *(change(f"migration.{name}.with_children", True) for name in ("in", "away")),
    *(
        change(f"measures.q.{key}", value)
        for key, value in {
            "of": "y",
            "where": "age < 9",
            "by": "sex",
            "years": 2001,
            "at": 0.9,
        }.items()
    ),
    change("measures.q.label", "other"),
]


@pytest.fixture(scope="module")
def seen(simulate, tmp_path_factory):
    folder, known = tmp_path_factory.mktemp("keys"), {}
    for name, text in FILES.items():
        (folder / name).write_text(text)

    def results(settings):
        if str(settings) not in known:
            with pytest.MonkeyPatch.context() as patch:
                patch.chdir(folder)
                known[str(settings)] = simulate(BASE, set=settings).measures.to_csv()
        return known[str(settings)]

    return results


@pytest.mark.parametrize(("place", "before", "after"), CASES, ids=[case[0] for case in CASES])
def test_the_key_acts(seen, place, before, after):
    assert seen(before) != seen(after)


def test_an_alignments_shares_act(seen):
    one, other = ({"align": {"event": "p", "shares": share}} for share in (0.2, {2001: 0.7}))
    assert len({seen({}), seen(one), seen(other)}) == 3


def test_no_key_is_left_out():
    models = {
        "variables.x": life_course.Variable,
        "processes.p": life_course.Process,
        "equations.e": life_course.Equation,
        "tables.t": life_course.Lookup,
        "tables.t.rows": life_course.LookupRow,
        "partners": life_course.Partners,
        "families": life_course.Families,
        "measures.q": QuantileOf,
    }
    keys = {f"{place}.{key}" for place, model in models.items() for key in model.model_fields}
    wording = {"measures.q.title", "measures.q.unit"}  # test_leading_measure.py sees them act
    assert keys - wording <= {place for place, *_ in CASES}
