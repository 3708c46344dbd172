"""--scheduler, on a Dask cluster that never leaves the loopback interface."""

import os
import signal
import socket
import sys
import threading
import time
from pathlib import Path

import pytest

from tests.production.state_space.synthetic import as_csv, stock
from tests.support import long_table


@pytest.fixture(scope="module")
def cluster():
    from distributed import LocalCluster

    loopback = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        n_workers=2, threads_per_worker=1, worker_dashboard_address="127.0.0.1:0", **loopback
    ) as own:
        yield own


def killing_a_busy_worker(cluster, killed):
    def watch():
        deadline = time.monotonic() + 60
        while time.monotonic() < deadline and not killed:
            busy = {w.name for w in list(cluster.scheduler.workers.values()) if w.processing}
            for name in list(busy)[:1]:
                os.kill(cluster.workers[name].pid, signal.SIGTERM)
                killed.append(name)
            time.sleep(0.01)

    return threading.Thread(target=watch)


def assessed_table():
    head, *rows = as_csv(stock(1)[0]).splitlines()
    return "\n".join([f"stock,{head}", *(f"{name},{row}" for name in "ab" for row in rows)])


@pytest.mark.parametrize(
    "command, table",
    [
        ("fit", lambda: long_table(12)),
        pytest.param("assess", assessed_table, marks=pytest.mark.slow),
    ],
)
def test_a_cluster_gives_one_jobs_results_though_a_worker_is_killed(cli, cluster, command, table):
    Path("stocks.csv").write_text(table())
    flags, killed = [command, "stocks.csv", "--by", "stock", "--seed", 1, "--json"], []
    cluster.wait_for_workers(2, timeout=120)
    killer = killing_a_busy_worker(cluster, killed)
    killer.start()
    spread = cli(*flags, "--scheduler", cluster.scheduler_address).json
    killer.join()
    assert killed and spread["stocks"] == cli(*flags).json["stocks"]


def test_an_unreachable_scheduler_and_a_missing_extra_are_named(cli, monkeypatch):
    monkeypatch.setattr("biomasa.options.workers._SCHEDULER_TIMEOUT", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        done = cli("fit", "stocks", "--by", "stock", "--scheduler", address)
    assert done.status == 2 and "No Dask scheduler answers" in done.said
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert ".[cluster]" in cli("fit", "stocks", "--by", "stock", "--scheduler", address).said
