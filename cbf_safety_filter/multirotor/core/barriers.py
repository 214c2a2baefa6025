"""Runs the paper's recursion on every row of a table at once."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cbf_safety_filter.chain.recursion import recursion
from cbf_safety_filter.compiler import Array1, Array2, Array3, compilable, dot, kernel


class Barriers(NamedTuple):
    """A table's barriers, with one entry for each along the last axis."""

    weights: Array2
    """From the chains' states to each level's state, level after level."""
    levels: Array3
    """By level and field of ``Level``."""
    eased: Array2
    """The least state at each level in a recovery."""
    keep: Array2
    """As in ``Thresholds``."""


@kernel
def evaluate(barriers: Barriers, states: Array1, eased: bool) -> tuple[Array2, Array1, bool]:
    """Return h by level and row, each row's offset c, and whether every h meets ``keep``."""
    by_level = dot(states, barriers.weights).reshape(barriers.eased.shape)
    if eased:
        by_level = np.maximum(by_level, barriers.eased)
    heights, offsets = recursion(by_level, barriers.levels)
    return heights, offsets, meets(heights, barriers.keep)


@compilable
def meets(heights: Array2, thresholds: Array2) -> bool:
    """Whether no h is under its threshold."""
    return not np.count_nonzero(heights < thresholds)
