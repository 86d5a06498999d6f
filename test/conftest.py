import signal
import sys
from pathlib import Path

import pytest
from hypothesis import settings
from outside_data import OutsideData

from safe_mpc_ros.threads import pin_blas_threads

sys.path.append(str(Path(__file__).parents[1]))  # for benchmarks/, which is not installed
pin_blas_threads()  # as the commands do; idle BLAS workers would spin on the other test worker's core
# `nohup make test &` leaves these ignored, which every process that a test starts would inherit. A handler is not.
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
    signal.signal(signal.SIGINT, lambda *_: None)
if signal.getsignal(signal.SIGHUP) is signal.SIG_IGN:
    signal.signal(signal.SIGHUP, lambda *_: None)
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# These drive, start processes or read much data, so `make quick` leaves them out. Workers take files in order, so
# the longest go first, and quick files fill the end evenly.
SLOW = (
    "test_docs.py",
    "driving/",
    "bringup/",
    "sim/sumo/",
    "sim/campaign/",
    "sim/test_",
    "nodes/",
    "analysis/",
    "test_benchmarks.py",
    "release/",
    "cli/",
    "sim/oracle/test_oracle.py",
    "localization/test_real_drives.py",
    "perception/test_people_in_real_drives.py",
    "prediction/test_recorded_people.py",
    "site/test_growth.py",
)


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: left out of `make quick`")


@pytest.hookimpl(tryfirst=True)  # before -m selects
def pytest_collection_modifyitems(items):
    for item in items:
        if item.nodeid.removeprefix("test/").startswith(SLOW):
            item.add_marker("slow")

    def rank(item):
        name = item.nodeid.removeprefix("test/")
        return next((place for place, start in enumerate(SLOW) if name.startswith(start)), len(SLOW))

    items.sort(key=rank)


@pytest.fixture(scope="session")
def shared():
    """The folder of real maps, recordings and acceptance scenarios, which is not part of the project."""
    return OutsideData.find()


@pytest.fixture
def no_bytecode(monkeypatch):
    """For a test that fills the disk. A module imported meanwhile would leave half a .pyc, which breaks it for good."""
    monkeypatch.setattr("sys.dont_write_bytecode", True)
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
