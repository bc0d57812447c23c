import os
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

import microsim
from microsim.cli.main import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parent.parent


@pytest.fixture(scope="session")
def shared():
    """The folder of official data and reference values, which the project does not hold."""
    folder = Path(os.environ.get("MICROSIM_SHARED", ROOT.parent / "shared")).resolve()
    if not (folder / "data").is_dir():
        stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        stop(f"no official data in {folder}; set MICROSIM_SHARED to its folder")
    return folder


@pytest.fixture
def cli(capsys):
    """Run a command in this process; gives its `status`, `out` and `err`."""

    def call(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=stop.value.code, out=out, err=err)

    return call


@pytest.fixture(scope="session")
def simulate(tmp_path_factory):
    """`microsim.run` into a new temporary folder, with no report."""

    def call(scenario, **options):
        return microsim.run(
            scenario, **{"out": tmp_path_factory.mktemp("run"), "report": False, **options}
        )

    return call
