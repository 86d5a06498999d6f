"""The optimal control problem, its solver and its terminal ingredients."""
