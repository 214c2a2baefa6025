"""Puts the rows that a filter flies to the certificates of docs/certificate.md."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from cbf_safety_filter.chain import Box, Polytope, certify
from cbf_safety_filter.chain.certificates.planar import certify_envelope, certify_walls
from cbf_safety_filter.chain.certificates.vertices import Envelope
from cbf_safety_filter.errors import ConfigError
from cbf_safety_filter.multirotor import GRAVITY, SafetyFilter
from cbf_safety_filter.multirotor.barriers.constraints.walls import capped_walls
from cbf_safety_filter.multirotor.tuning.clusters import Fit
from cbf_safety_filter.multirotor.tuning.gains import SIDES, Tuning

_BUDGET = 20.0
"""A few seconds, counted in small clusters so that the result does not depend on a clock."""
_TRIPLES_PER_SMALL_CLUSTER = 2_000_000


def certificates(safety: SafetyFilter, *, certify_all: bool = False) -> dict[str, Any]:
    """Return what is proved of each group of rows, as plain data."""
    tuning, room = safety.tuning, safety.settings.room
    snap = GRAVITY * tuning.tilting
    most_asked = max(
        gains.levels[2].authority for gains in (tuning.horizontal, *tuning.gain_schedule)
    )
    margin = tuning.position_margin
    height = certify(
        Polytope([[1.0], [-1.0]], [-room.floor - margin, room.ceiling - margin]),
        Box([-tuning.sink], [tuning.rise]),
        [tuning.floor, tuning.ceiling],
    )
    fits = list(safety.fits.values())
    return {
        "snap_m_s4": snap,
        "unbalanced_snap_m_s4": tuning.snap,
        "each_row": _verdict(tuning.snap - most_asked),
        "speed_and_tilt": _verdict(certify_envelope(envelope_of(tuning), snap)),
        "height": _verdict(height.slack, "slack_m_s2"),
        "clusters": list(_clusters(fits, snap, np.inf if certify_all else _BUDGET)),
    }


def envelope_of(tuning: Tuning) -> Envelope:
    """Return the rows on speed, tilt and tilt rate."""
    bounds = tuning.speed, tuning.acceleration, tuning.jerk
    return Envelope(tuning.horizontal.levels[1:], bounds, SIDES)


def _clusters(fits: Sequence[Fit], snap: float, budget: float) -> Iterator[dict[str, Any]]:
    for fit in fits:
        record = {"cluster": fit.cluster.name, "result": "skipped"}
        cost = 1.0 + len(fit.cluster.walls) ** 3 / _TRIPLES_PER_SMALL_CLUSTER
        if cost > budget:
            yield record | {"reason": "to save time (--certify-all tries every cluster)"}
            continue
        names, normals, offsets, gain_schedules = zip(*capped_walls(fit), strict=True)
        walls = Polytope(normals, np.array(offsets) - fit.tuning.position_margin)
        corners = np.array(fit.cluster.vertices)
        try:
            slack, worst = certify_walls(
                walls, corners, gain_schedules, envelope_of(fit.tuning), snap
            )
        except ConfigError:
            yield record | {"reason": "too many walls for the certificate"}
            continue
        budget -= cost
        yield record | _verdict(slack) | {"worst_walls": [names[row] for row in worst]}


def _verdict(slack: float, key: str = "slack_m_s4") -> dict[str, Any]:
    return {"result": "certified" if slack >= 0.0 else "not certified", key: slack}
