"""Problem 3: a chain of vector integrators inside a polytope, or inside a union of them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from cbf_safety_filter.chain.checks import Array, InfeasibleError, numbers
from cbf_safety_filter.chain.inputs import InputSet
from cbf_safety_filter.chain.polytope import Polytope, per_wall
from cbf_safety_filter.chain.recursion import Gains, barrier
from cbf_safety_filter.errors import ConfigError, StateError
from cbf_safety_filter.qp.workspace import NearestPoint


class PolytopeFilter:
    """The paper's filter for x_1' = x_2, .., x_n' = B u, with x_1 kept inside ``walls``.

    ``gains`` is shared, or one ``Gains`` for each wall; its length sets the order n. A state has
    n rows, x_1 .. x_n, of m finite numbers; the methods raise ``StateError`` on anything else.
    """

    def __init__(self, walls: Polytope, inputs: InputSet, gains: Gains | Sequence[Gains]) -> None:
        dimension = walls.normals.shape[1]
        self._walls = walls
        self._inputs = inputs
        self._levels = [one.levels for one in per_wall(gains, walls)]
        self._rows = walls.normals @ inputs.matrix_for(dimension)
        self._qp = NearestPoint(self._rows.shape[1])
        self.state_shape = len(self._levels[0]), dimension
        self.input_size = self._rows.shape[1]

    def margin(self, x: ArrayLike) -> float:
        """Return a pure number that is zero or more exactly when ``x`` is in the safe set."""
        return float(self._evaluate(x)[:, 0].min())

    def constraints(self, x: ArrayLike) -> tuple[Array, Array]:
        """Return ``(b, c)``, a row for each wall: an input is safe if ``b @ u + c >= 0``."""
        return self._rows.copy(), self._evaluate(x)[:, 1]

    def safe_input(self, x: ArrayLike, nominal: ArrayLike) -> Array:
        """Return the safe input nearest to ``nominal``, or raise ``InfeasibleError``."""
        target = numbers("nominal", nominal, (self.input_size,), error=StateError).copy()
        safe = self._inputs.nearest(self._qp, target, self._rows, -self._evaluate(x)[:, 1])
        if safe is None:
            raise InfeasibleError(
                "no input within the limits meets every wall's condition: start in the safe set, "
                "use certified gains, and filter more often or lower beta"
            )
        return safe

    def _evaluate(self, x: ArrayLike) -> Array:
        """Return each wall's margin and c."""
        along = self._walls.normals @ numbers("the state", x, self.state_shape, error=StateError).T
        along[:, 0] += self._walls.offsets
        return np.array(list(map(barrier, along.tolist(), self._levels)))


class UnionFilter:
    """The paper's filter for a union of convex clusters, from one ``PolytopeFilter`` for each."""

    def __init__(self, clusters: Sequence[PolytopeFilter]) -> None:
        self._clusters = tuple(clusters)
        if len({(one.state_shape, one.input_size) for one in self._clusters}) != 1:
            raise ConfigError(
                "give one or more clusters, all with the same order, dimension and inputs"
            )

    def margin(self, x: ArrayLike) -> float:
        """Return the best of the clusters' margins: zero or more in any of their safe sets."""
        return max(cluster.margin(x) for cluster in self._clusters)

    def safe_input(self, x: ArrayLike, nominal: ArrayLike) -> Array:
        """Of the clusters whose safe set holds ``x``, return the answer nearest to ``nominal``.

        Sampling can leave the state just outside them all; the one it is least outside then
        answers. Raises ``InfeasibleError`` if none of those asked has an answer.
        """
        margins = [cluster.margin(x) for cluster in self._clusters]
        enough = min(0.0, max(margins))
        answers = []
        for cluster, margin in zip(self._clusters, margins, strict=True):
            if margin >= enough:
                try:
                    answers.append(cluster.safe_input(x, nominal))
                except InfeasibleError as error:
                    refusal = error
        if not answers:
            raise refusal
        return min(answers, key=lambda u: float(np.linalg.norm(u - np.asarray(nominal))))
