"""The causes of conflicts, and their words. The visualizer reads this, so it imports nothing that is slow to load."""

from safe_mpc_ros.records import Cause

UNSEEN = (Cause.HIDDEN, Cause.HIDDEN_TRAFFIC, Cause.OUT_OF_RANGE)
CAUSES = {
    Cause.NOTHING: "the end of what is predicted",
    Cause.PERSON: "a person",
    Cause.HIDDEN: "hidden ground",
    Cause.OBSTACLE: "an obstacle",
    Cause.OUT_OF_RANGE: "the sensor's range",
    Cause.TRAFFIC: "traffic",
    Cause.LEADER: "the traffic ahead",
    Cause.HIDDEN_TRAFFIC: "hidden traffic",
    Cause.BEHIND_TRAFFIC: "ground that traffic hides",
    Cause.SIGNAL: "a signal",
}
