from control.conftest import car, conflicts, make_controller, road, situation  # noqa: F401
