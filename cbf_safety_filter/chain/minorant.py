"""A linear function that lies under a row's offset c on all of its safe set."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cbf_safety_filter.chain.checks import Array
from cbf_safety_filter.chain.vertices import Vertices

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

    @staticmethod
    def under(vertices: Vertices, weights: Array) -> Minorant:
        """Return the highest with these weights. It is valid however they were found."""
        return Minorant(float((vertices.offsets - weights @ vertices.states).min()), weights)

    def at(self, states: Array) -> Array:
        return np.asarray(self.constant + self.weights @ states)


def highest_at(vertices: Vertices, state: Array) -> Minorant:
    """Return the minorant that is highest at one y, or nearly."""
    from scipy.optimize import linprog  # Slow to import, and only `check` needs it.

    states, _, offsets = vertices
    demand = max(-float(offsets.min()), 1.0)
    ranges = np.abs(states).max(axis=1)
    bounds = [(None, None), *((0.0, _STEEPEST * demand / r if r else 0.0) for r in ranges)]
    chosen = np.linspace(0, len(offsets) - 1, _CUTS).astype(np.intp)
    weights = np.zeros(len(states))
    for _ in range(_MOST_ROUNDS):
        rows = np.vstack([np.ones(len(chosen)), states[:, chosen]]).T
        cost = -np.insert(state, 0, 1.0)
        answer = linprog(cost, rows, offsets[chosen], bounds=bounds, method="highs").x
        if answer is None:
            break
        weights = np.maximum(answer[1:], 0.0)
        excess = answer[0] + weights @ states - offsets
        if excess.max() < _TOLERANCE * demand:
            break
        # The worst of each stretch of the grid, since the very worst are all neighbours.
        stretches = np.array_split(np.arange(len(excess)), min(_CUTS, len(excess)))
        worst = np.array([each[0] + excess[each[0] : each[-1] + 1].argmax() for each in stretches])
        chosen = np.concatenate([chosen, worst[excess[worst] > 0.0]])
    return Minorant.under(vertices, weights)
