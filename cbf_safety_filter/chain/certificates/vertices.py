"""Finitely many states that stand for the whole of one row's safe set, in a linear bound on its c.

If b + nu . y <= c holds at each of them, with nu >= 0, then it holds at every safe state. They are
the vertices of a grid in h_1 .. h_n. The proof is in docs/certificate.md.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cbf_safety_filter.chain.checks import Array
from cbf_safety_filter.chain.recursion import Level, recursion
from cbf_safety_filter.chain.subsets import Indices

_STEPS, _MOST_RATIO = 40, 1.3
"""The grid is even in the root of h, but finer near zero. Slopes are then bounded within 1%."""


class Envelope(NamedTuple):
    """Rows that hold x_2 .. x_n within regular polygons, in the plane."""

    levels: tuple[Level, ...]
    """From the second up. The rows on x_i use those from the i-th."""
    bounds: tuple[float, ...]
    """From the centre to a side, for each of x_2 .. x_n."""
    sides: int

    @property
    def inscribed(self) -> float:
        return math.cos(math.pi / self.sides)

    @property
    def radii(self) -> Array:
        """The greatest lengths of x_2 .. x_n."""
        return np.array([bound / self.inscribed for bound in self.bounds])

    def extremes(self) -> Array:
        """Return columns of x_2 .. x_n. Along any direction, each safe state is under one."""
        ticks = np.linspace(-self.radii[:-1], self.radii[:-1], _STEPS + 1).T
        least, most = (
            [axis.ravel() for axis in np.meshgrid(*ends)] for ends in (ticks[:, :-1], ticks[:, 1:])
        )
        last = self.most_last(least)
        return np.array([*most, last])[:, last > -np.inf]

    def most_last(self, least: Sequence[Array]) -> Array:
        """Return the greatest x_n along any direction, given the least of the states below it."""
        most = np.full(len(least[-1]), np.inf)
        for count in range(len(least) + 1):
            levels, bound = self.levels[-1 - count :], self.bounds[-1 - count]
            states = [-self.inscribed * x for x in least[len(least) - count :]]
            first, *rest = *states, np.zeros(len(most))
            heights = recursion(np.array([first + bound, *rest]), levels)[0]
            *lower, last = heights - np.array([[level.edge] for level in levels])
            most = np.minimum(most, np.where(np.all(np.array(lower) >= 0.0, axis=0), last, -np.inf))
        return np.asarray(most / self.inscribed)


class Vertices(NamedTuple):
    """A column for each. Its box is the cells of the grid that meet there."""

    states: Array
    """y: the distance from the wall, and then x_2 .. x_n along the row's normal."""
    lowest: Array
    """The least y in its box."""
    offsets: Array
    """A little less than c."""

    def where(self, kept: NDArray[np.bool_]) -> Vertices:
        return Vertices(*(np.compress(kept, part, axis=-1) for part in self))

    @staticmethod
    def joined(parts: Sequence[Vertices]) -> Vertices:
        return Vertices(*(np.concatenate(part, axis=-1) for part in zip(*parts, strict=True)))


class _Boxed(NamedTuple):
    """A quantity at each vertex, and its least and greatest in that vertex's box."""

    at: Array
    low: Array
    high: Array

    def take(self, indices: Indices) -> _Boxed:
        return _Boxed(*(part[indices] for part in self))

    def minus(self, other: _Boxed) -> _Boxed:
        return _Boxed(self.at - other.at, self.low - other.high, self.high - other.low)


def wall_vertices(
    gain_sets: Sequence[Sequence[Level]], reach: float, envelope: Envelope
) -> Vertices:
    """Return the vertices of a wall's gain schedule, up to ``reach`` from the wall."""
    tops = [reach, *envelope.radii]
    return Vertices.joined(
        [_vertices(levels, 0.0, tops, envelope, gain_sets) for levels in gain_sets]
    )


def envelope_vertices(envelope: Envelope) -> Vertices:
    """Return the vertices of the rows on x_2 .. x_n that share one normal."""
    parts, radii = [], envelope.radii
    for first, bound in enumerate(envelope.bounds):
        own = _vertices(envelope.levels[first:], bound, radii[first:].tolist(), envelope, ())
        # The row is blind to the states below its own, so take their worst. No wall is near.
        unseen = np.outer([0.0, *radii[:first]], np.ones(len(own.offsets)))
        states, lowest = np.vstack([unseen, own.states]), np.vstack([-unseen, own.lowest])
        parts.append(Vertices(states, lowest, own.offsets))
    return Vertices.joined(parts)


def _vertices(
    levels: Sequence[Level],
    bound: float,
    tops: Sequence[float],
    envelope: Envelope,
    rivals: Sequence[Sequence[Level]],
) -> Vertices:
    """Grow the grid a level at a time, keeping the boxes where each |y_i| may be within its top."""
    states: list[_Boxed] = []
    lead = _Boxed(*np.full((3, 1), bound))  # h_i - y_i
    slope = delta = np.zeros(1)
    below = epsilon = 0.0
    for i, (level, top) in enumerate(zip(levels, tops, strict=True)):
        if i + 1 < len(levels):
            grid, slopes = _grid(level, top + float(lead.high.max()))
            kept = (grid.low - lead.high[:, None] <= top) & (grid.high - lead.low[:, None] >= -top)
            if i == 1:
                kept &= ~_outdone(levels, rivals, states[0].low[:, None], grid.high)
            parents, nodes = np.nonzero(kept)
            h, slopes = grid.take(nodes), slopes[nodes]
        else:
            parents, ends = _ends(level, lead, states[1 - len(envelope.bounds) :], envelope)
            h = _Boxed(ends, ends, ends)
        states = [*(each.take(parents) for each in states), h.minus(lead.take(parents))]
        # The paper's Delta_i is the slope of phi_i times (h_(i+1) + epsilon_i + Delta_(i-1)).
        delta = slope[parents] * (h.at + epsilon + delta[parents])
        lead = _Boxed(*(_phi(level, part) - below for part in h))
        if i + 1 < len(levels):
            slope, below, epsilon = slopes, level.authority, level.epsilon
    return Vertices(
        np.array([each.at for each in states]),
        np.array([each.low for each in states]),
        lead.at + delta,
    )


def _grid(level: Level, top: float) -> tuple[_Boxed, Array]:
    """Return values of h from the edge past ``top``, and slopes whose chords lie under phi'."""
    nodes, step = [level.edge], math.sqrt(top) / _STEPS
    while nodes[-1] < top or len(nodes) < 2:
        nodes.append(min(_MOST_RATIO * nodes[-1], (math.sqrt(nodes[-1]) + step) ** 2))
    h = np.array(nodes)
    middles = 0.5 * (h[:-1] + h[1:])
    # phi' is convex, so it lies above its tangent at the middle of each cell.
    left, right = (
        level.half_gamma / np.sqrt(middles) * (1.5 - 0.5 * end / middles) for end in (h[:-1], h[1:])
    )
    slopes = np.minimum(np.append(left, np.inf), np.insert(right, 0, np.inf))
    return _Boxed(h, np.insert(h[:-1], 0, h[0]), np.append(h[1:], h[-1])), slopes


def _ends(
    level: Level, lead: _Boxed, states: Sequence[_Boxed], envelope: Envelope
) -> tuple[Indices, Array]:
    """Return both ends of the range of h_n in each box that has one, and which box that is."""
    forward = backward = envelope.radii[-1:]
    if states:
        forward = envelope.most_last([each.low for each in states])
        backward = envelope.most_last([-each.high for each in states])
    least, most = np.maximum(lead.low - backward, level.edge), lead.high + forward
    boxes = np.flatnonzero(least <= most)
    return np.tile(boxes, 2), np.concatenate([least[boxes], most[boxes]])


def _outdone(
    levels: Sequence[Level], rivals: Sequence[Sequence[Level]], least_h1: Array, most_h2: Array
) -> NDArray[np.bool_]:
    """Return whether, all through a box, a harder gain set has the greater h at later levels."""
    outdone = np.zeros((len(least_h1), len(most_h2)), dtype=bool)
    first, second = levels[:2]
    for rival, *upper in rivals:
        if upper == list(levels[1:]) and rival.authority > first.authority:
            gain = np.maximum(_phi(rival, least_h1) - _phi(first, least_h1), 0.0)
            more = _phi(second, most_h2 + gain) - _phi(second, most_h2)
            outdone |= more > rival.authority - first.authority
    return outdone


def _phi(level: Level, h: Array) -> Array:
    return np.asarray(level.gamma * np.sqrt(h) - level.epsilon)
