"""OSQP, set up to find the nearest point of a small polytope again and again."""

from __future__ import annotations

import math
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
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
        self._problem, self._origin = problem, (np.zeros(size), np.zeros(count))
        self.multipliers: list[float] = []
        """Of the last answer: negative for a row at its lower bound, positive at its upper."""

    def solve(self, target: Array, *, or_best: bool = False) -> Array | None:
        """Return the nearest point, or None if there is none or OSQP did not find it.

        With ``or_best``, a solve that runs out of iterations gives its last iterate.
        """
        problem, entries = self._problem, self._entries.take(self._used)
        # OSQP would answer such data with the previous problem's solution, or be poisoned by it.
        if not ((self.lower <= self.upper).all() and math.isfinite(target.sum() + entries.sum())):
            return None
        problem.update(q=-target, l=self.lower, u=self.upper, Ax=entries)
        result = self._iterate()
        if retry := result.info.status_val in _UNFINISHED and not or_best:
            problem.warm_start(*self._origin)
            problem.update_settings(rho=_SECOND_RHO)
            result = self._iterate()
        if retry or result.info.rho_updates:
            problem.update_settings(rho=self._rho)
        status = result.info.status_val
        if status == _SOLVED or (or_best and status in _UNFINISHED):
            answer: Array = result.x.copy()
            if math.hypot(*answer.tolist()) < UNBOUNDED:  # False for a NaN
                self.multipliers = result.y.tolist()
                return answer
        problem.warm_start(*self._origin)  # A failed solve leaves the warm start poisoned.
        return None

    def _iterate(self) -> Any:
        """Run OSQP. It takes Ctrl-C for itself meanwhile, so hand that on to the program."""
        while True:
            with _ctrl_c_held():
                result = self._problem.solve(raise_error=False)
            if result.info.status_val != _INTERRUPTED:
                return result
            signal.raise_signal(signal.SIGINT)  # A program that carries on still needs its answer.


@contextmanager
def _ctrl_c_held() -> Iterator[None]:
    """Keep Ctrl-C waiting, since OSQP does not report one that comes after its last iteration.

    Another thread of the program may still receive it, and OSQP then stops.
    """
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [])
    try:
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
