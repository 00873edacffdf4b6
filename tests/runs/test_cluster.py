import json
import socket
import subprocess
import sys
import time

import pytest
from small_study import after_each_part, assert_same_study, write_study

from flexhive import run_study
from flexhive.environment.errors import InputError
from flexhive.runs.studies import cluster as cluster_module
from flexhive.runs.studies import running

ON_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def cluster(tmp_path_factory):
    """The address and the processes of a scheduler and two workers, once all have joined."""
    distributed = pytest.importorskip("distributed")
    folder, processes = tmp_path_factory.mktemp("cluster"), []

    def start(role, *options):
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *ON_LOOPBACK, *options]
        with (folder / f"{len(processes)}.log").open("w") as log:
            processes.append(subprocess.Popen(command, cwd=folder, stdout=log, stderr=log))

    try:
        start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        address = address_in(folder / "scheduler.json", processes[0])
        for _ in range(2):
            start("worker", address, "--no-nanny", "--nthreads", "1", "--local-directory", ".")
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=300)
        yield address, processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


def address_in(path, scheduler):
    while scheduler.poll() is None:
        try:
            return json.loads(path.read_text())["address"]
        except (FileNotFoundError, ValueError):
            time.sleep(0.1)
    pytest.fail("the scheduler did not start")


def test_a_cluster_that_loses_a_worker_and_then_its_scheduler(cluster, tmp_path, monkeypatch):
    address, (scheduler, *workers) = cluster
    source = write_study(tmp_path, days=2, replicates=8)
    expected = run_study(source, workers=1)
    with monkeypatch.context() as patch:
        patch.setattr(cluster_module, "__version__", "0.0")
        with pytest.raises(InputError, match=r"install flexhive 0\.0 there"):
            run_study(source, cluster=address)
    prepared = running._prepared

    def without_files(*arguments):
        for name in ("prices.csv", "base.yaml", "swept.yaml"):
            (tmp_path / name).unlink()
        return prepared(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(running, "_prepared", without_files)
        after_each_part(patch, lambda count: count == 6 and workers[0].kill())
        assert_same_study(run_study(source, cluster=address), expected)
    assert workers[0].poll() is not None

    write_study(tmp_path, days=2, replicates=8)
    monkeypatch.setattr(cluster_module, "CONNECT_SECONDS", 2)
    stored = after_each_part(monkeypatch, lambda count: count == 3 and scheduler.kill())
    with pytest.raises(ConnectionError, match="--resume"):
        run_study(source, tmp_path / "out", cluster=address)
    resumed = run_study(source, tmp_path / "out", workers=1, resume=True, report=False)
    assert_same_study(resumed, expected)
    assert len(stored) == len(set(stored))


def test_an_address_where_nothing_listens_is_refused(tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster_module, "CONNECT_SECONDS", 0.5)
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))  # Ours, so nothing else can listen there.
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        with pytest.raises(InputError, match="no dask scheduler answers"):
            run_study(write_study(tmp_path), tmp_path / "out", cluster=address)
    assert not (tmp_path / "out").exists()


def test_the_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"flexhive\[cluster\]"):
        run_study(write_study(tmp_path), cluster="tcp://127.0.0.1:0")
