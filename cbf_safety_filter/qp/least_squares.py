"""Non-negative least squares, by Lawson and Hanson's active-set method.

SciPy has one, but it gives wrong answers in 1.15, the last release for Python 3.10.
"""

from __future__ import annotations

import numpy as np

from cbf_safety_filter.qp.workspace import Array


def non_negative_fit(columns: Array, goal: Array) -> Array:
    """Return the weights x >= 0 that bring ``columns @ x`` nearest to ``goal``."""
    weights: Array = np.zeros(columns.shape[1])
    useless = np.zeros(len(weights), dtype=bool)
    for _ in range(30 * len(weights)):
        pull = np.where(useless | (weights > 0.0), 0.0, columns.T @ (goal - columns @ weights))
        entering = int(pull.argmax())
        if pull[entering] <= 0.0:
            break
        free = weights > 0.0
        free[entering] = True
        trial = _fit(columns, goal, free)
        # Rounding alone can give a pull to a column that adds nothing.
        if free.sum() > len(goal) or trial[entering] <= 0.0:
            useless[entering] = True
            continue
        while len(blocked := np.flatnonzero(free & (trial <= 0.0))):
            shares = weights[blocked] / (weights[blocked] - trial[blocked])
            weights = weights + shares.min() * (trial - weights)
            weights[blocked[shares.argmin()]] = 0.0
            free &= weights > 0.0
            trial = _fit(columns, goal, free)
        weights, useless[:] = trial, False
    return weights


def _fit(columns: Array, goal: Array, free: np.typing.NDArray[np.bool_]) -> Array:
    weights: Array = np.zeros(columns.shape[1])
    weights[free] = np.linalg.lstsq(columns[:, free], goal, rcond=None)[0]
    return weights
