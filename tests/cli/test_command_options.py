"""An option is applied or refused."""

import pytest

from microsim import MicrosimError, MicrosimWarning
from towns import town


@pytest.mark.parametrize(
    "options",
    [
        {"numeric": {"savings": 0}},
        {"at_start": len},
        {"each_year": [len]},
        {"scale": 0.5},
        {"seed": 2},
        {"paths": 2},
        {"engine": "cohorts"},
        {"events": "all"},
    ],
    ids=lambda options: next(iter(options)),
)
def test_a_published_study_refuses_what_it_cannot_use(simulate, tmp_path, options):
    with pytest.raises(MicrosimError, match=next(iter(options))):
        simulate("four-age-groups", out=tmp_path / "run", set={"years": 3}, **options)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"threads": 1.5}, "whole number"),
        ({"each_year": "grow"}, "give a function"),
        ({"scheduler": ""}, "give `local`"),
    ],
)
def test_a_projection_refuses_what_it_cannot_apply(simulate, options, message):
    with pytest.raises(MicrosimError, match=message):
        simulate(town(end=2001, engine="cohorts"), **options)


def test_an_idle_option_that_leaves_the_figures_right_gets_a_note(simulate):
    with pytest.warns(MicrosimWarning):
        study = simulate(
            "four-age-groups", set={"years": 3}, data=".", scheduler="local", threads=2
        )
    scheduler, data = study.manifest["notes"]
    assert "--scheduler: has no effect" in scheduler and "`data` has no effect" in data
    with pytest.warns(MicrosimWarning, match="--set seed=3: has no effect"):
        run = simulate(town(end=2001, engine="cohorts"), seed=2, set={"seed": 3})
    assert run.manifest["seed"] == 2


@pytest.mark.slow
def test_resuming_writes_the_report_that_is_asked_for(simulate, tmp_path):
    for report in (False, True):
        simulate("four-age-groups", set={"years": 3}, out=tmp_path, resume=True, report=report)
        assert (tmp_path / "report.html").exists() == report


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("forecast x.csv --model cbd --to 2050 --out o --set name=apc", "--set name"),
        ("search-nets x.csv --set width=8", "Use --widths"),
        ("data read x.csv --where region=A --where region=B", "'region' is given two values"),
        ("compare run --table who-pays --year 2030", "--year: who-pays"),
        ("compare run --table who-pays --measure births", "--measure: who-pays"),
        ("compare run --table decomposition --measure births", "of the ratio alone"),
    ],
)
def test_an_option_that_would_do_nothing_is_refused(cli, command, message):
    result = cli(*command.split())
    assert result.status == 2 and message in result.err


def test_an_open_span_runs_to_the_end_and_a_limit_is_not_negative(simulate, cli):
    run = simulate(town(end=2004, population={"total": 300}))
    printed = cli("events", run.folder, "--year", "2002:", "--format", "csv").out
    assert len(printed.splitlines()) - 1 == len(run.events(year=[2002, 2003]))
    with pytest.raises(MicrosimError, match="limit=-1"):
        run.events(limit=-1)


def test_an_option_that_is_repeated_gets_a_note_unless_it_adds_up(cli):
    options = ["--year", 2030, "--year=2040", "--measure", "a", "--measure", "b"]
    notes = [line for line in cli("compare", "none", *options).err.splitlines() if "note:" in line]
    assert notes == ["note: --year: is given more than once, and only the last counts."]
