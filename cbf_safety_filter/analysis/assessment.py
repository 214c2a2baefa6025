"""What a tuned filter will allow, worked out from its own gains before any flight."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import shapely

from cbf_safety_filter.chain import Ball, Polytope, certify
from cbf_safety_filter.errors import ConfigError
from cbf_safety_filter.multirotor import GRAVITY, SafetyFilter
from cbf_safety_filter.multirotor.tuning.clusters import Fit

Record = dict[str, Any]
"""Plain data, ready for JSON. docs/commands.md lists the keys."""

_CERTIFY_BUDGET = 500.0
"""About two seconds, counted in small clusters so that the result does not depend on a clock."""
_TRIPLES_PER_SMALL_CLUSTER = 50_000


def assess(safety: SafetyFilter, *, certify_all: bool = False) -> Record:
    """Return the gains, the limits as flown, the room's faults and the certificates."""
    tuning, room = safety.tuning, safety.settings.room
    fits = list(safety.fits.values())
    snap = GRAVITY * tuning.tilting
    return {
        **{constraint.name: constraint.report() for constraint in safety.constraints},
        "room": {
            "clearance_m": room.clearance,
            "warnings": list(room.warnings),
            "too_narrow": [
                {"cluster": cluster.name, "at": _spot(shapely.Polygon(cluster.vertices))}
                for index, cluster in enumerate(room.clusters)
                if index not in safety.fits
            ],
            "hover_parts": [{"area_m2": p.area, "at": _spot(p)} for p in hover_parts(fits)],
        },
        "certificate": {
            "snap_m_s4": snap,
            "clusters": list(_certificates(fits, snap, np.inf if certify_all else _CERTIFY_BUDGET)),
        },
    }


def hover_parts(fits: Sequence[Fit]) -> list[shapely.Polygon]:
    """Return the connected parts of where the vehicle may hover, the largest first."""
    parts = shapely.get_parts(shapely.union_all([fit.hold for fit in fits]))
    return sorted(parts, key=lambda part: (-round(part.area, 6), part.bounds))


def _certificates(fits: Sequence[Fit], snap: float, budget: float) -> Iterator[Record]:
    for fit in fits:
        walls, tuning = fit.cluster.walls, fit.tuning
        record: Record = {"cluster": fit.cluster.name, "result": "skipped"}
        cost = 1.0 + len(walls) ** 3 / _TRIPLES_PER_SMALL_CLUSTER
        if cost > budget:
            yield record | {"reason": "to save time (--certify-all tries every cluster)"}
            continue
        offsets = [wall.offset - tuning.position_margin for wall in walls]
        polytope = Polytope([wall.normal for wall in walls], offsets)
        try:
            certificate = certify(polytope, Ball(snap), tuning.horizontal)
        except ConfigError:
            yield record | {"reason": "too many walls for the certificate"}
            continue
        budget -= cost
        yield record | {
            "result": "certified" if certificate.holds else "not certified",
            "slack_m_s4": certificate.slack,
            "worst_walls": [walls[index].name for index in certificate.worst_walls],
        }


def _spot(polygon: shapely.Polygon) -> list[float]:
    return list(polygon.point_on_surface().coords[0])
