"""Solves each mode's problem, side by side."""

import ctypes
import math
import os
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass

import numpy as np

from safe_mpc_ros.control.ocp.codegen import solver_library
from safe_mpc_ros.control.ocp.problem import Problem
from safe_mpc_ros.control.ocp.structure import Structure
from safe_mpc_ros.records import Array
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.threads import current_core, leave_core

_BLANK_REPORT = np.zeros(2)


@dataclass(frozen=True, eq=False)
class Solution:
    """What the solver returned. Even without a `failure` it is only a proposal."""

    states: Array  # (nodes + 1, 7), with s counted from the car
    inputs: Array  # (nodes, 2)
    failure: str = ""  # failed or late
    iterations: int = 0
    solve_ms: float = 0.0
    hpipm_ms: float = 0.0


class Solvers:
    """An acados solver for each mode that may be live. They run without Python's lock."""

    def __init__(self, settings: Settings, structure: Structure) -> None:
        self._library = library = solver_library(settings, structure)
        library.create.argtypes = library.destroy.argtypes = library.reset.argtypes = [ctypes.c_void_p]
        library.create.restype = ctypes.c_void_p
        library.solve.argtypes = [ctypes.c_void_p] * 2
        # There are no more threads than solvers. The one that was used last is the one in the CPU's cache.
        self._idle: list[int] = [
            library.create(structure.weights.ctypes.data) for _ in range(settings.control.max_modes)
        ]
        self._cores = cores = min(settings.control.max_modes, len(os.sched_getaffinity(0)))
        self._threads = ThreadPoolExecutor(max(cores - 1, 1), thread_name_prefix="solver")

    def solve(self, problems: Sequence[Problem], deadline: float | None = None) -> list[Solution]:
        """One real-time iteration on each problem. Those not done within `deadline` seconds are given up as late.

        Waking another thread takes half as long as a solve. So this one solves the first, and then, from the back,
        those that no other has begun. The limit on iterations bounds the time of each.
        """
        due = math.inf if deadline is None else time.perf_counter() + deadline
        solutions = [Solution(problem.states, problem.inputs, "late") for problem in problems]
        others = range(1, len(problems))
        offered = {
            k: self._threads.submit(self._iterate_beside, current_core(), problems[k])
            for k in others
            if self._cores > 1
        }
        for k in (0, *reversed(others)) if problems else ():
            if (k not in offered or offered[k].cancel()) and time.perf_counter() < due:
                solution = self._iterate(problems[k])
                if time.perf_counter() < due:
                    solutions[k] = solution
        begun = {future: k for k, future in offered.items() if not future.cancelled()}
        patience = None if deadline is None else max(due - time.perf_counter(), 0)
        for future in wait(begun, patience).done if begun else ():
            solutions[begun[future]] = future.result()
        return solutions

    def close(self) -> None:
        """End the threads and free the solvers."""
        self._threads.shutdown()
        while self._idle:
            self._library.destroy(self._idle.pop())

    def _iterate_beside(self, busy_core: int, problem: Problem) -> Solution:
        leave_core(busy_core)
        return self._iterate(problem)

    def _iterate(self, problem: Problem) -> Solution:
        began = time.perf_counter()
        arrays = [problem.states, problem.inputs, problem.parameters, problem.references]
        arrays += [problem.state_bounds, problem.input_bounds, problem.set_bounds]
        packed = np.concatenate((_BLANK_REPORT, *arrays), axis=None)  # as trajectories.c reads it
        solver = self._idle.pop()
        status = self._library.solve(solver, packed.ctypes.data)
        report, solved = packed[:2].tolist(), packed[2 : 2 + problem.states.size + problem.inputs.size]
        states = solved[: problem.states.size].reshape(problem.states.shape)
        inputs = solved[problem.states.size :].reshape(problem.inputs.shape)
        failed = status != 0 or not math.isfinite(solved.sum())
        if failed:
            self._library.reset(solver)  # or a NaN would live on in its memory
        self._idle.append(solver)
        elapsed = time.perf_counter() - began
        return Solution(states, inputs, "failed" if failed else "", int(report[0]), 1e3 * elapsed, 1e3 * report[1])
