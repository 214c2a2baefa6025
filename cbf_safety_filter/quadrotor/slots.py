"""Writes the demands as rows of a quadratic programme in the four thrusts.

Of the many half-planes on the snap, two or three at most can bind. So OSQP is given a few slots:
its answer is checked against every half-plane, and one that it breaks takes an idle slot.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from cbf_safety_filter.chain.qp import UNBOUNDED, Array, Workspace
from cbf_safety_filter.quadrotor.airframe import Airframe
from cbf_safety_filter.quadrotor.demands import Demands
from cbf_safety_filter.quadrotor.lift import Pair
from cbf_safety_filter.quadrotor.settings import GRAVITY

Box = tuple[Sequence[float], Sequence[float]]
"""The least and the greatest effective thrust of each rotor."""

MOST_ROUNDS = 12
_TOLERANCE = 1e-5
"""How far an answer may break a half-plane, in hover thrusts of one rotor."""


class ThrustRows:
    """Rows of unit length, so that a violation is a distance in newtons."""

    def __init__(self, airframe: Airframe) -> None:
        lift, self._roll, self._pitch, yaw = airframe.effects
        self.unit = airframe.weight / 4.0
        self.lift_length, self.yaw_length = math.hypot(*lift), math.hypot(*yaw)
        self.lift, self.yaw = np.divide(lift, self.lift_length), np.divide(yaw, self.yaw_length)
        torque = math.hypot(*self._roll, *self._pitch)
        self.snap_tolerance = _TOLERANCE * self.unit * GRAVITY * torque
        self._out_of_reach = 8.0 * airframe.high
        self._accelerations = airframe.accelerations

    def snap(self, demands: Demands, thrusts: Sequence[float]) -> Pair:
        """Return the snap that the thrusts give."""
        _, roll, pitch, _ = self._accelerations(thrusts)
        return demands.snap(roll, pitch)

    def place(self, workspace: Workspace, row: int, demands: Demands, index: int) -> None:
        """Write a half-plane on the snap into a row."""
        nx, ny = demands.barriers.normal_pairs[index]
        _, _, (x, y), (roll_x, roll_y), (pitch_x, pitch_y), _, _ = demands.chains
        roll, pitch = nx * roll_x + ny * roll_y, nx * pitch_x + ny * pitch_y
        (a, b, c, d), (e, f, g, h) = self._roll, self._pitch
        a, b = roll * a + pitch * e, roll * b + pitch * f
        c, d = roll * c + pitch * g, roll * d + pitch * h
        length = math.hypot(a, b, c, d)
        workspace.rows[row, :4] = a / length, b / length, c / length, d / length
        # A demand far beyond the rotors' reach is as infeasible as one just beyond it.
        bound = -(demands.offsets.item(index) + nx * x + ny * y) / length
        workspace.lower[row] = bound if bound < self._out_of_reach else self._out_of_reach


def clear_rows(workspace: Workspace, first: int) -> None:
    """Empty the slots from a row on. A stale row would slow OSQP down even with no bound."""
    workspace.rows[first:] = 0.0
    workspace.lower[first:] = -UNBOUNDED


def take_slot(slots: list[int], capacity: int, index: int, slack: Array) -> int:
    """Give a half-plane a free slot, or the slot of the one with the most slack."""
    if len(slots) < capacity:
        slots.append(index)
        return len(slots) - 1
    slot = int(slack[slots].argmax())
    slots[slot] = index
    return slot
