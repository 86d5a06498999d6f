"""Which threads run, on which cores, and with how much memory in hand."""

import ctypes
import os

_LIBC = ctypes.PyDLL(None)  # a call keeps Python's lock
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # options of glibc's mallopt
_KEPT = 32 << 20  # bytes


def pin_blas_threads() -> None:
    """Call before numpy is first imported. Our matrices are small, and idle BLAS workers spin on a needed core."""
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[name] = "1"


def keep_freed_memory() -> None:
    """Have the allocator keep the arrays of one sweep for the next. Fresh pages cost a tenth of a sweep's time."""
    _LIBC.mallopt(_M_MMAP_THRESHOLD, _KEPT)
    _LIBC.mallopt(_M_TRIM_THRESHOLD, 2 * _KEPT)


def current_core() -> int:
    """The core that this thread is on."""
    return int(_LIBC.sched_getcpu())


def leave_core(core: int) -> None:
    """Move this thread off `core`, if it may run elsewhere. Linux often wakes a thread on the core of its waker."""
    allowed = os.sched_getaffinity(0)
    if current_core() == core and len(allowed) > 1:
        os.sched_setaffinity(0, allowed - {core})
        os.sched_setaffinity(0, allowed)
