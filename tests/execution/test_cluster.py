"""On a real scheduler with worker processes, on the loopback address."""

import os
import signal
import socket
import subprocess
import sys
import sysconfig
from types import ModuleType

import pytest

import microsim
from microsim import MicrosimError
from microsim.errors import notify
from microsim.execution import scheduling
from microsim.execution.resuming.workspace import Workspace
from towns import VARIANTS, assert_same_tables, town

distributed = pytest.importorskip("distributed")

SCENARIO = town(variants=VARIANTS, end=2008, paths=6, paths_per_task=1)


@pytest.mark.slow
def test_a_worker_killed_in_mid_run_changes_nothing(simulate, tmp_path):
    killed, driver = tmp_path / "killed", os.getpid()

    def die_once(people):
        if (
            os.getpid() != driver
            and (people.path, people.year) == (3, 2005)
            and not killed.exists()
        ):
            killed.touch()
            os.kill(os.getpid(), signal.SIGKILL)

    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=2, **options) as cluster:
        by_address = simulate(SCENARIO, each_year=die_once, scheduler=cluster.scheduler_address)
        with distributed.Client(cluster) as client:
            by_client = simulate(SCENARIO, scheduler=client)
            assert client.status == "running"
            with pytest.raises(MicrosimError, match="Use --scale"):
                simulate(SCENARIO, scheduler=client, scale=1e8)
    assert killed.exists()
    here = simulate(SCENARIO, threads=1)
    assert_same_tables(by_address, here)
    assert_same_tables(by_client, here)


def test_a_local_cluster(simulate):
    on_cohorts = {**SCENARIO, "engine": "cohorts"}
    assert_same_tables(simulate(on_cohorts, scheduler="local", threads=1), simulate(on_cohorts))


def test_a_scheduler_that_is_not_there(simulate, tmp_path, monkeypatch):
    monkeypatch.setattr("microsim.execution.remote.cluster.CONNECTION_SECONDS", 0.5)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(MicrosimError, match="cannot connect"):
            simulate(
                SCENARIO, out=tmp_path / "run", scheduler=f"tcp://127.0.0.1:{ours.getsockname()[1]}"
            )
    assert not (tmp_path / "run").exists()


LOOPBACK = {"host": "127.0.0.1", "threads_per_worker": 1, "dashboard_address": None}
SMALL = town(end=2002, paths=40, paths_per_task=1, engine="cohorts")


@pytest.mark.slow
def test_a_note_raised_on_a_worker_reaches_the_manifest(simulate):
    driver = os.getpid()

    class Wary(microsim.Measure):
        def compute(self, projection, schedule=None):
            if os.getpid() != driver:
                notify("from a worker")
            return {}

    with distributed.LocalCluster(n_workers=1, **LOOPBACK) as cluster:
        scenario = {**SMALL, "paths": 1, "measures": [Wary()]}
        with distributed.Client(cluster) as client:
            assert "from a worker" in simulate(scenario, scheduler=client).manifest["notes"]


def test_tls_without_certificates(simulate):
    with socket.socket() as ours, pytest.raises(MicrosimError, match="TLS needs certificates"):
        ours.bind(("127.0.0.1", 0))
        simulate(SMALL, scheduler=f"tls://127.0.0.1:{ours.getsockname()[1]}")


class Processes:
    """A scheduler and workers as a user would start them, with or without microsim."""

    def __init__(self, folder):
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            self.port = probe.getsockname()[1]
        self.address, self.folder, self.started = f"tcp://127.0.0.1:{self.port}", folder, []

    def scheduler(self, has_microsim=True):
        process = self._start("scheduler", ["--port", str(self.port)], has_microsim)
        distributed.Client(self.address, timeout=120).close()
        return process

    def worker(self, has_microsim=True):
        self._start("worker", [self.address, "--nthreads", "1", "--no-nanny"], has_microsim)
        with distributed.Client(self.address, set_as_default=False) as client:
            client.wait_for_workers(1, timeout=120)

    def _start(self, role, options, has_microsim):
        python, environment = [sys.executable], dict(os.environ)
        if not has_microsim:  # an editable installation is found only through `site`
            python.append("-S")
            environment["PYTHONPATH"] = sysconfig.get_path("purelib")
        options += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [*python, "-m", f"distributed.cli.dask_{role}", *options]
        self.started.append(subprocess.Popen(command, env=environment, cwd=self.folder))
        return self.started[-1]


@pytest.fixture
def processes(tmp_path):
    yield (ours := Processes(tmp_path))
    for process in ours.started:
        process.kill()
        process.wait()


@pytest.mark.slow
def test_a_scheduler_without_microsim(simulate, processes):
    processes.scheduler(has_microsim=False)
    with pytest.raises(MicrosimError, match="the Dask scheduler cannot import microsim"):
        simulate(SMALL, scheduler=processes.address)


@pytest.mark.slow
def test_a_worker_without_microsim_whenever_it_joins(simulate, processes, monkeypatch):
    processes.scheduler()
    run = scheduling.run_on_cluster
    monkeypatch.setattr(
        scheduling, "run_on_cluster", lambda *to: (processes.worker(has_microsim=False), run(*to))
    )
    for place in ("a worker", r"the worker tcp://127\.0\.0\.1:\d+"):
        with pytest.raises(MicrosimError, match=f"^{place} cannot import microsim"):
            simulate(SMALL, scheduler=processes.address)


@pytest.mark.slow
def test_a_lost_scheduler_and_a_module_that_workers_lack(
    simulate, processes, tmp_path, monkeypatch, capfd
):
    scheduler, out = processes.scheduler(), tmp_path / "run"
    processes.worker()
    monkeypatch.setitem(sys.modules, "only_here", module := ModuleType("only_here"))
    exec("def watch(people): pass", vars(module))
    with pytest.raises(MicrosimError, match=r"a worker cannot import .*only_here"):
        simulate(town(end=2001), each_year=module.watch, scheduler=processes.address)

    write = Workspace.writing_task
    with monkeypatch.context() as patch, pytest.raises(MicrosimError, match=r"lost.*--resume"):
        patch.setattr(Workspace, "writing_task", lambda *to: (scheduler.kill(), write(*to))[1])
        simulate(SMALL, out=out, scheduler=processes.address)
    assert "distributed.client - ERROR" not in capfd.readouterr().err
    assert list(out.glob("unfinished/task-*"))
    assert_same_tables(simulate(SMALL, out=out, resume=True), simulate(SMALL))
