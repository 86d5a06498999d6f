"""Safe MPC for a test car among pedestrians that it may not be able to see."""

__version__ = "0.2.0"
