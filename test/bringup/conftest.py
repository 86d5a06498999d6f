import pytest
from nodes.conftest import *  # noqa: F403 (its fixtures, and its rule on skipping without ROS)

from safe_mpc_ros.nodes import registry


@pytest.fixture
def unwatched(monkeypatch):
    """A live run in this process starts no visualizer, which drives nothing."""
    monkeypatch.setattr(registry, "VEHICLE", tuple(name for name in registry.VEHICLE if name != "visualizer"))
