"""The safe-mpc command."""

from safe_mpc_ros.threads import pin_blas_threads

pin_blas_threads()
