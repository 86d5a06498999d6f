"""A deadline on a process's end.

Fast DDS 2.14, as the wheels build it, spins for good if a peer comes or goes at the instant at which a process leaves
the network. That is likely when Ctrl-C ends all nodes at once. It spins with Python's lock held, so no thread or signal
handler of ours could step in. A POSIX timer that calls `_exit` needs neither.
"""

import ctypes
import sys
import time
from contextlib import suppress

_EXIT_DEADLINE = 3  # s; launch sends its next signal after 5
_SIGEV_THREAD = 2


class _Event(ctypes.Structure):
    """The `sigevent` of Linux, for a function that is called with `value` on a thread of its own."""

    _fields_ = (
        ("value", ctypes.c_long),
        ("signal", ctypes.c_int),
        ("notify", ctypes.c_int),
        ("function", ctypes.c_void_p),
        ("unused", ctypes.c_char * 40),
    )


def end_soon(status: int) -> None:
    """All work is done. If this process has not ended in a few seconds, it is ended with the exit `status`."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        with suppress(OSError, ValueError):  # nobody is reading any more
            stream.flush()
    library, timer = ctypes.CDLL("librt.so.1"), ctypes.c_void_p()
    event = _Event(status, 0, _SIGEV_THREAD, ctypes.cast(library["_exit"], ctypes.c_void_p))
    if library.timer_create(time.CLOCK_MONOTONIC, ctypes.byref(event), ctypes.byref(timer)) == 0:
        library.timer_settime(timer, 0, (ctypes.c_long * 4)(0, 0, _EXIT_DEADLINE, 0), None)  # once, with no interval
