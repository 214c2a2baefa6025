"""Runs the paper's recursion on every row of a table at once."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cbf_safety_filter.chain.recursion import Level, allowance, next_level
from cbf_safety_filter.compiler import Array1, Array2, Array3, across, compilable, dot, kernel

_EPSILON, _AUTHORITY, _EDGE, _HALF_GAMMA = map(
    Level._fields.index, ("epsilon", "authority", "edge", "half_gamma")
)


class Barriers(NamedTuple):
    """A table's barriers, with one entry for each along the last axis."""

    weights: Array2
    """From the chains' states to each level's state, level after level."""
    levels: Array3
    """By level and field of ``Level``."""
    eased: Array2
    """The least state at each level, in a recovery. Otherwise it is empty."""
    least: Array2
    """The least h at each level with which the cluster takes the state. It may be empty."""


@kernel
def evaluate(barriers: Barriers, states: Array1) -> tuple[Array2, Array1]:
    """Return h by level and row, and each row's offset c."""
    levels = barriers.levels
    order, _, count = levels.shape
    # Each level's state is overwritten by its h, and the drift by the offset.
    h, drift = dot(states, barriers.weights).reshape(order, count), np.zeros(count)
    if len(barriers.eased):
        h = np.maximum(h, barriers.eased)
    for i in range(order):
        for j in across(count):
            allowed, steepness = allowance(
                h[i, j], levels[i, _EPSILON, j], levels[i, _EDGE, j], levels[i, _HALF_GAMMA, j]
            )
            if i + 1 < order:
                below = levels[i - 1, _AUTHORITY, j] if i else 0.0
                h[i + 1, j], drift[j] = next_level(h[i + 1, j], drift[j], below, allowed, steepness)
            else:
                drift[j] += allowed
    return h, drift


@compilable
def meets(heights: Array2, thresholds: Array2) -> bool:
    """Whether no h is under its threshold."""
    return not (len(thresholds) and np.count_nonzero(heights.ravel() < thresholds.ravel()))
