"""Distances in the plane from plain arrays, for use in flight.

A geometry library builds the room at start-up. Its time for one query has no useful bound, so a
step calls only these, whose time is at most proportional to the number of edges.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from cbf_safety_filter.room.polygon import Array

_PARALLEL = 1e-9


class Edges:
    """The boundary of an area, from its open rings."""

    def __init__(self, rings: Iterable[ArrayLike]) -> None:
        corners = [np.asarray(ring, dtype=float) for ring in rings]
        self._starts = np.concatenate(corners)
        self._spans = np.concatenate([np.roll(ring, -1, axis=0) for ring in corners]) - self._starts
        self._heights = np.sort([self._starts[:, 1], (self._starts + self._spans)[:, 1]], axis=0)

    def depth(self, points: Array) -> Array:
        """Return how far inside the area each of the points (n, 2) is. Outside it is negative."""
        starts, spans = self._starts, self._spans
        if len(points) > 1:  # Leave out the edges that can be the nearest to none of them.
            first = _distances(points[:1], starts, spans)[0]
            near = first <= first.min() + 2.0 * np.hypot(*(points - points[0]).T).max()
            starts, spans = starts[near], spans[near]
        distance = _distances(points, starts, spans).min(axis=1)
        return np.asarray(np.where(self._contains(points), distance, -distance))

    def _contains(self, points: Array) -> Array:
        """A ray from a point that is inside crosses an odd number of edges."""
        x, y = points[:, :1], points[:, 1:]
        low, high = self._heights
        level = (low <= y.max()) & (high > y.min()) & (high > low)
        (x0, y0), (dx, dy) = self._starts[level].T, self._spans[level].T
        crossed = (low[level] <= y) & (y < high[level]) & (x < x0 + (y - y0) * dx / dy)
        return np.asarray(crossed.sum(axis=1) % 2)


def _distances(points: Array, starts: Array, spans: Array) -> Array:
    """By point and edge."""
    (dx, dy), x, y = spans.T, points[:, :1] - starts[:, 0], points[:, 1:] - starts[:, 1]
    along = ((x * dx + y * dy) / (dx * dx + dy * dy + _PARALLEL**2)).clip(0.0, 1.0)
    return np.asarray(np.hypot(x - along * dx, y - along * dy))


def nearest_within(normals: Array, offsets: Array, point: Array) -> Array:
    """Return the nearest point at which ``normals @ p + offsets >= 0``. There must be one.

    The normals have unit length. Unless the point is such a one, the answer lies on one of the
    lines, between the places where the others cut that line.
    """
    slack = normals @ point + offsets
    if slack.min() >= 0.0:
        return point
    feet, along = point - slack[:, None] * normals, normals[:, ::-1] * (-1.0, 1.0)
    room, rate = feet @ normals.T + offsets, along @ normals.T
    cuts = -room / np.where(abs(rate) > _PARALLEL, rate, 1.0)
    first = np.where(rate > _PARALLEL, cuts, -np.inf).max(axis=1)
    last = np.where(rate < -_PARALLEL, cuts, np.inf).min(axis=1)
    places = feet + np.minimum(np.maximum(first, 0.0), last)[:, None] * along
    beyond = np.maximum(-(places @ normals.T + offsets).min(axis=1), 0.0)
    distances = np.where(
        beyond <= beyond.min() + 1e3 * _PARALLEL, np.hypot(*(places - point).T), np.inf
    )
    return np.asarray(places[distances.argmin()])
