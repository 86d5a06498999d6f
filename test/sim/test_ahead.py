import gc
import itertools
import os
import weakref

from safe_mpc_ros.sim.ahead import made_ahead


class Cycle:
    def __init__(self):
        self.itself = self


def test_the_fork_leaves_its_parents_garbage_to_the_parent():
    finalized_in = []

    def records():
        gc.collect()
        yield from itertools.repeat((os.getpid(), finalized_in))

    gc.disable()  # so that the cycle is still there at the fork
    try:
        weakref.finalize(Cycle(), lambda: finalized_in.append(os.getpid()))
        with made_ahead(records()) as made:
            maker, finalized_by_maker = next(made)
    finally:
        gc.enable()
    gc.collect()

    assert maker != os.getpid()
    assert finalized_by_maker == []
    assert finalized_in == [os.getpid()]
