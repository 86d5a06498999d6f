import os
import time

import pytest

from safe_mpc_ros.nodes.runtime.context import missing_ros, ros_context
from safe_mpc_ros.nodes.runtime.network import own_domain

os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"  # for the nodes too: a value of the wrong type is then an error
NOT_INSTALLED_BY_CI = ("docs/data.md", "`ros2 launch`")  # in the reason for a skip


class NeedsRos(pytest.Module):
    def collect(self):
        if missing := missing_ros():
            pytest.skip(missing)
        return super().collect()


def pytest_pycollect_makemodule(module_path, parent):
    return NeedsRos.from_parent(parent, path=module_path)


def _forbid_skip(report):
    is_required = report.skipped and os.environ.get("SAFE_MPC_REQUIRE_NODE_TESTS")
    if is_required and not any(excuse in report.longrepr[2] for excuse in NOT_INSTALLED_BY_CI):
        report.outcome, report.longrepr = "failed", f"a node test may not be skipped here. {report.longrepr[2]}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _forbid_skip((yield))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _forbid_skip((yield))


@pytest.fixture
def domain(monkeypatch):
    """ROS in this process and its children, in a domain that nobody else uses."""
    with own_domain() as number:
        monkeypatch.setenv("ROS_DOMAIN_ID", str(number))
        with ros_context(["--ros-args", "--disable-external-lib-logs"]):
            yield number


@pytest.fixture
def wait_for():
    """Waits for a condition while serving a node, if given. The time limit only keeps a failure from hanging."""

    def wait(condition, node=None):
        give_up = time.monotonic() + 180
        while not condition():
            assert time.monotonic() < give_up, "it never happened"
            node.spin_once() if node else time.sleep(0.05)

    return wait
