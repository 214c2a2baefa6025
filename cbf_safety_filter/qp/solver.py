"""OSQP, set up to find the nearest point of a small polytope again and again."""

from __future__ import annotations

import ctypes
import math
import signal
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import osqp
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

Array = NDArray[np.float64]

UNBOUNDED = 1e20
"""Stands for a missing bound. OSQP must never see an infinity or a NaN."""
TOLERANCE = 1e-6
"""OSQP's default, 1e-3, gives answers that are wrong by hundredths of a newton."""

_SECOND_RHO = 10.0
"""Rarely, rho swings between its extremes for ever. A second start from here may escape that."""
_SOLVED = int(osqp.SolverStatus.OSQP_SOLVED)
_INTERRUPTED = int(osqp.SolverStatus.OSQP_SIGINT)
_UNFINISHED = (
    int(osqp.SolverStatus.OSQP_SOLVED_INACCURATE),
    int(osqp.SolverStatus.OSQP_MAX_ITER_REACHED),
)


class Solver:
    """One warm OSQP problem: minimise |u - target|^2 subject to lower <= rows @ u <= upper.

    Write the problem into ``rows``, ``lower`` and ``upper``, then call ``solve``. The rows should
    have about unit length, since they are not scaled again. Entries where ``pattern`` is zero
    are left out, which makes each iteration cheaper.
    """

    def __init__(
        self,
        size: int,
        count: int,
        *,
        tolerance: float = TOLERANCE,
        rho: float = 1.4,
        iterations: int = 2000,
        pattern: ArrayLike | None = None,
    ) -> None:
        self._entries = np.zeros(size * count)
        self._rho = rho
        self.rows: Array = self._entries.reshape(size, count).T
        self.lower: Array = np.full(count, -UNBOUNDED)
        self.upper: Array = np.full(count, UNBOUNDED)
        used = np.ones((count, size)) if pattern is None else np.not_equal(pattern, 0) * 1.0
        self._used = np.flatnonzero(used.T)
        problem = osqp.OSQP(algebra="builtin")  # An installed CUDA or MKL backend would win.
        problem.setup(
            sparse.identity(size, format="csc"),
            np.zeros(size),
            sparse.csc_matrix(used),
            self.lower,
            np.ones(count),
            verbose=False,
            polishing=False,
            scaling=0,
            rho=rho,
            rho_is_vec=False,
            adaptive_rho_interval=40,
            check_termination=8,
            check_dualgap=False,
            eps_abs=tolerance,
            eps_rel=TOLERANCE / 100.0,
            max_iter=iterations,
        )
        # The Python wrapper's update() and solve() cost several times the solve itself.
        self._osqp: Any = problem._solver
        self._info, self._solution = self._osqp.info, self._osqp.solution  # live views
        self._caught_ctrl_c = _interrupt_flag(problem.ext.__file__)
        self._origin = np.zeros(size), np.zeros(count)

    @property
    def multipliers(self) -> list[float]:
        """Of the last answer: negative for a row at its lower bound, positive at its upper."""
        multipliers: list[float] = self._solution.y.tolist()
        return multipliers

    def solve(self, target: Array, *, or_best: bool = False) -> Array | None:
        """Return the nearest point, or None if there is none or OSQP did not find it.

        With ``or_best``, a solve that runs out of iterations gives its last iterate.
        """
        problem = self._osqp
        # OSQP answers a refused update with the previous problem's solution.
        if not (
            problem.update_data_vec(-target, self.lower, self.upper)
            or problem.update_data_mat(None, None, self._entries.take(self._used), None)
        ):
            status = self._iterate()
            retry = status in _UNFINISHED and not or_best
            if retry:
                problem.warm_start(*self._origin)
                problem.update_rho(_SECOND_RHO)
                status = self._iterate()
            if retry or self._info.rho_updates:
                problem.update_rho(self._rho)
            if status == _SOLVED or (or_best and status in _UNFINISHED):
                answer: Array = self._solution.x.copy()
                if math.hypot(*answer.tolist()) < UNBOUNDED:  # False for a NaN
                    return answer
        problem.warm_start(*self._origin)  # A failed solve leaves the warm start poisoned.
        return None

    def _iterate(self) -> int:
        """Run OSQP. It takes Ctrl-C for itself meanwhile, so hand that on to the program."""
        while True:
            self._osqp.solve()
            status: int = self._info.status_val
            if status == _INTERRUPTED or self._caught_ctrl_c():
                signal.raise_signal(signal.SIGINT)
            if status != _INTERRUPTED:  # A program that carries on still needs its answer.
                return status


@cache
def _interrupt_flag(library: str) -> Callable[[], int]:
    """Return OSQP's own record of Ctrl-C. Its status misses one after the last iteration."""
    return getattr(ctypes.PyDLL(library), "osqp_is_interrupted", lambda: 0)
