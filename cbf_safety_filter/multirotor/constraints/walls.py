"""The walls of each cluster."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from cbf_safety_filter.chain.qp import Array
from cbf_safety_filter.chain.recursion import distance_for, recursion
from cbf_safety_filter.multirotor.constraints.base import (
    INSIDE_MARGIN_SHARE,
    MOST_OVERSPEED,
    Constraint,
    Priority,
    Row,
    Thresholds,
    acceleration_and_jerk,
    along,
    doubt_along,
    gains_report,
)
from cbf_safety_filter.multirotor.settings import Settings
from cbf_safety_filter.multirotor.tuning.clusters import Fit
from cbf_safety_filter.multirotor.tuning.gains import Tuning, rest_heights
from cbf_safety_filter.multirotor.vehicle.chains import ONE, POSITION, SNAP, VELOCITY
from cbf_safety_filter.multirotor.vehicle.motion import Motion, Pair

_WIDEST_TURN = math.radians(31.0)
"""The most that the normals of neighbouring walls may differ before a corner is capped."""
_BACKWARD_TURN = 0.1
"""Radians by which rounding may turn a straight corner backwards, which is not a full turn."""
_HANDOVER_CUSHION = 0.5
"""The share of each cushion left at a hand-over. At a set's very edge, model error has no room."""
_EASED_REST = 1.02
"""A recovery moves a wall this many rest distances off, so as not to push a still vehicle."""
_START_REST = 0.7
"""The share of that distance under which the wall would shove a vehicle that starts there."""
_BISECTIONS = 50
"""Halvings that find a braking distance to the last digit."""


class Walls(Constraint):
    name, margin_key, priority = "walls", "wall_m", Priority.ROOM

    def cluster_rows(self, fit: Fit) -> Iterator[Row]:
        levels, margin = fit.tuning.horizontal.levels, fit.tuning.position_margin
        rest = rest_heights(levels)
        braking_h2 = levels[1].edge + distance_for(levels[1], rest[2])
        cushions = [_HANDOVER_CUSHION * h for h in (rest[0], braking_h2, rest[2], 0.0)]
        thresholds = Thresholds(
            inside=(-INSIDE_MARGIN_SHARE * margin, -self.speed_noise),
            keep=(-margin, -MOST_OVERSPEED - 2.0 * self.speed_noise),
            recovered=cushions,
            start=(_START_REST * _EASED_REST * rest[0], -self.speed_noise),
            handover=cushions,
        )
        for name, normal, offset in capped_walls(fit):
            gap = along(POSITION, normal) | doubt_along(normal) | {ONE: offset - margin}
            yield Row(
                name=name,
                states=[gap, along(VELOCITY, normal), *acceleration_and_jerk(normal)],
                input=along(SNAP, normal),
                levels=levels,
                thresholds=thresholds,
                eased=_EASED_REST * rest[0],
            )

    def margin(self, motion: Motion) -> float:
        return float(self.settings.room.wall_distance(motion.position[:2]))

    def report(self) -> list[dict[str, Any]]:
        """Return one record for each tuning in use, from the hardest braking down."""
        names: dict[Tuning, list[str]] = {}
        for fit in self.fits.values():
            names.setdefault(fit.tuning, []).append(fit.cluster.name)
        records = []
        for tuning in sorted(names, key=lambda tuning: -tuning.braking):
            start = braking_distance(self.settings, tuning, np.array([tuning.top_speed])).item()
            records.append(
                {
                    "clusters": names[tuning],
                    "hover_margin_m": tuning.rest_distance,
                    "stopping_distance_m": start - tuning.rest_distance,
                    "gains": gains_report(tuning.horizontal),
                }
            )
        return records


def capped_walls(fit: Fit) -> Iterator[tuple[str, Pair, float]]:
    """Yield the name, normal and offset of each wall, and of a fan of caps across each corner.

    Two walls that meet at a sharp corner would each plan to brake with all of A_1, which together
    takes far more. The caps touch the corner, so they cost no area, but they slow a vehicle that
    heads into it as a flat wall would.
    """
    walls, corners = fit.cluster.walls, np.array(fit.hold.exterior.coords)
    rest_distance = fit.tuning.rest_distance
    for wall, following in zip(walls, [*walls[1:], walls[0]], strict=True):
        yield wall.name, wall.normal, wall.offset
        start, end = (math.atan2(each.normal[1], each.normal[0]) for each in (wall, following))
        turn = (end - start + _BACKWARD_TURN) % math.tau - _BACKWARD_TURN
        parts = math.ceil(turn / _WIDEST_TURN)
        for part in range(1, parts):
            angle = start + turn * part / parts
            normal = math.cos(angle), math.sin(angle)
            offset = rest_distance - float((corners @ normal).min())
            yield (wall if 2 * part <= parts else following).name, normal, offset


def braking_distance(settings: Settings, tuning: Tuning, speeds: Array) -> Array:
    """Return how far from a wall the filter starts to brake a level vehicle that flies at it."""
    levels, still = tuning.horizontal.levels, np.zeros_like(speeds)

    def passes(distance: Array) -> Any:
        return recursion([distance, -speeds, still, still], levels)[1] >= 0.0

    near, far = still, still + distance_for(levels[0], tuning.top_speed)
    while not passes(far).all():
        far = 2.0 * far
    for _ in range(_BISECTIONS):
        middle = 0.5 * (near + far)
        free = passes(middle)
        near, far = np.where(free, near, middle), np.where(free, middle, far)
    # The filter judges where the vehicle will be after the delay and one motor lag.
    ahead = settings.delay + settings.vehicle.motor_time_constant
    return tuning.position_margin + far + ahead * speeds
