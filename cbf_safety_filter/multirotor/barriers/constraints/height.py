"""The floor and the ceiling, and the tops and undersides that stand for them in a cluster."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from cbf_safety_filter.chain.recursion import Gains
from cbf_safety_filter.multirotor.barriers.constraints.base import (
    INSIDE_MARGIN_SHARE,
    MOST_OVERSPEED,
    Constraint,
    Priority,
    Row,
    Terms,
    Thresholds,
    gains_report,
)
from cbf_safety_filter.multirotor.barriers.constraints.walls import HANDOVER_SHARE
from cbf_safety_filter.multirotor.model.chains import (
    CLIMB_RATE,
    FLOOR_OFFSET,
    HEIGHT,
    MARGIN_Z,
    ONE,
    VERTICAL,
)
from cbf_safety_filter.multirotor.model.motion import Motion
from cbf_safety_filter.multirotor.tuning.clusters import Fit
from cbf_safety_filter.multirotor.tuning.gains import DEEPEST_SINK, rest_values


class Floor(Constraint):
    name, margin_key, priority = "floor", "floor_m", Priority.ROOM

    def rows(self) -> list[Row]:
        return [self._above(self.settings.room.floor)]

    def cluster_rows(self, fit: Fit) -> list[Row]:
        face = fit.cluster.below
        return [_of_cluster(self._above(face.height), face.name)] if face else []

    def _above(self, height: float) -> Row:
        lowest = height + self.tuning.position_margin
        gap = {HEIGHT: 1.0, FLOOR_OFFSET: 1.0, MARGIN_Z: -1.0, ONE: -lowest}
        return _row(self, gap, self.tuning.floor)

    def margin(self, motion: Motion) -> float:
        return motion.position[2] - self.settings.room.floor

    def report(self) -> dict[str, Any]:
        return _report(self.settings.room.floor, self.tuning.vertical_rest[0], self.tuning.floor)


class Ceiling(Constraint):
    name, margin_key, priority = "ceiling", "ceiling_m", Priority.ROOM

    def rows(self) -> list[Row]:
        return [self._below(self.settings.room.ceiling)]

    def cluster_rows(self, fit: Fit) -> list[Row]:
        face = fit.cluster.above
        return [_of_cluster(self._below(face.height), face.name)] if face else []

    def _below(self, height: float) -> Row:
        highest = height - self.tuning.position_margin
        row = _row(self, {HEIGHT: -1.0, MARGIN_Z: -1.0, ONE: highest}, self.tuning.ceiling)
        return replace(row, most_demand=DEEPEST_SINK)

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
        eased=rest_values(gains.levels)[0],
    )


def _of_cluster(row: Row, name: str) -> Row:
    """A cluster takes the vehicle over only with some of each robustness margin left."""
    robustness_margins = [HANDOVER_SHARE * height for height in rest_values(tuple(row.levels))]
    return replace(row, name=name, thresholds=row.thresholds._replace(handover=robustness_margins))


def _report(height: float, rest: float, gains: Gains) -> dict[str, Any]:
    return {"height_m": height, "hover_margin_m": rest, "gains": gains_report(gains)}
