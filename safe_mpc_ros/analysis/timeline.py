"""When a recorded drive begins."""

_PROMPT = 1.0  # s after the start within which a recording counts as having been there for it


def timeline_start(start_time: float, first_stamp: float) -> float:
    """The stamp that is shown as 0 s: the scenario's start, unless the recording began well after that."""
    return first_stamp if first_stamp > start_time + _PROMPT else start_time
