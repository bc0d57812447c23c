"""A flow takes from its files the measure that suits its kind."""

import pytest

from data_files import long_csv, write
from microsim import MicrosimError, MicrosimWarning, read_history
from towns import measure

pytestmark = pytest.mark.filterwarnings("ignore::microsim.MicrosimWarning")

CELLS = 8
VALUES = {"immigration": 30, "emigration": 7, "net_migration": 23, "probability": 0.25}


def moves(folder, *measures, years=(1999, 2000), name="moves.csv"):
    row = ",".join(str(VALUES[one]) for one in measures)
    return write(folder, name, long_csv(",".join(measures), lambda *_: row, years, range(30, 34)))


def in_and_out(simulate, variant=None, **scenario):
    run = simulate({"start": 2000, "end": 2001, **scenario}, engine="cohorts")
    return [measure(run, name, variant)[2000] / CELLS for name in ("immigrants", "emigrants")]


@pytest.mark.parametrize("as_forecast", [False, True])
def test_two_flows_share_a_file_of_both_directions(simulate, tmp_path, as_forecast):
    file = moves(tmp_path, "immigration", "emigration", "net_migration")
    given = {"provider": {"name": "table", "file": file}} if as_forecast else {"files": file}
    flows = {kind: {"kind": kind, "unit": "persons", **given} for kind in list(VALUES)[:2]}
    found = in_and_out(simulate, population={"total": 90_000}, migration=flows)
    assert found == pytest.approx([30, 7])


def test_a_variant_that_changes_the_kind_reads_the_other_column(simulate, tmp_path):
    file = moves(tmp_path, "immigration", "emigration", years=[1999])
    found = in_and_out(
        simulate,
        "leaving",
        population={"total": 90_000},
        migration={"flow": {"kind": "immigration", "unit": "persons", "files": file}},
        variants={"coming": {}, "leaving": {"migration": {"flow": {"kind": "emigration"}}}},
    )
    assert found == pytest.approx([0, 7])


@pytest.mark.parametrize(
    ("measures", "expected"),
    [
        (["emigration"], [0, 7]),
        (["immigration"], [30, 0]),
        (["emigration", "immigration"], [23, 0]),
    ],
)
def test_a_country_s_migrants_move_the_way_their_file_says(simulate, tmp_path, measures, expected):
    people = write(tmp_path, "p.csv", long_csv("population", lambda *_: 500, ages=range(60)))
    country = {"population": people, "migration": moves(tmp_path, *measures)}
    found = in_and_out(simulate, country={**country, "reference_date": "01-01"})
    assert found == pytest.approx(expected)


@pytest.mark.parametrize(
    ("held", "kind", "unit", "key"),
    [
        ("emigration", "immigration", "persons", "kind"),
        ("immigration", "emigration", "persons", "kind"),
        ("net_migration", "immigration", "persons", "kind"),
        ("emigration", "return", "persons", "kind"),
        ("probability", "net", "persons", "kind"),
        ("probability", "emigration", "persons", "unit"),
    ],
)
def test_a_file_that_contradicts_its_flow_is_refused(simulate, tmp_path, held, kind, unit, key):
    flow = {"kind": kind, "unit": unit, "files": moves(tmp_path, held)}
    with pytest.raises(MicrosimError, match=f"moves.csv: it holds {held}, but the flow's `{key}`"):
        in_and_out(simulate, population={"total": 900}, migration={"flow": flow})


def test_the_unit_chooses_between_persons_and_probabilities(tmp_path):
    file = moves(tmp_path, "emigration", "probability")
    for unit, value in {"persons": 7, "probability": 0.25}.items():
        assert (read_history(file, "migration", kind="emigration", unit=unit).values == value).all()


def test_net_migration_from_one_direction_has_a_note(tmp_path):
    with pytest.warns(MicrosimWarning, match="moves.csv: no immigrants are given"):
        history = read_history(moves(tmp_path, "emigration"), "migration", kind="net")
    assert (history.values == -7).all()


def test_files_with_different_measures_are_joined(tmp_path):
    early = moves(tmp_path, "net_migration", years=[1998], name="early.csv")
    history = read_history([early, moves(tmp_path, "immigration", "emigration")], "migration")
    assert history.years == range(1998, 2001)
    assert (history.values == 23).all()
