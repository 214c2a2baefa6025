"""Tests a guess at which rows bind, and picks the rows that a solver should be shown."""

from __future__ import annotations

import numpy as np

from cbf_safety_filter.compiler import Array1, Array2, Indices, compilable, floats, kernel

_LEAST_PIVOT = 1e-8
"""The squared distance of a unit row from the span of the others, below which it is in it."""


@kernel
def solve_on(
    active: Indices, rows: Array2, lower: Array1, target: Array1, tolerance: float
) -> tuple[Array1, bool]:
    """Return the point nearest to the target on the active rows, and whether it is the optimum.

    By the KKT conditions it is, if it meets every other row and no multiplier is negative.
    """
    if len(active) == 0:
        return target, False
    binding = rows[active]
    multipliers, independent = _eliminate(
        binding.dot(binding.T), lower[active] - binding.dot(target)
    )
    if not independent:
        return target, False
    point = target + multipliers.dot(binding)
    slack = rows.dot(point) - lower
    return point, min(floats(multipliers)) >= 0.0 and slack[slack.argmin()] >= -tolerance


@kernel
def likely_rows(rows: Array2, lower: Array1, start: Array1, count: int) -> Indices:
    """Return up to ``count`` rows: those met by stepping, each time, onto the most violated."""
    found = np.empty(count, dtype=np.int64)
    point = start
    for step in range(count):
        slack = rows.dot(point) - lower
        worst = slack.argmin()
        if not slack[worst] < 0.0:
            return found[:step]
        found[step] = worst
        point = point - slack[worst] * rows[worst]
    return found


@compilable
def _eliminate(gram: Array2, right: Array1) -> tuple[Array1, bool]:
    """Solve a positive definite system by Gaussian elimination, or say that it is singular."""
    matrix, solution, size = floats(gram), floats(right), len(right)
    for pivot in range(size):
        if not matrix[pivot][pivot] > _LEAST_PIVOT:
            return right, False
        for row in range(pivot + 1, size):
            factor = matrix[row][pivot] / matrix[pivot][pivot]
            solution[row] -= factor * solution[pivot]
            for column in range(pivot + 1, size):
                matrix[row][column] -= factor * matrix[pivot][column]
    for row in range(size - 1, -1, -1):
        for column in range(row + 1, size):
            solution[row] -= matrix[row][column] * solution[column]
        solution[row] /= matrix[row][row]
    return np.asarray(solution), True
