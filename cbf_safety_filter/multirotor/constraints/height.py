"""The floor and the ceiling."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from cbf_safety_filter.chain.recursion import Gains
from cbf_safety_filter.multirotor.constraints.base import (
    INSIDE_MARGIN_SHARE,
    MOST_OVERSPEED,
    Constraint,
    Priority,
    Row,
    Terms,
    Thresholds,
    gains_report,
)
from cbf_safety_filter.multirotor.tuning.gains import DEEPEST_SINK, rest_heights
from cbf_safety_filter.multirotor.vehicle.chains import (
    CLIMB_RATE,
    DOUBT_Z,
    FLOOR_DROP,
    HEIGHT,
    ONE,
    VERTICAL,
)
from cbf_safety_filter.multirotor.vehicle.motion import Motion


class Floor(Constraint):
    name, margin_key, priority = "floor", "floor_m", Priority.ROOM

    def rows(self) -> list[Row]:
        lowest = self.settings.room.floor + self.tuning.position_margin
        return [
            _row(
                self, {HEIGHT: 1.0, FLOOR_DROP: 1.0, DOUBT_Z: -1.0, ONE: -lowest}, self.tuning.floor
            )
        ]

    def margin(self, motion: Motion) -> float:
        return motion.position[2] - self.settings.room.floor

    def report(self) -> dict[str, Any]:
        return _report(self.settings.room.floor, self.tuning.vertical_rest[0], self.tuning.floor)


class Ceiling(Constraint):
    name, margin_key, priority = "ceiling", "ceiling_m", Priority.ROOM

    def rows(self) -> list[Row]:
        highest = self.settings.room.ceiling - self.tuning.position_margin
        row = _row(self, {HEIGHT: -1.0, DOUBT_Z: -1.0, ONE: highest}, self.tuning.ceiling)
        return [replace(row, most_demand=DEEPEST_SINK)]

    def margin(self, motion: Motion) -> float:
        return self.settings.room.ceiling - motion.position[2]

    def report(self) -> dict[str, Any]:
        tuning = self.tuning
        return _report(self.settings.room.ceiling, tuning.vertical_rest[1], tuning.ceiling)


def _row(constraint: Constraint, gap: Terms, gains: Gains) -> Row:
    margin, noise = constraint.tuning.position_margin, 2.0 * constraint.speed_noise
    return Row(
        name=constraint.name,
        states=[gap, {CLIMB_RATE: gap[HEIGHT]}],
        input={VERTICAL: gap[HEIGHT]},
        levels=gains.levels,
        thresholds=Thresholds(
            inside=(-INSIDE_MARGIN_SHARE * margin, -noise),
            keep=(-margin, -MOST_OVERSPEED - noise),
            recovered=(gains.levels[0].edge, 0.0),
        ),
        eased=rest_heights(gains.levels)[0],
    )


def _report(height: float, rest: float, gains: Gains) -> dict[str, Any]:
    return {"height_m": height, "hover_margin_m": rest, "gains": gains_report(gains)}
