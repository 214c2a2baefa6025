"""The walls of Problem 3."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from math import inf, pi

import numpy as np
from numpy.typing import ArrayLike

from cbf_safety_filter.chain.checks import numbers
from cbf_safety_filter.chain.recursion import Gains
from cbf_safety_filter.errors import ConfigError


class Polytope:
    """The positions x with ``normals[k] @ x + offsets[k] >= 0`` for every wall k.

    It may be unbounded. Each wall is scaled to a unit normal, so that h_1 is a distance.
    """

    def __init__(self, normals: ArrayLike, offsets: ArrayLike) -> None:
        rows = numbers("normals", normals, (None, None))
        lengths = np.linalg.norm(rows, axis=1)
        if not lengths.all():
            raise ConfigError(f"normal {lengths.argmin()} is zero: give each wall a direction")
        self.normals = numbers("normals", rows / lengths[:, None], rows.shape)
        distances = numbers("offsets", offsets, lengths.shape) / lengths
        self.offsets = numbers("offsets", distances, lengths.shape)

    @classmethod
    def from_vertices(cls, vertices: ArrayLike) -> Polytope:
        """Return a convex polygon, given either way round. Wall k starts at vertex k."""
        points = numbers("vertices", vertices, (None, 2))
        edges = (np.roll(points, -1, axis=0) - points) @ np.array([1.0, 1.0j])
        turns = np.angle(np.roll(edges, -1) * edges.conj())
        side = np.sign(turns.sum())
        if (
            not edges.all()
            or abs(abs(turns.sum()) - 2.0 * pi) > 1.0
            or (side * turns < -1e-9).any()
            or (abs(turns) == pi).any()
        ):
            raise ConfigError(
                f"vertices is {points.tolist()}: give the corners of a convex polygon in order, "
                "each once; split any other shape into clusters"
            )
        normals = side * np.column_stack([-edges.imag, edges.real])
        return cls(normals, -(normals * points).sum(axis=1))

    @cached_property
    def inradius(self) -> float:
        """The radius of the largest ball inside: ``inf`` if there is none, negative if empty."""
        from scipy.optimize import linprog  # slow to import, and the filters do without it

        count, dimension = self.normals.shape
        solution = linprog(
            np.append(np.zeros(dimension), -1.0),
            A_ub=np.column_stack([-self.normals, np.ones(count)]),
            b_ub=self.offsets,
            bounds=(None, None),
            method="highs",  # not the default before SciPy 1.9
        )
        return -float(solution.fun) if solution.success else inf

    def __len__(self) -> int:
        return len(self.offsets)


def per_wall(gains: Gains | Sequence[Gains], walls: Polytope) -> tuple[Gains, ...]:
    """Return one ``Gains`` for each wall, from shared ones or one each."""
    each = tuple(gains) if isinstance(gains, Sequence) else (gains,) * len(walls)
    if len(each) != len(walls) or not all(isinstance(one, Gains) for one in each):
        raise ConfigError(f"gains must be one Gains, or {len(walls)} of them: one for each wall")
    orders = sorted({len(one.gamma) for one in each})
    if len(orders) > 1:
        raise ConfigError(f"the walls' gains have the orders {orders}: give all the same order")
    return each
