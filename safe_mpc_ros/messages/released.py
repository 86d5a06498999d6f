"""Commands that were recorded before they had a `why` get one when they are read, from the words of that release."""

from safe_mpc_ros.records import Cause, Reason, Why

_REASONS = {"held back by ": Reason.HELD_BACK, "yielding to ": Reason.YIELDING, "passing ahead of ": Reason.PASSING}
_CAUSES = {
    "a person": Cause.PERSON,
    "hidden ground": Cause.HIDDEN,
    "an obstacle": Cause.OBSTACLE,
    "the sensor's range": Cause.OUT_OF_RANGE,
    "traffic": Cause.TRAFFIC,
    "the traffic ahead": Cause.LEADER,
    "hidden traffic": Cause.HIDDEN_TRAFFIC,
    "ground that traffic hides": Cause.BEHIND_TRAFFIC,
    "a signal": Cause.SIGNAL,
}
_WORDS = {verb + words: Why(reason, cause) for verb, reason in _REASONS.items() for words, cause in _CAUSES.items()}


def recorded_why(reason: str) -> Why:
    """The typed form of a stored reason that names a cause. Any other is left unstated."""
    return _WORDS.get(reason.partition(":")[0], Why())
