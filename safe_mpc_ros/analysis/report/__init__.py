"""One HTML file that says what happened in a drive, and why."""

from safe_mpc_ros.analysis.report.page import REPORTED, Report

__all__ = ["REPORTED", "Report"]
