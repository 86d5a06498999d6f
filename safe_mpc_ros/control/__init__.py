"""The modes, the optimal control problem, and the check that decides what is sent."""
