"""Finds the least harmful thrusts when no thrusts meet every demand."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from cbf_safety_filter.chain.qp import Workspace
from cbf_safety_filter.quadrotor.airframe import Airframe
from cbf_safety_filter.quadrotor.barriers import Priority
from cbf_safety_filter.quadrotor.demands import Demands
from cbf_safety_filter.quadrotor.lift import Pair
from cbf_safety_filter.quadrotor.slots import MOST_ROUNDS, Box, ThrustRows, clear_rows, take_slot

_FIXED, _SLOTS = 7, 6
"""Rows for the four rotors, the room's height, the band and yaw; and slots for half-planes."""
_GIVE = (1 / 300, 1 / 40, 1 / 6, 1 / 40, 1 / 6, 1 / 4)
"""One over the root of each slack's weight: for each priority, then for the last fixed rows."""
_MOST_SNAP = 1.5
"""The most that is asked for, as a multiple of A_3."""
_TORQUE_RESERVE = 0.1
"""The share of the lift that the floor does not get at full tilt."""
_TOLERANCE = 1e-5
"""In hover thrusts of one rotor."""


class Relaxer:
    """The problem with one weighted slack for each kind of demand, in a warm OSQP workspace."""

    def __init__(self, airframe: Airframe) -> None:
        self._rows = rows = ThrustRows(airframe)
        # Conflicting rows have large multipliers, which a large rho reaches sooner.
        self._workspace = Workspace(
            4 + len(_GIVE),
            _FIXED + _SLOTS,
            tolerance=_TOLERANCE * rows.unit,
            rho=100.0,
            iterations=2000,
        )
        self._workspace.rows[:_FIXED, :4] = [*np.eye(4), rows.lift, rows.lift, rows.yaw]
        self._workspace.rows[4:_FIXED, 4 + len(Priority) :] = np.diag(_GIVE[len(Priority) :])

    def least_harmful(
        self, demands: Demands, target: Sequence[float], box: Box
    ) -> list[float] | None:
        """Return thrusts in the box that break the least important demands, or None on failure."""
        workspace, rows, priorities = self._workspace, self._rows, demands.barriers.priorities
        tuning = demands.barriers.fit.tuning
        # Far outside its set a barrier asks for the impossible, which would drown the others out.
        most = _MOST_SNAP * tuning.horizontal.levels[2].authority
        demands.offsets = np.maximum(demands.offsets, -most)
        # Rotors that all push flat out have no torque left with which to level the vehicle.
        leaning = min(math.hypot(*demands.chains.acceleration) / tuning.acceleration, 1.0)
        most_lift = (1.0 - _TORQUE_RESERVE * leaning) * rows.lift.dot(box[1]) * rows.lift_length
        room, band = ((min(low, most_lift), high) for low, high in (demands.room, demands.band))
        workspace.lower[:_FIXED], workspace.upper[:_FIXED] = zip(
            *zip(*box, strict=True),
            _interval(room, rows.lift_length),
            _interval(band, rows.lift_length),
            _interval(demands.yawing, rows.yaw_length),
            strict=True,
        )
        clear_rows(workspace, _FIXED)
        goal = np.array([*target, *[0.0] * len(_GIVE)])
        lengths = rows.lengths(demands)
        slack = demands.slack(rows.snap(demands, target)) / lengths
        pending = [int(np.where(priorities == p, slack, np.inf).argmin()) for p in Priority]
        slots: list[int] = []
        thrusts = None
        for _ in range(MOST_ROUNDS):
            for index in pending:
                row = _FIXED + take_slot(slots, _SLOTS, index, slack)
                rows.place(workspace, row, demands, index)
                workspace.rows[row, 4:] = 0.0
                workspace.rows[row, 4 + priorities[index]] = _GIVE[priorities[index]]
            solution = workspace.solve(goal, or_best=True)
            if solution is None:
                break
            thrusts = solution[:4]
            slack = demands.slack(rows.snap(demands, thrusts)) / lengths
            slack += np.multiply(solution[4:], _GIVE)[priorities]
            pending = [int(slack.argmin())]
            if slack[pending[0]] > -1e-3 * rows.unit or pending[0] in slots:
                break
        return thrusts


def _interval(bounds: Pair, length: float) -> Pair:
    """Scale two bounds, which meet in the middle if they have crossed."""
    low, high = bounds[0] / length, bounds[1] / length
    return (low, high) if low <= high else (0.5 * (low + high),) * 2
