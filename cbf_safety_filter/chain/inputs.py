"""The input limits of Problem 3: the paper's norm bound, and a box acting through a matrix."""

from __future__ import annotations

from abc import ABC, abstractmethod
from itertools import combinations
from math import hypot

import numpy as np
from numpy.typing import ArrayLike

from cbf_safety_filter.chain.checks import Array, numbers, positive
from cbf_safety_filter.errors import ConfigError
from cbf_safety_filter.qp.least_squares import non_negative_fit
from cbf_safety_filter.qp.workspace import NearestPoint

_FAR = 1e6
"""A target more than this many input limits away is drawn in along its own direction."""


class InputSet(ABC):
    """A convex set of inputs u around zero, and the matrix B in x_n' = B u."""

    @abstractmethod
    def matrix_for(self, dimension: int) -> Array:
        """Return B, or raise ``ConfigError`` if the set does not fit a space of this dimension."""

    @abstractmethod
    def support(self, directions: Array) -> Array:
        """Return the largest d . B u for each direction d along the last axis."""

    @abstractmethod
    def extent(self, direction: Array) -> float:
        """Return the largest t for which some input has B u = t ``direction``."""

    @abstractmethod
    def nearest(self, qp: NearestPoint, target: Array, rows: Array, lower: Array) -> Array | None:
        """Return the input nearest to ``target`` with ``rows @ u >= lower``, if there is one."""

    @abstractmethod
    def _critical_weights(self, normals: Array, demands: Array) -> list[Array]:
        """Return weights that include the minimiser in ``surplus`` if no weight of it is zero."""

    def surplus(self, normals: Array, demands: Array) -> Array:
        """Return, for each set of walls, the best over u of the least r_k . B u - demand_k.

        ``normals`` is (sets, walls, dimension), independent within a set, and ``demands`` is
        (sets, walls). By duality the answer is the least support(sum w r) - sum w demand over
        weights w >= 0 that sum to 1.
        """
        count, size = demands.shape
        least = np.full(count, np.inf)
        for taken in range(1, size + 1):
            for members in combinations(range(size), taken):
                rows, asked = normals[:, members], demands[:, members]
                trials = self._critical_weights(rows, asked) if taken > 1 else [np.ones((count, 1))]
                for trial in trials:
                    # Any weights bound the answer from above, so a stray trial need only be
                    # brought back among them.
                    weights = np.abs(trial) + np.finfo(float).tiny
                    weights /= weights.sum(axis=1, keepdims=True)
                    push = self.support(np.einsum("sk,skd->sd", weights, rows))
                    least = np.minimum(least, push - (weights * asked).sum(axis=1))
        return least


class Ball(InputSet):
    """The paper's input set: x_n' = u with |u| <= ``radius``, in any dimension."""

    def __init__(self, radius: float) -> None:
        self.radius = positive("radius", radius)

    def matrix_for(self, dimension: int) -> Array:
        return np.eye(dimension)

    def support(self, directions: Array) -> Array:
        return np.asarray(self.radius * np.linalg.norm(directions, axis=-1))

    def extent(self, direction: Array) -> float:
        return self.radius / float(np.linalg.norm(direction))

    def nearest(self, qp: NearestPoint, target: Array, rows: Array, lower: Array) -> Array | None:
        """With mu the ball's multiplier, the answer is the projection of target / (1 + mu).

        That projection onto the rows gets no longer as mu grows, so mu is the root of a
        monotone function of one variable. No polygon stands in for the ball.
        """
        from scipy.optimize import brentq  # slow to import, and a box does without it

        target = _within(target, _FAR * self.radius)
        clipped = _within(target, self.radius)
        if (rows @ clipped >= lower).all():
            return clipped

        def excess(share: float) -> float:
            point = _project_exactly(share * target, rows, lower)
            return 1.0 if point is None else hypot(*point) / self.radius - 1.0

        share = 1.0
        if excess(1.0) > 0.0:
            if excess(0.0) > 0.0:
                return None
            share = brentq(excess, 0.0, 1.0, xtol=1e-13 / _FAR, rtol=1e-13, disp=False)
        point = _project_exactly(share * target, rows, lower)
        return None if point is None else _within(point, self.radius)

    def _critical_weights(self, normals: Array, demands: Array) -> list[Array]:
        # Write sum w r as foot + y, with foot the nearest point of the normals' affine hull to
        # zero. The demands are then tilt . y plus a constant, and the minimum is in closed form.
        first = normals[:, 0]
        spans = normals[:, 1:] - first[:, None]
        inverse = np.linalg.pinv(spans)
        to_foot = -np.einsum("sd,sdk->sk", first, inverse)
        foot = np.linalg.norm(first + np.einsum("sk,skd->sd", to_foot, spans), axis=1)
        tilt = np.einsum("sdk,sk->sd", inverse, demands[:, 1:] - demands[:, :1]) / self.radius
        spare = 1.0 - (tilt * tilt).sum(axis=1)
        y = tilt * (foot / np.sqrt(np.where(spare > 0.0, spare, np.inf)))[:, None]
        rest = to_foot + np.einsum("sd,sdk->sk", y, inverse)
        return [np.column_stack([1.0 - rest.sum(axis=1), rest])]


class Box(InputSet):
    """Inputs with ``lower <= u <= upper``, acting as x_n' = ``matrix @ u``.

    Zero must be strictly inside the box. The matrix is the identity unless given.
    """

    def __init__(self, lower: ArrayLike, upper: ArrayLike, matrix: ArrayLike | None = None) -> None:
        self.lower = numbers("lower", lower, (None,))
        size = len(self.lower)
        self.upper = numbers("upper", upper, (size,))
        self.matrix = numbers("matrix", np.eye(size) if matrix is None else matrix, (None, size))
        if not ((self.lower < 0.0) & (self.upper > 0.0)).all():
            raise ConfigError(
                f"the box runs from {self.lower.tolist()} to {self.upper.tolist()}: give negative "
                "lower limits and positive upper ones, measured from the input that holds still"
            )
        if np.linalg.matrix_rank(self.matrix) < len(self.matrix):
            raise ConfigError(
                f"matrix is {self.matrix.tolist()}: give independent rows, so that the input can "
                "push in every direction"
            )

    def matrix_for(self, dimension: int) -> Array:
        if len(self.matrix) != dimension:
            raise ConfigError(
                f"the box acts in {len(self.matrix)} dimensions and the walls are in {dimension}: "
                f"give the box a matrix with {dimension} rows"
            )
        return self.matrix

    def support(self, directions: Array) -> Array:
        effect = directions @ self.matrix
        return np.asarray(np.maximum(effect * self.lower, effect * self.upper).sum(axis=-1))

    def extent(self, direction: Array) -> float:
        # Each facet of the box's image is spanned by one column fewer than there are rows.
        faces = _orthogonals(self.matrix.T)
        faces = np.concatenate([faces, -faces])
        ahead = faces[faces @ direction > 0.0]
        return float((self.support(ahead) / (ahead @ direction)).min())

    def nearest(self, qp: NearestPoint, target: Array, rows: Array, lower: Array) -> Array | None:
        clipped = np.clip(target, self.lower, self.upper)
        if (rows @ clipped >= lower).all():
            return clipped
        size = max(-self.lower.min(), self.upper.max())
        sides = np.eye(len(target))
        rows = np.vstack([rows, sides, -sides])
        lower = np.concatenate([lower, self.lower, -self.upper])
        # OSQP's error grows with the length of its step.
        point = qp.solve(target, rows, lower) if hypot(*target) < 10.0 * size else None
        if point is None:
            point = _project_exactly(_within(target, _FAR * size), rows, lower)
        return None if point is None else np.clip(point, self.lower, self.upper)

    def _critical_weights(self, normals: Array, demands: Array) -> list[Array]:
        # The support is linear between the weights at which sum w r is normal to a column.
        effects = (normals @ self.matrix).swapaxes(1, 2)
        return list(_orthogonals(effects))


def _within(point: Array, radius: float) -> Array:
    """Return the nearest point of a ball around zero."""
    length = hypot(*point)
    return point if length <= radius else point * (radius / length)


def _project_exactly(target: Array, rows: Array, lower: Array) -> Array | None:
    """Project onto the rows by Lawson and Hanson's least-distance method; None if they conflict.

    Unlike OSQP's iteration, it is not defeated by a far target or a needle-shaped feasible set.
    """
    lengths = np.linalg.norm(rows, axis=1)
    rows, shortfall = rows / lengths[:, None], (lower - rows @ target) / lengths
    unit = shortfall.max()
    if unit <= 0.0:
        return target
    columns = np.vstack([rows.T, shortfall / unit])
    columns /= np.linalg.norm(columns, axis=0)
    if not np.isfinite(columns).all():  # a state so large that it overflowed
        return None
    active = non_negative_fit(columns, np.eye(len(columns))[-1]) > 0.0
    step = np.linalg.lstsq(rows[active], shortfall[active], rcond=None)[0]
    rounding = 1e-12 * (hypot(*step) + hypot(*target))
    return target + step if (rows @ step >= shortfall - rounding).all() else None


def _orthogonals(vectors: Array) -> Array:
    """For each choice of d - 1 of the (.., count, d) vectors, a vector normal to all of them."""
    count, size = vectors.shape[-2:]
    chosen = np.stack([vectors[..., rows, :] for rows in combinations(range(count), size - 1)])
    cofactors = [(-1) ** j * np.linalg.det(np.delete(chosen, j, axis=-1)) for j in range(size)]
    return np.stack(cofactors, axis=-1)
