"""Keeps the linear algebra libraries on one thread."""

import os


def pin_blas_threads() -> None:
    """Call before numpy is first imported. Our matrices are small, and idle BLAS workers spin on a needed core."""
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[name] = "1"
