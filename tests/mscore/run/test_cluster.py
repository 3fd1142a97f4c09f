"""The parallel map on a real cluster of worker processes, on loopback."""

import os
import socket
import time
from functools import partial

import numpy as np
import psutil
import pytest

import mscore
from mscore import InputError
from mscore._run.parallel import parallel_map

distributed = pytest.importorskip("distributed")


def local_cluster(**options):
    return distributed.LocalCluster(
        threads_per_worker=1,
        host="127.0.0.1",
        protocol="tcp",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        **options,
    )


@pytest.fixture(scope="module")
def client():
    with (
        local_cluster(n_workers=2, processes=True) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_a_client_or_its_address_gives_ordered_results_from_other_processes(client):
    items = [(len, "a tuple that Dask must not call"), [1, 2], {"a": 1}, *range(30)]
    for cluster in (client, client.scheduler.address):
        results = list(parallel_map(lambda item: (os.getpid(), item), items, client=cluster))
        assert [item for _, item in results] == items
        assert os.getpid() not in {pid for pid, _ in results}
    assert client.status == "running"


def test_resampling_is_the_same_on_the_cluster(client):
    data = np.random.default_rng(0).random((120, 6)) < 0.5
    data[:90, 1] = data[:90, 0]
    here = mscore.stability(data, n_resamples=20, n_jobs=1)
    assert mscore.stability(data, n_resamples=20, client=client).equals(here)
    here = mscore.compare(data[:60], data[60:], n_permutations=99, n_jobs=1)
    there = mscore.compare(data[:60], data[60:], n_permutations=99, client=client)
    assert there.p_value == here.p_value


def test_a_workers_error_reaches_the_caller_as_it_is(client):
    def refuse(number):
        raise InputError(f"Row {number} is bad.")

    with pytest.raises(InputError, match="Row 0 is bad"):
        list(parallel_map(refuse, range(20), client=client))


def test_a_worker_killed_midway_loses_nothing(client):
    def look_up(table, index):
        time.sleep(0.01)
        return os.getpid(), table[index]

    table = np.random.default_rng(1).random(80)
    values, killed = [], None
    for pid, value in parallel_map(partial(look_up, table), range(80), client=client):
        values.append(value)
        if len(values) == 10:
            killed = psutil.Process(pid)
            assert psutil.Process() in killed.parents()
            killed.kill()
    assert values == table.tolist()
    assert not killed.is_running()


def test_a_scheduler_that_goes_away_is_an_error_of_ours(monkeypatch):
    def items():
        cluster.close()
        yield 1

    monkeypatch.setattr("mscore._run.cluster._CONNECT_SECONDS", 3)
    with (
        local_cluster(n_workers=0) as cluster,
        pytest.raises(mscore.IsingSelectError, match="scheduler went away"),
    ):
        list(parallel_map(abs, items(), client=cluster.scheduler_address))


def test_an_address_without_a_scheduler_is_named(monkeypatch):
    monkeypatch.setattr("mscore._run.cluster._CONNECT_SECONDS", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held, so nothing else can listen there
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(InputError, match=f"No Dask scheduler answered at {address}"):
            list(parallel_map(abs, [1], client=address))


@pytest.mark.parametrize("wrong", [4, ""])
def test_something_else_as_client_is_refused(wrong):
    with pytest.raises(InputError, match="client must be a Dask Client"):
        list(parallel_map(abs, [1], client=wrong))
