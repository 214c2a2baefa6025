"""The safety filter's quadratic programme, solved with OSQP: the nearest point of a polytope."""

from __future__ import annotations

import math
import signal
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
_SOLVED = int(osqp.SolverStatus.OSQP_SOLVED)
_INTERRUPTED = int(osqp.SolverStatus.OSQP_SIGINT)
_UNFINISHED = (
    int(osqp.SolverStatus.OSQP_SOLVED_INACCURATE),
    int(osqp.SolverStatus.OSQP_MAX_ITER_REACHED),
)


class Workspace:
    """One warm OSQP workspace: minimise |u - target|^2 subject to lower <= rows @ u <= upper.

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
        problem = osqp.OSQP()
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
        self._solver: Any = problem._solver
        self._info, self._solution = self._solver.info, self._solver.solution  # live views
        self._origin = np.zeros(size), np.zeros(count)

    def solve(self, target: Array, *, or_best: bool = False) -> list[float] | None:
        """Return the nearest point, or None if there is none or OSQP did not find it.

        With ``or_best``, a solve that runs out of iterations gives its last iterate.
        """
        solver = self._solver
        # OSQP answers a refused update with the previous problem's solution.
        if not (
            solver.update_data_vec(-target, self.lower, self.upper)
            or solver.update_data_mat(None, None, self._entries.take(self._used), None)
        ):
            solver.solve()
            info, adapted = self._info, False
            if info.status_val in _UNFINISHED and not or_best:
                # Rarely, rho swings between its extremes for ever. Another start may escape that.
                solver.warm_start(*self._origin)
                solver.update_rho(_SECOND_RHO)
                solver.solve()
                adapted = True
            if adapted or info.rho_updates:
                solver.update_rho(self._rho)
            if info.status_val == _SOLVED or (or_best and info.status_val in _UNFINISHED):
                answer: list[float] = self._solution.x.tolist()
                if math.hypot(*answer) < UNBOUNDED:  # False for a NaN
                    return answer
            elif info.status_val == _INTERRUPTED:
                # OSQP takes Ctrl-C for itself while it solves. Hand it on. If the program's own
                # handler lets it carry on, it is still owed an answer.
                solver.warm_start(*self._origin)
                signal.raise_signal(signal.SIGINT)
                return self.solve(target, or_best=or_best)
        solver.warm_start(*self._origin)  # A failed solve leaves the warm start poisoned.
        return None


class NearestPoint:
    """Minimise |u - target|^2 subject to rows @ u >= lower, for any number and scale of rows."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._workspaces: dict[int, Workspace] = {}

    def solve(self, target: ArrayLike, rows: ArrayLike, lower: ArrayLike) -> Array | None:
        """Return the nearest point, or None if there is none or OSQP did not find it.

        A target that meets every row is returned as it is, with no solve.
        """
        point = np.array(target, dtype=float)
        matrix = np.asarray(rows, dtype=float).reshape(-1, self._size)
        shortfall = np.asarray(lower, dtype=float) - matrix @ point
        if (shortfall <= 0.0).all():
            return point
        length = np.linalg.norm(matrix, axis=1)
        if not (shortfall < np.inf).all() or (shortfall[length == 0.0] > 0.0).any():
            return None
        length[length == 0.0] = 1.0
        shortfall /= length
        # Solving for the step, in units of the worst violation, makes the tolerance relative.
        unit = shortfall.max()
        count = len(matrix)
        if count not in self._workspaces:
            self._workspaces[count] = Workspace(self._size, count, iterations=100_000)
        workspace = self._workspaces[count]
        workspace.rows[:] = matrix / length[:, None]
        workspace.lower[:] = np.maximum(shortfall, -UNBOUNDED * unit) / unit
        step = workspace.solve(np.zeros(self._size))
        return None if step is None else point + unit * np.array(step)
