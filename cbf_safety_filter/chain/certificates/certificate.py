"""A sufficient condition for Problem 3's filter to be feasible throughout its safe set."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cbf_safety_filter.chain.certificates.spread import Root, Spread
from cbf_safety_filter.chain.checks import Array
from cbf_safety_filter.chain.inputs import InputSet
from cbf_safety_filter.chain.polytope import Polytope, per_wall
from cbf_safety_filter.chain.recursion import Gains


@dataclass(frozen=True)
class Certificate:
    """What ``certify`` proved. It is true in an ``if`` exactly when it ``holds``."""

    slack: float
    """At every safe state some input meets every wall's condition with this much to spare, in
    the units of x_n'. If it is negative, feasibility is not proved."""
    worst_walls: tuple[int, ...]
    """The walls that set the slack."""
    standoff: tuple[float, ...]
    """For each wall, the least distance from it at which a state at rest is in the safe set."""
    can_rest: bool
    """Whether some position is that far from every wall, so that the safe set is not empty."""

    @property
    def holds(self) -> bool:
        """Whether the safe set is proved not empty, and the filter feasible throughout it."""
        return self.slack >= 0.0 and self.can_rest

    def __bool__(self) -> bool:
        return self.holds


def certify(walls: Polytope, inputs: InputSet, gains: Gains | Sequence[Gains]) -> Certificate:
    """Check the condition of docs/certificate.md for ``PolytopeFilter(walls, inputs, gains)``.

    No state is sampled. The proof is for the continuous-time chain of integrators. The condition
    is only sufficient: gains that fail it may still be feasible.

    Raises:
        ConfigError: The arguments do not fit each other, or there are too many walls.
    """
    inputs.matrix_for(walls.normals.shape[1])
    each = per_wall(gains, walls)
    roots = [
        Root(np.array([one.gamma for one in level]), np.array([one.edge for one in level]))
        for level in zip(*(one.levels for one in each), strict=True)
    ]
    # below[i] is A_{i-1} for level i = 1 .. n, and index 0 stands for no level.
    below = [np.zeros(len(walls))] * 2 + [root.authority for root in roots[:-1]]

    distances = spread = Spread.of_distances(walls)
    for i, root in enumerate(roots):
        values = spread.less(below[i] + root.edge)
        spread = values.through(root)
    demand, last = below[-1], roots[-1]
    verdicts = [
        (group.walls.T, slack)
        for group, slack in zip(spread.circuits, spread.less(demand).low, strict=True)
    ]

    idle = demand + inputs.support(-walls.normals)  # with phi above this, every input will do
    shares = last.inverse(idle)
    for sets, rho in values.separations(walls.normals, shares):
        together = inputs.surplus(walls.normals[sets], demand[sets])
        apart = (last.of(sets)(rho[:, None] * shares[sets]) - idle[sets]).min(axis=1)
        verdicts.append((sets, np.maximum(together, apart)))

    sets, slacks = min(verdicts, key=lambda verdict: verdict[1].min())
    standoff = _standoff(roots, below)
    return Certificate(
        slack=float(np.concatenate([slack for _, slack in verdicts]).min()),
        worst_walls=tuple(sets[slacks.argmin()].tolist()),
        standoff=tuple(standoff.tolist()),
        can_rest=all((room >= 0.0).all() for room in distances.less(standoff).low),
    )


def _standoff(roots: Sequence[Root], below: Sequence[Array]) -> Array:
    """Run the recursion at rest backwards, from g_n = 0 to h_1."""
    needed: Array = np.zeros(len(below[0]))
    for i, root in reversed(list(enumerate(roots))):
        needed = root.inverse(needed) + root.edge + below[i]
    return needed
