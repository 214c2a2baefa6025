"""The walls of each cluster."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from cbf_safety_filter.chain.gain_schedule import GainSchedule, best_gain_set
from cbf_safety_filter.chain.recursion import distance_for
from cbf_safety_filter.multirotor.barriers.constraints.base import (
    INSIDE_MARGIN_SHARE,
    MOST_OVERSPEED,
    Constraint,
    GainSet,
    Priority,
    Row,
    Thresholds,
    acceleration_and_jerk,
    along,
    gains_report,
    margin_along,
)
from cbf_safety_filter.multirotor.model.chains import ONE, POSITION, SNAP, VELOCITY
from cbf_safety_filter.multirotor.model.motion import Motion, Pair
from cbf_safety_filter.multirotor.settings import Settings
from cbf_safety_filter.multirotor.tuning.clusters import Fit
from cbf_safety_filter.multirotor.tuning.gains import Tuning, rest_values
from cbf_safety_filter.qp.workspace import Array

_WIDEST_TURN = math.radians(31.0)
"""The most that the normals of neighbouring walls may differ before a corner is capped."""
_BACKWARD_TURN = 0.1
"""Radians by which rounding may turn a straight corner backwards, which is not a full turn."""
HANDOVER_SHARE = 0.5
"""The share of each robustness margin that a hand-over needs, to leave room for model error."""
EASED_REST = 1.02
"""A recovery moves a wall this many rest distances off, so as not to push a still vehicle."""
_START_REST = 0.7
"""The share of that distance under which the wall would shove a vehicle that starts there."""
_BISECTIONS = 50
"""Halvings that find a braking distance to the last digit."""


class CappedWall(NamedTuple):
    """A wall, or a cap across a corner."""

    name: str
    normal: Pair
    offset: float
    gain_schedule: GainSchedule


class Walls(Constraint):
    name, margin_key, priority = "walls", "wall_m", Priority.ROOM

    def cluster_rows(self, fit: Fit) -> Iterator[Row]:
        tuning = fit.tuning
        levels, margin = tuning.gain_schedule[-1].levels, tuning.position_margin
        rest = rest_values(levels)
        braking_h2 = levels[1].edge + distance_for(levels[1], rest[2])
        robustness_margins = [HANDOVER_SHARE * h for h in (rest[0], braking_h2, rest[2], 0.0)]
        thresholds = Thresholds(
            inside=(-INSIDE_MARGIN_SHARE * margin, -self.speed_noise),
            keep=(-margin, -MOST_OVERSPEED - 2.0 * self.speed_noise),
            recovered=robustness_margins,
            start=(_START_REST * EASED_REST * rest[0], -self.speed_noise),
            handover=robustness_margins,
        )
        gain_sets = {
            each: GainSet(each.levels, tuning.tilt_offset_borne(each))
            for each in tuning.gain_schedule
        }
        for name, normal, offset, gain_schedule in capped_walls(fit):
            gap = along(POSITION, normal) | margin_along(normal) | {ONE: offset - margin}
            yield Row(
                name=name,
                states=[gap, along(VELOCITY, normal), *acceleration_and_jerk(normal)],
                input=along(SNAP, normal),
                levels=levels,
                gain_sets=[gain_sets[each] for each in gain_schedule[:-1]],
                thresholds=thresholds,
                eased=EASED_REST * rest[0],
            )

    def margin(self, motion: Motion) -> float:
        return float(self.settings.room.gaps([motion.position]).item())

    def report(self) -> list[dict[str, Any]]:
        """Return one record, for the wall with the longest run-up."""
        tuning, fits = self.tuning, self.fits.values()
        gain_schedule = tuning.schedule_across(max(_widths(fit).max() for fit in fits))
        start = braking_distance(self.settings, tuning, gain_schedule, np.array([tuning.top_speed]))
        return [
            {
                "clusters": [fit.cluster.name for fit in fits],
                "hover_margin_m": tuning.rest_distance,
                "stopping_distance_m": start.item() - tuning.rest_distance,
                "gains": gains_report(tuning.horizontal),
                "ladder": [gains_report(gain_set) for gain_set in gain_schedule],
            }
        ]


def capped_walls(fit: Fit) -> list[CappedWall]:
    """Return a cluster's walls and caps, each with the gain sets that it has the room to use."""
    lines = list(_capped_lines(fit))
    widths = _widths(fit, [normal for _, normal, _ in lines]).tolist()
    gain_schedules = map(fit.tuning.schedule_across, widths)
    return [
        CappedWall(*line, gain_schedule)
        for line, gain_schedule in zip(lines, gain_schedules, strict=True)
    ]


def _widths(fit: Fit, normals: list[Pair] | None = None) -> Array:
    """Return the cluster's extent within its margins along each normal: by default, its walls'."""
    cluster = fit.cluster
    extents = np.array(normals or [w.normal for w in cluster.walls]) @ np.array(cluster.vertices).T
    return np.asarray(np.ptp(extents, axis=1) - 2.0 * fit.tuning.position_margin)


def _capped_lines(fit: Fit) -> Iterator[tuple[str, Pair, float]]:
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


def braking_distance(
    settings: Settings, tuning: Tuning, gain_schedule: GainSchedule, speeds: Array
) -> Array:
    """Return how far from a wall the filter starts to brake a level vehicle that flies at it."""
    still = np.zeros_like(speeds)

    def passes(distance: Array) -> Any:
        margin, offset = best_gain_set(np.array([distance, -speeds, still, still]), gain_schedule)
        return (margin >= 1.0) & (offset >= 0.0)

    near, far = still, still + distance_for(gain_schedule[0].levels[0], tuning.top_speed)
    while not passes(far).all():
        far = 2.0 * far
    for _ in range(_BISECTIONS):
        middle = 0.5 * (near + far)
        free = passes(middle)
        near, far = np.where(free, near, middle), np.where(free, middle, far)
    # The filter judges where the vehicle will be after the delay and one motor lag.
    ahead = settings.delay + settings.vehicle.motor_time_constant
    return tuning.position_margin + far + ahead * speeds
