"""The safe-mpc command."""

import gc

from safe_mpc_ros.threads import pin_blas_threads

pin_blas_threads()
gc.set_threshold(100_000)  # at the default of 700, collecting takes a third of the time of the imports
