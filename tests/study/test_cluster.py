"""On a real scheduler with worker processes, on the loopback address."""

import os
import signal
import socket

import pytest

from microsim import MicrosimError
from microsim.study.work import scheduling
from towns import VARIANTS, assert_same_tables, town

distributed = pytest.importorskip("distributed")

SCENARIO = town(variants=VARIANTS, end=2008, paths=6, paths_per_task=1)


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
    twin = {**SCENARIO, "engine": "cohorts"}
    assert_same_tables(simulate(twin, scheduler="local", threads=1), simulate(twin))


def test_a_scheduler_that_is_not_there(simulate, tmp_path, monkeypatch):
    monkeypatch.setattr(scheduling, "CONNECTION_SECONDS", 0.5)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(MicrosimError, match="cannot connect"):
            simulate(
                SCENARIO, out=tmp_path / "run", scheduler=f"tcp://127.0.0.1:{ours.getsockname()[1]}"
            )
    assert not (tmp_path / "run").exists()
