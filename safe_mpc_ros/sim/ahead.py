"""Makes a run's records on another core, while this process writes them."""

import fcntl
import gc
import multiprocessing
import signal
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from multiprocessing.connection import Connection

from safe_mpc_ros.records import Record

_BATCH = 50  # records; about four ticks
_PIPE_SIZE = 1 << 20  # bytes; the most that Linux gives anybody, and more than is made while a bag is flushed


@contextmanager
def made_ahead(records: Iterable[Record]) -> Iterator[Iterator[Record]]:
    """`records`, which have no end, drawn in a forked process. Call it before any thread is started."""
    context = multiprocessing.get_context("fork")
    source, sink = context.Pipe(duplex=False)
    with suppress(OSError):
        fcntl.fcntl(sink, fcntl.F_SETPIPE_SZ, _PIPE_SIZE)
    maker = context.Process(target=_make, args=(iter(records), source, sink))
    gc.freeze()  # or the fork would finalize our garbage: a ROS node's, whose threads it lacks, crashes it
    maker.start()
    gc.unfreeze()
    sink.close()
    try:
        yield _received(source)
    finally:
        maker.kill()
        maker.join()
        source.close()


def _make(records: Iterator[Record], source: Connection, sink: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    source.close()  # so that the pipe breaks if the parent is killed
    with suppress(BrokenPipeError):
        while True:
            sink.send(list(islice(records, _BATCH)))


def _received(source: Connection) -> Iterator[Record]:
    try:
        while True:
            yield from source.recv()
    except EOFError:
        raise RuntimeError("the simulation's process has ended") from None
