import os
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

import microsim
from microsim.cache import entries_folder
from microsim.cli.main import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parent.parent


def skipped_if_torch_is_missing(report):
    """`make test-python` leaves PyTorch out. CI must have it."""
    lacks_torch = report.failed and "No module named 'torch'" in report.longreprtext
    if lacks_torch and os.environ.get("CI") != "true":
        report.outcome, report.longrepr = "skipped", (report.fspath, 0, "needs PyTorch")
    return report


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return skipped_if_torch_is_missing((yield))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return skipped_if_torch_is_missing((yield))


@pytest.fixture(scope="session", autouse=True)
def _no_cache(tmp_path_factory):
    """No test touches the user's cache, or is answered by what another test has computed."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MICROSIM_CACHE", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("MICROSIM_CACHE_MB", "0")
        yield


@pytest.fixture
def empty_cache(monkeypatch, tmp_path_factory):
    """Turn the cache on, in a new folder; gives the folder of its entries."""
    monkeypatch.setenv("MICROSIM_CACHE", str(tmp_path_factory.mktemp("cache")))
    monkeypatch.delenv("MICROSIM_CACHE_MB")
    return entries_folder()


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
