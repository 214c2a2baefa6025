"""A sharper certificate, for ladders in the plane whose states an envelope bounds.

It proves what ``certify`` does, by bounding each row's offset with linear functions that cancel
between opposing rows. The proof is in docs/certificate.md.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cbf_safety_filter.chain.checks import Array
from cbf_safety_filter.chain.ladder import Ladder
from cbf_safety_filter.chain.minorant import Minorant, highest_at
from cbf_safety_filter.chain.polytope import Polytope
from cbf_safety_filter.chain.subsets import PARALLEL, find_circuits
from cbf_safety_filter.chain.vertices import Envelope, Vertices, envelope_vertices, wall_vertices

_MOST_MINORANTS = 8
"""For one polygon. Those that are proved at all have needed half as many."""
_CACHED_LADDERS = 4
"""The vertices of one take some 30 MB."""


class Verdict(NamedTuple):
    """What was proved of a group of rows."""

    slack: float
    """At every safe state some input meets them all with at least this much to spare, in the
    units of x_n'. The search stops once it is positive. If negative, nothing is proved."""
    worst_rows: tuple[int, ...]


def certify_walls(
    walls: Polytope, corners: Array, ladders: Sequence[Ladder], envelope: Envelope, radius: float
) -> Verdict:
    """Check the walls of a polygon that lies within the hull of ``corners``, for a ball of inputs.

    The states are those in every wall's safe set and in the envelope's.
    """
    distances = walls.normals @ corners.T + walls.offsets[:, None]
    widths = distances.max(axis=1)
    reaches: dict[Ladder, float] = {}
    for ladder, width in zip(ladders, widths.tolist(), strict=True):
        reaches[ladder] = max(reaches.get(ladder, 0.0), width)
    proof = _Proof(
        Vertices.joined([_within(ladder, reach, envelope) for ladder, reach in reaches.items()]),
        envelope,
        radius,
    )
    first, second = np.triu_indices(len(walls))
    overlaps = 0.5 * np.linalg.norm(walls.normals[first] + walls.normals[second], axis=1)
    gaps = 0.5 * (distances[first] + distances[second]).min(axis=1)
    pairs, facing = np.column_stack([first, second]), overlaps <= PARALLEL
    verdicts = [proof.pairs(pairs[~facing], overlaps[~facing], gaps[~facing])]
    for group in find_circuits(walls.normals):
        if len(group.walls) > 2:
            means = group.mean(walls.offsets)
            nearest = means.argmin(keepdims=True)
            verdicts.append(proof.pairs(group.walls.T[nearest], np.zeros(1), means[nearest]))
    for pair, gap in zip(pairs[facing].tolist(), gaps[facing].tolist(), strict=True):
        slack = proof.circuit(gap)
        if slack < 0.0:
            slack = _facing(frozenset(ladders[wall] for wall in pair), 2.0 * gap, envelope)
        verdicts.append(Verdict(slack, tuple(pair)))
    return min(verdicts)


@lru_cache(maxsize=1)
def certify_envelope(envelope: Envelope, radius: float) -> float:
    """Return the slack, as in ``Verdict``, of all the envelope's rows together."""
    turns = np.arange(envelope.sides // 2 + 1)
    overlaps = np.append(np.cos(turns * math.pi / envelope.sides), 0.0)  # The last is any circuit.
    proof = _Proof(envelope_vertices(envelope), envelope, radius)
    return proof.pairs(np.zeros((len(overlaps), 0), dtype=np.intp), overlaps, 0.0 * overlaps).slack


class _Proof:
    """Gathers minorants for one set of vertices, as they are needed."""

    def __init__(self, vertices: Vertices, envelope: Envelope, radius: float) -> None:
        self._vertices, self._radii, self._radius = vertices, envelope.radii, radius
        self._minorants = [Minorant.under(vertices, np.zeros(len(vertices.states)))]
        self._least = self._minorants[0].constant

    def circuit(self, gap: float) -> float:
        """Return the slack that is already known of a circuit with this mean distance."""
        return float(self._means(np.array([[gap], *np.zeros((len(self._radii), 1))]))[0])

    def pairs(self, rows: Array, overlaps: Array, gaps: Array) -> Verdict:
        """Return the worst of some pairs, by the length of their mean normal and mean distance.

        A circuit is as a pair whose mean normal is zero.
        """
        states, tried = np.vstack([gaps, -np.outer(self._radii, overlaps)]), set()
        while True:
            slacks = self._slacks(self._means(states), overlaps)
            worst = int(slacks.argmin())
            if slacks[worst] >= 0.0 or worst in tried or len(tried) == _MOST_MINORANTS:
                return Verdict(float(slacks[worst]), tuple(dict.fromkeys(rows[worst].tolist())))
            tried.add(worst)
            self._minorants.append(highest_at(self._vertices, states[:, worst]))

    def _means(self, states: Array) -> Array:
        return np.asarray(np.max([each.at(states) for each in self._minorants], axis=0))

    def _slacks(self, means: Array, overlaps: Array) -> Array:
        """Return the least, over the weights (1 +- w) / 2, of the mean c plus the input's push."""
        spread, sines = means - self._least, np.sqrt(np.maximum(1.0 - overlaps**2, 0.0))
        room = sines * np.sqrt(np.maximum((self._radius * sines) ** 2 - spread**2, 0.0))
        w = np.ones(len(means))
        np.divide(spread * overlaps, room, out=w, where=room > spread * overlaps)
        return np.asarray(means - w * spread + self._radius * np.hypot(overlaps, w * sines))


@lru_cache(maxsize=_CACHED_LADDERS)
def _facing(ladders: frozenset[Ladder], width: float, envelope: Envelope) -> float:
    """Return the slack of two opposite walls. Each bounds the speed away from the other."""
    vertices = Vertices.joined([_within(ladder, width, envelope) for ladder in ladders])
    firsts = [rung.levels[0] for ladder in ladders for rung in ladder]
    hardest = max(firsts, key=lambda level: level.gamma)
    beyond = np.maximum(width - vertices.lowest[0], 0.0)
    fastest = hardest.gamma * np.sqrt(beyond) - hardest.epsilon
    middle = np.array([0.5 * width, *np.zeros(len(envelope.bounds))])
    return float(highest_at(vertices.where(vertices.lowest[1] <= fastest), middle).at(middle))


def _within(ladder: Ladder, reach: float, envelope: Envelope) -> Vertices:
    vertices = _gridded(ladder, 2.0 ** math.ceil(math.log2(reach)), envelope)
    return vertices.where(vertices.lowest[0] <= reach)


@lru_cache(maxsize=_CACHED_LADDERS)
def _gridded(ladder: Ladder, reach: float, envelope: Envelope) -> Vertices:
    return wall_vertices([rung.levels for rung in ladder], reach, envelope)
