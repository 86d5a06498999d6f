"""Measurements of the product. Run each from the root of the project, as in `python -m benchmarks.ticks`."""

from safe_mpc_ros.threads import pin_blas_threads

pin_blas_threads()  # as the commands do
