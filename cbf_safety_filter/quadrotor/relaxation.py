"""Finds the least harmful thrusts when no thrusts meet every demand."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from cbf_safety_filter.chain.qp import Array, Workspace
from cbf_safety_filter.quadrotor.airframe import Airframe
from cbf_safety_filter.quadrotor.barriers import Priority
from cbf_safety_filter.quadrotor.demands import Demands
from cbf_safety_filter.quadrotor.lift import Pair
from cbf_safety_filter.quadrotor.slots import MOST_ROUNDS, Box, ThrustRows, clear_rows, take_slot

_FIXED, _SLOTS = 7, 6
"""Rows for the four rotors, the room's height, the band and yaw; and slots for half-planes."""
_GIVE = (1 / 300, 1 / 40, 1 / 6, 1 / 40, 1 / 6, 1 / 4)
"""One over the root of each slack's weight: for each priority, then for the last fixed rows."""
_SLACKS = np.diag(_GIVE)[: len(Priority)]
_ONES = np.ones(4)
_MOST_SNAP = 1.5
"""The most that is asked for, as a multiple of A_3."""
_TORQUE_RESERVE = 0.1
"""The share of the lift that the floor does not get at full tilt."""
_TOLERANCE = 1e-5
"""In hover thrusts of one rotor."""


class Relaxer:
    """The problem with one weighted slack for each kind of demand, in a warm OSQP workspace."""

    def __init__(self, airframe: Airframe) -> None:
        self._airframe = airframe
        self._torques = np.array(airframe.effects[1:3])
        self._rows = rows = ThrustRows(airframe)
        pattern = np.zeros((_FIXED + _SLOTS, 4 + len(_GIVE)))
        pattern[:_FIXED, :4] = [*np.eye(4), rows.lift, rows.lift, rows.yaw]
        pattern[4:_FIXED, 4 + len(Priority) :] = np.diag(_GIVE[len(Priority) :])
        pattern[_FIXED:, : 4 + len(Priority)] = 1.0
        # Conflicting rows have large multipliers, which a large rho reaches sooner.
        self._workspace = Workspace(
            4 + len(_GIVE),
            _FIXED + _SLOTS,
            tolerance=_TOLERANCE * rows.unit,
            rho=100.0,
            iterations=2000,
            pattern=pattern,
        )
        self._workspace.rows[:_FIXED] = pattern[:_FIXED]

    def least_harmful(
        self, demands: Demands, target: Sequence[float], box: Box
    ) -> list[float] | None:
        """Return thrusts in the box that break the least important demands, or None on failure."""
        workspace = self._workspace
        self._bound(demands, box)
        rows, lower = self._half_planes(demands)
        goal = np.array([*target, *[0.0] * len(_GIVE)])
        slack = rows.dot(goal) - lower
        kinds = demands.barriers.priorities
        slots: list[int] = np.where(kinds, slack[:, None], np.inf).argmin(axis=0).tolist()
        clear_rows(workspace, _FIXED + len(slots))
        thrusts = None
        for _ in range(MOST_ROUNDS):
            used = slice(_FIXED, _FIXED + len(slots))
            workspace.rows[used], workspace.lower[used] = rows.take(slots, 0), lower.take(slots)
            solution = workspace.solve(goal, or_best=True)
            if solution is None:
                break
            thrusts = solution[:4]
            slack = rows.dot(solution) - lower
            worst = int(slack.argmin())
            if slack.item(worst) > -1e-3 * self._rows.unit or worst in slots:
                break
            take_slot(slots, _SLOTS, worst, slack)
        return thrusts

    def _bound(self, demands: Demands, box: Box) -> None:
        """Write the bounds on the rotors, the lift and yaw."""
        rows, tuning = self._rows, demands.barriers.fit.tuning
        # Rotors that all push flat out have no torque left with which to level the vehicle.
        leaning = min(math.hypot(*demands.chains.acceleration) / tuning.acceleration, 1.0)
        most = (1.0 - _TORQUE_RESERVE * leaning) * self._airframe.accelerations(box[1])[0]
        room = _interval(min(demands.room[0], most), demands.room[1], rows.lift_length)
        band = _interval(min(demands.band[0], most), demands.band[1], rows.lift_length)
        yaw = _interval(*demands.yawing, rows.yaw_length)
        self._workspace.lower[:_FIXED] = *box[0], room[0], band[0], yaw[0]
        self._workspace.upper[:_FIXED] = *box[1], room[1], band[1], yaw[1]

    def _half_planes(self, demands: Demands) -> tuple[Array, Array]:
        """Return every half-plane on the snap as a row on thrusts and slacks, and its bound."""
        barriers, chains = demands.barriers, demands.chains
        per_rotor = np.array((chains.snap_per_roll, chains.snap_per_pitch)).T.dot(self._torques)
        rows = barriers.normals.dot(per_rotor)
        lengths = np.sqrt((rows * rows).dot(_ONES))
        # Far outside its set a barrier asks for the impossible, which would drown the others out.
        most = _MOST_SNAP * barriers.fit.tuning.horizontal.levels[2].authority
        offsets = np.maximum(demands.offsets, -most) + barriers.normals.dot(chains.snap)
        rows = np.concatenate((rows / lengths[:, None], barriers.priorities.dot(_SLACKS)), axis=1)
        return rows, -offsets / lengths


def _interval(low: float, high: float, length: float) -> Pair:
    """Scale two bounds, which meet in the middle if they have crossed."""
    low, high = low / length, high / length
    return (low, high) if low <= high else (0.5 * (low + high),) * 2
