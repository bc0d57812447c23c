"""Workers share out the variants of one path, and send their files back in pieces."""

import errno
from pathlib import Path

import pandas as pd
import psutil
import pytest

from divided_runs import ALIGNED, PENSIONERS, RISKY, assert_same_results, count_years
from microsim import MicrosimError
from microsim.execution.remote import parcels, remote_tasks
from microsim.execution.remote.variant_groups import SharedYears
from microsim.execution.resuming.workspace import Workspace
from microsim.planning.build_plan import build_plan
from microsim.planning.own_code import OwnCode
from microsim.scenario.loading import load
from towns import HEALTH, VARIANTS, town

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.filterwarnings("ignore::microsim.MicrosimWarning")
LOOPBACK = {"host": "127.0.0.1", "threads_per_worker": 1, "dashboard_address": None}
FORKING = town(end=2008, variants=VARIANTS, population={"total": 600})
NORMALISED = {"health": RISKY}


@pytest.fixture(scope="module")
def client():
    """Three workers within this process."""
    options = {"processes": False, "protocol": "tcp://", "memory_limit": 0, **LOOPBACK}
    with distributed.LocalCluster(n_workers=3, **options) as ours, ours.get_client() as client:
        yield client


@pytest.fixture
def parts(monkeypatch):
    """The variants of each task that comes back."""
    seen, write = [], Workspace.writing_task
    monkeypatch.setattr(
        Workspace, "writing_task", lambda to, task: (seen.append(task.variants), write(to, task))[1]
    )
    return seen


def left_on_workers(client):
    def names(dask_worker):
        return [file.name for file in Path(dask_worker.local_directory).glob("microsim-*")]

    return [name for own in client.run(names).values() for name in own]


def test_groups_keep_together_those_that_share_most():
    def cut(year, factor, **more):
        return {"migration": {"in": {"adjust": {"from": year, "factor": factor}}}, **more}

    late = {"fertility": {"adjust": {"from": 2010, "factor": 2}}}
    variants = {"a": {}, "b": cut(2002, 0.5), "a2": late, "b2": cut(2002, 0.5, **late), "a3": {}}
    shared = SharedYears(build_plan(load(town(variants=variants), None), OwnCode()))
    assert shared.groups(variants, 1) == [tuple(variants)]
    assert shared.groups(variants, 2) == [("a", "a2", "a3"), ("b", "b2")]
    assert shared.groups(variants, 3) == shared.groups(variants, 2)
    assert shared.groups(variants, 9) == [("a", "a3"), ("a2",), ("b",), ("b2",)]


@pytest.mark.parametrize(
    "scenario",
    [
        FORKING,
        ALIGNED,
        ALIGNED | {"engine": "cohorts"},
        PENSIONERS,
        # Here the first variant finds the factors, as the reference has none.
        FORKING
        | {
            "attributes": {"health": HEALTH},
            "variants": {name: one | {"attributes": NORMALISED} for name, one in VARIANTS.items()},
        },
    ],
)
def test_one_path_is_spread_and_gives_the_same_answers(simulate, client, parts, scenario):
    spread = simulate(scenario, scheduler=client)
    assert len(parts) > 1
    assert_same_results(spread, here := simulate(scenario))
    assert parts[-1] == ()
    if here.manifest["logged_paths"]:
        asked = {"year": scenario["end"], "variant": here.variants[-1]}
        pd.testing.assert_frame_equal(spread.people(**asked), people := here.people(**asked))
        for person in people["person"].iloc[[0, -1]]:
            assert str(spread.person(person)) == str(here.person(person))


def test_own_functions_are_spread_too(simulate, client, parts):
    def draw(people):
        people.record("lucky", people.draw("lottery") < 0.1)
        return {"oldest": people["age"].max()}

    spread = simulate(ALIGNED, scheduler=client, each_year=draw)
    assert len(parts) > 1
    assert_same_results(spread, simulate(ALIGNED, each_year=draw))


def test_finished_variants_are_kept_for_a_run_without_the_cluster(
    simulate, client, parts, tmp_path, monkeypatch
):
    take_in = remote_tasks._take_in

    def all_but_base(future, task, *rest):
        if task.variants != ("base",):
            take_in(future, task, *rest)

    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(remote_tasks, "_take_in", all_but_base)
        patch.setattr(Workspace, "join_parts", lambda *_: 1 / 0)
        simulate(FORKING, out=tmp_path, scheduler=client)
    years = count_years(monkeypatch)
    resumed = simulate(FORKING, out=tmp_path, resume=True)
    assert (parts[-1], years) == (("base",), list(range(2000, 2008)))
    assert_same_results(resumed, simulate(FORKING))


def test_files_come_in_pieces_and_leave_nothing_behind(simulate, client, monkeypatch):
    sizes, ask, unpack = [], parcels._ask, parcels.unpack

    def asking(*request):
        sizes.append(len((piece := ask(*request)) or b""))
        return piece

    def unpacking(parcel, *rest):
        sizes.append(sum(map(len, parcel.enclosed.values())))
        unpack(parcel, *rest)

    monkeypatch.setattr(parcels, "PIECE_BYTES", 20_000)
    monkeypatch.setattr(parcels, "_ask", asking)
    monkeypatch.setattr(parcels, "unpack", unpacking)
    scenario = town(end=2003, events="all")
    assert_same_results(run := simulate(scenario, scheduler=client), simulate(scenario))
    assert max(sizes) == 20_000 < next(run.folder.glob("events/*")).stat().st_size
    assert left_on_workers(client) == []

    def lost(*_):
        raise parcels.WorkerLostError

    monkeypatch.setattr(parcels, "_ask", lost)
    with pytest.raises(MicrosimError, match="outlived several workers"):
        simulate(scenario, scheduler=client)
    assert left_on_workers(client) == []


def test_a_workers_full_disk_is_not_taken_for_our_own(simulate, client):
    def fill(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.raises(MicrosimError, match=r"the worker .* has no room"):
        simulate(town(end=2001), scheduler=client, each_year=fill)


@pytest.mark.slow
def test_a_worker_that_dies_between_two_pieces_is_survived(simulate, monkeypatch):
    asked, ask = [], parcels._ask
    with distributed.LocalCluster(n_workers=2, **LOOPBACK) as cluster:

        def killing(client, parcel, *request):
            asked.append(parcel.worker)
            if len(asked) == 2:
                nannies = {nanny.worker_address: nanny for nanny in cluster.workers.values()}
                psutil.Process(nannies[parcel.worker].pid).kill()
            return ask(client, parcel, *request)

        monkeypatch.setattr(parcels, "PIECE_BYTES", 20_000)
        monkeypatch.setattr(parcels, "_ask", killing)
        run = simulate(FORKING, scheduler=cluster.scheduler_address)
    assert len(asked) > 2
    assert_same_results(run, simulate(FORKING))
