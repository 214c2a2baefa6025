"""A sharper certificate, for gain schedules in the plane whose states an envelope bounds.

It proves what ``certify`` does, by bounding each row's offset with linear functions that cancel
between opposing rows. The proof is in docs/certificate.md.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cbf_safety_filter.chain.certificates.minorant import Minorant, best_minorant
from cbf_safety_filter.chain.certificates.vertices import (
    Envelope,
    Vertices,
    envelope_vertices,
    wall_vertices,
)
from cbf_safety_filter.chain.checks import Array
from cbf_safety_filter.chain.gain_schedule import GainSchedule
from cbf_safety_filter.chain.polytope import Polytope
from cbf_safety_filter.chain.subsets import find_circuits

_MOST_MINORANTS = 6
"""For the pairs of one polygon. Any pair that these leave unproved is examined by itself."""
_CACHED_SCHEDULES = 4
"""The vertices of one take some 30 MB."""


class Verdict(NamedTuple):
    """What was proved of a group of rows."""

    slack: float
    """At every safe state some input meets them all with at least this much to spare, in the
    units of x_n'. The search stops once it is positive. If negative, nothing is proved."""
    worst_rows: tuple[int, ...]


def certify_walls(
    walls: Polytope,
    corners: Array,
    gain_schedules: Sequence[GainSchedule],
    envelope: Envelope,
    radius: float,
) -> Verdict:
    """Check the walls of a polygon that lies within the hull of ``corners``, for a ball of inputs.

    The states are those in every wall's safe set and in the envelope's.
    """
    distances = walls.normals @ corners.T + walls.offsets[:, None]
    reaches: dict[GainSchedule, float] = {}
    for gain_schedule, width in zip(gain_schedules, distances.max(axis=1).tolist(), strict=True):
        reaches[gain_schedule] = max(reaches.get(gain_schedule, 0.0), width)
    vertices = Vertices.joined([_within(*reach, envelope) for reach in reaches.items()])
    proof, verdicts = _Proof(vertices, envelope, radius), []

    for group in find_circuits(walls.normals):
        if len(group.walls) > 2:  # Of the triples, the one with the least mean distance is worst.
            gaps = group.mean(walls.offsets)
            slack = proof.slacks(np.zeros(1), gaps.min(keepdims=True)).item()
            verdicts.append(Verdict(slack, tuple(group.walls[:, gaps.argmin()].tolist())))

    first, second = np.triu_indices(len(walls))
    overlaps = 0.5 * np.linalg.norm(walls.normals[first] + walls.normals[second], axis=1)
    sums = distances[first] + distances[second]
    slacks = proof.slacks(overlaps, 0.5 * sums.min(axis=1))
    for index in np.argsort(slacks).tolist():
        pair, slack = sorted({int(first[index]), int(second[index])}), float(slacks[index])
        if slack >= 0.0:
            return min([*verdicts, Verdict(slack, tuple(pair))])
        own = list(dict.fromkeys(gain_schedules[wall] for wall in pair))
        mean = _mean_of_pair(own, sums[index], overlaps[index], envelope)
        slack = max(slack, proof.with_input(np.array([mean]), overlaps[[index]]).item())
        verdicts.append(Verdict(slack, tuple(pair)))
        if slack < 0.0:
            break
    return min(verdicts)


@lru_cache(maxsize=1)
def certify_envelope(envelope: Envelope, radius: float) -> float:
    """Return the slack, as in ``Verdict``, of all the envelope's rows together."""
    turns = np.arange(envelope.sides // 2 + 1)
    overlaps = np.append(np.cos(turns * math.pi / envelope.sides), 0.0)  # The last is any circuit.
    proof = _Proof(envelope_vertices(envelope), envelope, radius)
    return float(proof.slacks(overlaps, np.zeros(len(overlaps))).min())


class _Proof:
    """Gathers minorants for one set of vertices, as they are needed."""

    def __init__(self, vertices: Vertices, envelope: Envelope, radius: float) -> None:
        self._vertices, self._extremes, self._radius = vertices, envelope.extremes(), radius
        self._minorants = [Minorant.under(vertices, self._extremes, np.zeros(len(vertices.states)))]
        self._least = self._minorants[0].constant

    def slacks(self, overlaps: Array, gaps: Array) -> Array:
        """Return the slacks of pairs, by the length of their mean normal and their mean distance.

        A circuit is as a pair whose mean normal is zero.
        """
        untried = np.ones(len(gaps), dtype=bool)
        while True:
            means = np.max([each.mean(gaps, overlaps) for each in self._minorants], axis=0)
            slacks = self.with_input(means, overlaps)
            worst = int(np.where(untried, slacks, np.inf).argmin())
            if slacks[worst] >= 0.0 or not untried[worst] or (~untried).sum() == _MOST_MINORANTS:
                return slacks
            untried[worst] = False
            self._minorants.append(
                best_minorant(self._vertices, self._extremes, gaps[worst], overlaps[worst])
            )

    def with_input(self, means: Array, overlaps: Array) -> Array:
        """Return the least, over the weights (1 +- w) / 2, of the mean c plus the input's push."""
        spread = np.maximum(means - self._least, 0.0)
        sines = np.sqrt(np.maximum(1.0 - overlaps**2, 0.0))
        room = sines * np.sqrt(np.maximum((self._radius * sines) ** 2 - spread**2, 0.0))
        w = np.ones(len(means))
        np.divide(spread * overlaps, room, out=w, where=room > spread * overlaps)
        return np.asarray(means - w * spread + self._radius * np.hypot(overlaps, w * sines))


def _mean_of_pair(
    gain_schedules: Sequence[GainSchedule], sums: Array, overlap: float, envelope: Envelope
) -> float:
    """Return a bound on the mean c of two walls, whose distances add up to within ``sums``.

    Each wall bounds the other's distance, and the speed away from it.
    """
    gap, width = 0.5 * float(sums.min()), float(sums.max())
    vertices = Vertices.joined(
        [_within(gain_schedule, width, envelope) for gain_schedule in gain_schedules]
    )
    hardest = max(
        (gain_set.levels[0] for each in gain_schedules for gain_set in each), key=lambda v: v.gamma
    )
    distance, speed = vertices.lowest[:2]
    closing = hardest.gamma * np.sqrt(np.maximum(width - distance, 0.0)) - hardest.epsilon
    vertices = vertices.where(speed <= closing + 2.0 * overlap * envelope.radii[0])
    return float(best_minorant(vertices, envelope.extremes(), gap, overlap).mean(gap, overlap))


def _within(gain_schedule: GainSchedule, reach: float, envelope: Envelope) -> Vertices:
    vertices = _gridded(gain_schedule, 2.0 ** math.ceil(math.log2(reach)), envelope)
    return vertices.where(vertices.lowest[0] <= reach)


@lru_cache(maxsize=_CACHED_SCHEDULES)
def _gridded(gain_schedule: GainSchedule, reach: float, envelope: Envelope) -> Vertices:
    return wall_vertices([gain_set.levels for gain_set in gain_schedule], reach, envelope)
