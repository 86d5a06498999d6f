"""Two drives on one page."""

from safe_mpc_ros.analysis.compare.page import write_comparison
from safe_mpc_ros.analysis.compare.runs import Run, read_run

__all__ = ["Run", "read_run", "write_comparison"]
