"""Finds the thrusts nearest to the nominal that meet every demand."""

from __future__ import annotations

import math
import struct
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from cbf_safety_filter.chain.qp import TOLERANCE, UNBOUNDED, Workspace
from cbf_safety_filter.quadrotor.airframe import Airframe
from cbf_safety_filter.quadrotor.demands import Demands
from cbf_safety_filter.quadrotor.lift import Pair
from cbf_safety_filter.quadrotor.slots import MOST_ROUNDS, Box, ThrustRows, clear_rows, take_slot

_FIXED, _SLOTS = 6, 4
"""Rows for the four rotors, the lift and yaw; and slots for half-planes on the snap."""


class Answer(NamedTuple):
    """Effective thrusts in newtons."""

    thrusts: list[float]
    distance: float
    """From the nominal."""
    on_wall: bool
    """Whether a wall shaped the answer, so that another cluster might give a nearer one."""


class Projector:
    """The strict problem, in a warm OSQP workspace."""

    def __init__(self, airframe: Airframe) -> None:
        self._rows = ThrustRows(airframe)
        fixed = np.vstack((np.eye(4), self._rows.lift, self._rows.yaw))
        self._workspace = Workspace(
            4,
            _FIXED + _SLOTS,
            tolerance=TOLERANCE * self._rows.unit,
            pattern=np.vstack((fixed, np.ones((_SLOTS, 4)))),
        )
        self._workspace.rows[:_FIXED] = fixed
        # Twice as fast as assigning to a slice.
        self._pack: Callable[..., None] = struct.Struct(f"{_FIXED}d").pack_into
        self._filled = 0

    def nearest(
        self, demands: Demands, target: Sequence[float], box: Box, worst: int
    ) -> Answer | None:
        """Return the nearest thrusts in the box that meet every demand, or None.

        ``worst`` is the index of the tightest half-plane at the target.
        """
        (least, most), (lowest, highest), (right, left) = demands.room, demands.band, demands.yawing
        least, most = least if least > lowest else lowest, most if most < highest else highest
        if least > most or right > left:
            return None
        workspace, rows = self._workspace, self._rows
        self._pack(workspace.lower, 0, *box[0], least / rows.lift_length, right / rows.yaw_length)
        self._pack(workspace.upper, 0, *box[1], most / rows.lift_length, left / rows.yaw_length)
        slots = _likely(demands, rows.snap(demands, target), worst)
        rows.place(workspace, _FIXED, demands, slots[0])
        rows.place(workspace, _FIXED + 1, demands, slots[1])
        if self._filled > len(slots):
            clear_rows(workspace, _FIXED + len(slots))
        goal = np.array(target)
        for _ in range(MOST_ROUNDS):
            self._filled = len(slots)
            thrusts = workspace.solve(goal)
            if thrusts is None:
                return None
            slack = demands.slack(rows.snap(demands, thrusts))
            index = int(slack.argmin())
            if slack.item(index) >= -rows.snap_tolerance or index in slots:
                on_wall = False
                for index in slots:
                    if index < demands.barriers.wall_count:
                        on_wall |= slack.item(index) < 100.0 * rows.snap_tolerance
                return Answer(thrusts, math.dist(thrusts, target), on_wall)
            rows.place(workspace, _FIXED + take_slot(slots, _SLOTS, index, slack), demands, index)
        self._filled = _SLOTS
        return None


def _likely(demands: Demands, snap: Pair, worst: int) -> list[int]:
    """Guess which half-planes will bind: the tightest, and the tightest on its boundary."""
    nx, ny = demands.barriers.normal_pairs[worst]
    gap = min(nx * snap[0] + ny * snap[1] + demands.offsets.item(worst), 0.0)
    slack = demands.slack((snap[0] - gap * nx, snap[1] - gap * ny))
    slack[worst] = UNBOUNDED
    return [worst, int(slack.argmin())]
