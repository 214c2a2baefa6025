"""A linear function that lies under a row's offset c on all of its safe set."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from cbf_safety_filter.chain.certificates.vertices import Vertices
from cbf_safety_filter.chain.checks import Array

_MOST_ROUNDS, _CUTS = 40, 40
"""The programme is solved on a few vertices, and this many that it breaks are added each round."""
_TOLERANCE = 2e-3
"""The share of the greatest demand by which the answer may fall short of the best."""
_STEEPEST = 10.0
"""Times the greatest demand over a state's range. It keeps the first rounds bounded."""


class Minorant(NamedTuple):
    """c >= constant + weights . y, with no weight negative."""

    constant: float
    weights: Array
    swing: float
    """The greatest that the terms in x_2 .. x_n can be, along any direction."""

    @staticmethod
    def under(vertices: Vertices, extremes: Array, weights: Array) -> Minorant:
        """Return the highest with these weights. It is valid however they were found."""
        constant = (vertices.offsets - weights @ vertices.states).min()
        return Minorant(float(constant), weights, float((weights[1:] @ extremes).max()))

    def mean(self, gap: Any, overlap: Any) -> Any:
        """Bound the mean c of rows with this mean distance, and this length of mean normal."""
        return self.constant + self.weights[0] * gap - self.swing * overlap


def best_minorant(vertices: Vertices, extremes: Array, gap: float, overlap: float) -> Minorant:
    """Return the minorant whose ``mean`` is greatest, or nearly."""
    from scipy.optimize import linprog  # Slow to import, and only `check` needs it.

    states, _, offsets = vertices
    demand = max(-float(offsets.min()), 1.0)
    ranges = np.abs(states).max(axis=1)
    # The unknowns are the constant, the swing and the weights.
    cost = np.array([-1.0, overlap, -gap, *np.zeros(len(extremes))])
    bounds: list[tuple[float | None, float | None]] = [(None, None), (0.0, None)]
    bounds += [(0.0, _STEEPEST * demand / size if size else 0.0) for size in ranges]
    chosen = np.linspace(0, len(offsets) - 1, _CUTS).astype(np.intp)
    cuts = [([1.0, 0.0, *states[:, each]], offsets[each]) for each in chosen]
    weights = np.zeros(len(states))
    for _ in range(_MOST_ROUNDS):
        answer = linprog(cost, *zip(*cuts, strict=True), bounds=bounds, method="highs").x
        if answer is None:
            break
        weights = np.maximum(answer[2:], 0.0)
        excess = answer[0] + weights @ states - offsets
        swings = weights[1:] @ extremes - answer[1]
        if excess.max() + overlap * swings.max() < _TOLERANCE * demand:
            break
        cuts += [([1.0, 0.0, *states[:, each]], offsets[each]) for each in _worst(excess)]
        cuts += [([0.0, -1.0, 0.0, *extremes[:, each]], 0.0) for each in _worst(swings)]
    return Minorant.under(vertices, extremes, weights)


def _worst(excess: Array) -> list[int]:
    """Return the greatest excess in each stretch of a grid: the very worst are all neighbours."""
    stretch = len(excess) // _CUTS + 1
    places = (i + int(excess[i : i + stretch].argmax()) for i in range(0, len(excess), stretch))
    return [place for place in places if excess[place] > 0.0]
