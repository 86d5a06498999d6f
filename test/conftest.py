import signal

import pytest
from hypothesis import settings
from outside_data import OutsideData

from safe_mpc_ros.threads import pin_blas_threads

pin_blas_threads()  # as the commands do; idle BLAS workers would spin on the other test worker's core
# `nohup make test &` leaves these ignored, which every process that a test starts would inherit. A handler is not.
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
    signal.signal(signal.SIGINT, lambda *_: None)
if signal.getsignal(signal.SIGHUP) is signal.SIG_IGN:
    signal.signal(signal.SIGHUP, lambda *_: None)
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# Workers take files in order. These hold the long drives, so they go first, and quick files fill the end evenly.
SLOW_FIRST = ("test_docs.py", "driving/", "bringup/", "sim/test_", "nodes/", "analysis/", "release/", "cli/")


def pytest_collection_modifyitems(items):
    def rank(item):
        name = item.nodeid.removeprefix("test/")
        return next((place for place, start in enumerate(SLOW_FIRST) if name.startswith(start)), len(SLOW_FIRST))

    items.sort(key=rank)


@pytest.fixture(scope="session")
def shared():
    """The folder of real maps, recordings and acceptance scenarios, which is not part of the project."""
    return OutsideData.find()
