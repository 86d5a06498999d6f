"""Many runs at once: on this machine's cores, or on a dask.distributed cluster."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from functools import partial
from multiprocessing.connection import Connection
from typing import TypeVar

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.threads import pin_blas_threads

Job = TypeVar("Job")
Result = TypeVar("Result")

_CONNECT_TIMEOUT = 10  # s


def run_jobs(
    function: Callable[[Job], Result], jobs: Iterable[Job], workers: int | None = None, cluster: str | None = None
) -> Iterator[tuple[Job, Result]]:
    """Yield each job with `function(job)`, as they finish. The function, jobs and results must pickle.

    `cluster` is a scheduler's address. Without it there are `workers` local processes, by default one a core; a single
    worker is this process. An exception in a job, Ctrl-C, or closing the iterator ends all work at once.
    """
    pending = list(jobs)
    if cluster:
        return _on_cluster(function, pending, cluster)
    count = min(workers or len(os.sched_getaffinity(0)), len(pending))
    return _on_cores(function, pending, count) if count > 1 else ((job, function(job)) for job in pending)


def _on_cores(function: Callable[[Job], Result], jobs: list[Job], count: int) -> Iterator[tuple[Job, Result]]:
    pin_blas_threads()  # the workers inherit it
    context = multiprocessing.get_context("spawn")  # a fork would copy the locks of the solver's threads
    lifeline, holder = context.Pipe(duplex=False)
    with lifeline, ProcessPoolExecutor(count, context, _hang_on, (lifeline,)) as pool, holder:
        # The workers inherit this mask, so Ctrl-C never reaches them, not even while they start.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            futures = {pool.submit(function, job): job for job in jobs}
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        for future in as_completed(futures):
            yield futures.pop(future), future.result()


def _hang_on(lifeline: Connection) -> None:
    """End this worker when the parent lets go of the pipe, which it does however it ends."""

    def watch() -> None:
        lifeline.poll(None)
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()


def _on_cluster(function: Callable[[Job], Result], jobs: list[Job], address: str) -> Iterator[tuple[Job, Result]]:
    try:
        import distributed
    except ImportError as error:
        raise InputError("a cluster needs the package `distributed`: pip install distributed") from error
    try:
        client = distributed.Client(address, timeout=_CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"{address}: no dask scheduler answers there: {error}") from error
    with client:  # the scheduler drops a client's tasks when it leaves
        # Bound into the function, because dask would take an argument apart in search of its own collections.
        futures = {client.submit(partial(function, job), pure=False): job for job in jobs}
        for future in distributed.as_completed(futures, loop=client.loop):
            yield futures.pop(future), future.result()
