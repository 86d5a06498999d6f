"""The node base, in this process, on a clock that the test moves."""

from dataclasses import replace

import numpy as np
import pytest
from rclpy.parameter import Parameter

from safe_mpc_ros.messages.building import build
from safe_mpc_ros.messages.topics import TOPICS
from safe_mpc_ros.nodes.runtime.interfaces import CLOCK, clock_message
from safe_mpc_ros.nodes.runtime.record_node import RecordNode, Take
from safe_mpc_ros.records import Detections, Setpoint, Sweep


class Subject(RecordNode):
    resets = 0

    def reset(self):
        self.resets += 1


@pytest.fixture
def source(domain):
    node = RecordNode("source")
    node.advertise(CLOCK, Setpoint, Detections)
    return node


@pytest.fixture
def subject(domain):
    return Subject("subject", parameter_overrides=[Parameter("use_sim_time", value=True)])


@pytest.fixture
def move_clock(source, subject, wait_for):
    def move(*times):
        for now in times:
            wait_for(lambda now=now: source.send(CLOCK, clock_message(now)) or subject.now == now, subject)

    return move


def test_timers_keep_their_phase_and_do_not_make_up_for_missed_calls(subject, move_clock):
    calls = []
    subject.every(0.1, lambda: calls.append(subject.now), phase=0.05)
    move_clock(1.0, 1.04, 1.05, 1.1, 1.16, 2.0, 2.01, 2.05)
    assert calls == [1.05, 1.16, 2.0, 2.05]


def test_a_jump_back_resets_the_node_and_its_timers(subject, move_clock):
    calls = []
    subject.every(0.1, lambda: calls.append(subject.now))
    move_clock(50.0, 50.1, 1.0, 1.1)
    assert (subject.resets, calls) == (1, [50.1, 1.1])


@pytest.mark.parametrize(("take", "stamps"), [(Take.EACH, [1, 2, 3]), (Take.LATER, [1, 2, 3]), (Take.NEWEST, [3])])
def test_a_backlog_is_skipped_only_on_request(source, subject, wait_for, take, stamps):
    heard = []
    subject.subscribe(Setpoint, lambda setpoint: heard.append(setpoint.stamp), take)
    wait_for(lambda: source.is_heard(TOPICS[Setpoint]))
    for stamp in (1.0, 2.0, 3.0):
        source.publish(Setpoint(stamp, 0.0, 0.0, True))
    assert all(publisher.wait_for_all_acked() for publisher in source.publishers if "setpoint" in publisher.topic)
    wait_for(lambda: 3 in heard, subject)
    assert heard == stamps


def test_a_backlog_keeps_the_newest_message_of_each_frame(source, subject, wait_for):
    heard, topic = [], replace(TOPICS[Sweep], qos=TOPICS[Setpoint].qos)  # reliable, to know when all have arrived
    source.advertise(topic)
    subject.listen(topic, lambda cloud, _: heard.append((cloud.header.stamp.sec, cloud.header.frame_id)), Take.NEWEST)
    wait_for(lambda: source.is_heard(topic))
    for stamp, frame in ((1, "front"), (1, "rear"), (2, "front"), (2, "rear"), (3, "front")):
        source.publish(Sweep(stamp, np.ones((1, 3), np.float32), frame))
    assert all(publisher.wait_for_all_acked() for publisher in source.publishers if "points" in publisher.topic)
    wait_for(lambda: (3, "front") in heard, subject)
    assert heard == [(2, "rear"), (3, "front")]


def test_a_malformed_message_is_dropped_and_the_next_is_taken(source, subject, wait_for):
    heard, refusals = [], []
    subject.subscribe(Detections, heard.append)
    subject.refuse = refusals.append
    wait_for(lambda: source.is_heard(TOPICS[Detections]))
    source.send(TOPICS[Detections], build(TOPICS[Detections].type, {"positions": [1, 2, 3]}))
    source.publish(Detections(7.0, np.zeros(3), 50.0, 6.0, np.empty((0, 2)), np.empty((0, 2))))
    wait_for(lambda: heard, subject)
    assert [frame.stamp for frame in heard] == [7.0]
    assert "/perception/detections: malformed" in refusals[0]
