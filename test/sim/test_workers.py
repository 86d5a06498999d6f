import multiprocessing
import os
import signal
import subprocess
import sys
import time

import pytest

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.sim.workers import run_jobs

ENDLESS = """
import os, sys, time
from safe_mpc_ros.sim.workers import run_jobs

def work(job):
    os.write(1, b"working\\n")
    time.sleep(600)

if __name__ == "__main__":
    try:
        list(run_jobs(work, range(8), 2))
    except KeyboardInterrupt:
        sys.exit(130)
"""


@pytest.mark.parametrize("workers", [1, 2, None])
def test_each_job_comes_back_with_its_own_result(workers):
    assert dict(run_jobs(abs, range(-20, 0), workers)) == {job: -job for job in range(-20, 0)}
    assert not multiprocessing.active_children()


def test_workers_have_one_blas_thread(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "8")
    assert [result for _, result in run_jobs(os.getenv, ["OPENBLAS_NUM_THREADS"] * 2, 2)] == ["1", "1"]


def test_a_failing_job_raises_and_ends_the_others():
    with pytest.raises(ValueError, match="non-negative"):
        list(run_jobs(time.sleep, [600, -1, 600], 2))
    assert not multiprocessing.active_children()


@pytest.mark.parametrize("ending", ["ctrl-c", "killed"])
def test_no_worker_outlives_the_command(tmp_path, ending):
    (script := tmp_path / "endless.py").write_text(ENDLESS)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, script], start_new_session=True, text=True, **pipes) as command:
        assert [command.stdout.readline(), command.stdout.readline()] == ["working\n"] * 2
        os.killpg(command.pid, signal.SIGINT) if ending == "ctrl-c" else command.kill()
        _, errors = command.communicate(timeout=120)  # returns only when every holder of the pipes has gone
    assert command.returncode == (130 if ending == "ctrl-c" else -signal.SIGKILL)
    assert "Traceback" not in errors


def test_jobs_run_on_a_cluster():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "processes": False, "protocol": "tcp"}
    with distributed.LocalCluster(host="127.0.0.1", dashboard_address="127.0.0.1:0", **options) as cluster:
        results = list(run_jobs(abs, [-1, -2, -2], cluster=cluster.scheduler_address))
        assert cluster.scheduler.n_tasks == 3
    assert sorted(results) == [(-2, 2), (-2, 2), (-1, 1)]


def test_a_bad_cluster_address_is_refused():
    with pytest.raises(InputError, match="no dask scheduler"):
        list(run_jobs(abs, [1], cluster="nonsense://"))
