"""The simulated clock, which is the same in lock step and on the nodes."""

START_TIME = 2.0  # the stamp of a scenario's t = 0
LEAD_IN = 1.0  # s for which the clock runs before that, so that localization settles
