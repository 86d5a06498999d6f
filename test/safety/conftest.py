from control.conftest import car, conflicts, road, situation  # noqa: F401
