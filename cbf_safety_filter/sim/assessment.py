"""What a tuned filter will allow, worked out from its own gains before any flight."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from cbf_safety_filter.chain import Ball, Gains, Polytope, certify
from cbf_safety_filter.chain.qp import Array
from cbf_safety_filter.chain.recursion import climb, distance_for
from cbf_safety_filter.errors import ConfigError
from cbf_safety_filter.quadrotor import GRAVITY, SafetyFilter, Settings
from cbf_safety_filter.quadrotor.fitting import Fit
from cbf_safety_filter.quadrotor.tuning import Tuning, tune

Record = dict[str, Any]
"""Plain data, ready for JSON. docs/commands.md lists the keys."""

_CERTIFY_BUDGET = 500.0
"""About two seconds, counted in small clusters so that the result does not depend on a clock."""
_TRIPLES_PER_SMALL_CLUSTER = 50_000


def assess(safety: SafetyFilter, *, certify_all: bool = False) -> Record:
    """Return the gains, the limits as flown, the room's faults and the certificates."""
    settings, tuning, room = safety.settings, safety.tuning, safety.settings.room
    fits = list(safety.fits.values())
    floor, ceiling = tuning.vertical_rest
    snap = GRAVITY * tuning.tilting
    return {
        "speed": {"limit_m_s": settings.limits.speed, "top_m_s": tuning.top_speed},
        "tilt": {
            "limit_deg": settings.limits.tilt_deg,
            "working_deg": tuning.tilt_deg,
            "lowered_by_deg": _tilt_losses(settings, tuning),
        },
        "floor": {"height_m": room.floor, "hover_margin_m": floor, "gains": _gains(tuning.floor)},
        "ceiling": {
            "height_m": room.ceiling,
            "hover_margin_m": ceiling,
            "gains": _gains(tuning.ceiling),
        },
        "yaw_rate": {"limit_deg_s": settings.limits.yaw_rate_deg, "gains": _gains(tuning.yaw)},
        "walls": list(_wall_groups(settings, fits)),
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


def braking_distance(settings: Settings, tuning: Tuning, speeds: Array) -> Array:
    """Return how far from a wall the filter starts to brake a level vehicle that flies at it."""
    levels, still = tuning.horizontal.levels, np.zeros_like(speeds)

    def passes(distance: Array) -> Any:
        return climb([distance, -speeds, still, still], levels)[1] >= 0.0

    near, far = still, still + distance_for(levels[0], tuning.top_speed)
    while not passes(far).all():
        far = 2.0 * far
    for _ in range(50):
        middle = 0.5 * (near + far)
        free = passes(middle)
        near, far = np.where(free, near, middle), np.where(free, middle, far)
    # The filter judges where the vehicle will be after the delay and one motor lag.
    ahead = settings.delay + settings.vehicle.motor_time_constant
    return tuning.position_margin + far + ahead * speeds


def hover_parts(fits: Sequence[Fit]) -> list[shapely.Polygon]:
    """Return the connected parts of where the vehicle may hover, the largest first."""
    parts = shapely.get_parts(shapely.union_all([fit.hold for fit in fits]))
    return sorted(parts, key=lambda part: (-round(part.area, 6), part.bounds))


def _wall_groups(settings: Settings, fits: Sequence[Fit]) -> Iterator[Record]:
    """Yield one record for each tuning in use, from the hardest braking down."""
    names: dict[Tuning, list[str]] = {}
    for fit in fits:
        names.setdefault(fit.tuning, []).append(fit.cluster.name)
    for tuning in sorted(names, key=lambda tuning: -tuning.braking):
        (start,) = braking_distance(settings, tuning, np.array([tuning.top_speed])).tolist()
        yield {
            "clusters": names[tuning],
            "hover_margin_m": tuning.rest_distance,
            "stopping_distance_m": start - tuning.rest_distance,
            "gains": _gains(tuning.horizontal),
        }


def _gains(gains: Gains) -> list[Record]:
    return [
        {"gamma": level.gamma, "epsilon": level.epsilon, "A": level.authority, "k": level.slope}
        for level in gains.levels
    ]


def _tilt_losses(settings: Settings, tuning: Tuning) -> dict[str, float]:
    """Share out the tilt that is not used among its causes, by tuning without each in turn."""
    strong = replace(
        settings,
        vehicle=replace(settings.vehicle, thrust_max=10.0 * settings.vehicle.thrust_max),
        limits=replace(settings.limits, speed=1e4),  # More tilt needs a wider margin on speed.
    )
    exact = replace(strong, uncertainty=replace(settings.uncertainty, attitude_noise=0.0))
    with_thrust, without_noise = tune(strong).tilt_deg, tune(exact).tilt_deg
    losses = {
        "steepest": settings.limits.tilt_deg - without_noise,
        "attitude_noise": without_noise - with_thrust,
        "thrust": with_thrust - tuning.tilt_deg,
    }
    return {cause: loss for cause, loss in losses.items() if loss > 1e-6}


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
