"""Finds the thrusts nearest to the nominal that meet the demands, or the least harmful ones.

Of the many half-planes on the snap, two or three at most can bind. So OSQP is given a few slots:
the answer is checked against every half-plane, and one that it breaks takes an idle slot.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cbf_safety_filter.chain.qp import UNBOUNDED, Array, Workspace
from cbf_safety_filter.quadrotor.airframe import Airframe
from cbf_safety_filter.quadrotor.barriers import Priority
from cbf_safety_filter.quadrotor.demands import Demands
from cbf_safety_filter.quadrotor.lift import Pair
from cbf_safety_filter.quadrotor.settings import GRAVITY

_SLOTS, _SOFT_SLOTS = 4, 8
_MOST_ROUNDS = 12
_TOLERANCE = 1e-5
"""How far an answer may break a half-plane, in hover thrusts of one rotor."""
_MOST_SNAP = 1.5
"""The most that a relaxed problem asks for, as a multiple of A_3."""

# A relaxed problem has one slack for each priority, then for the room's height, the band and yaw.
_GIVE = (1 / 300, 1 / 40, 1 / 6, 1 / 40, 1 / 6, 1 / 4)
"""How far each kind of constraint gives for a unit of cost: one over the root of its weight."""


class Answer(NamedTuple):
    """Effective thrusts in newtons."""

    thrusts: list[float]
    distance: float
    """From the nominal."""
    on_wall: bool
    """Whether a wall shaped the answer, so that another cluster might give a nearer one."""


class Projector:
    """Two warm OSQP workspaces, whose unknowns are thrusts over the mean hover thrust."""

    def __init__(self, airframe: Airframe) -> None:
        self._airframe = airframe
        self._unit = unit = airframe.weight / 4.0
        lift, self._roll, self._pitch, yaw = np.array(airframe.effects) * unit
        self._roll_pitch = list(zip(self._roll.tolist(), self._pitch.tolist(), strict=True))
        self._lift_length, self._yaw_length = math.hypot(*lift), math.hypot(*yaw)
        lift, yaw = lift / self._lift_length, yaw / self._yaw_length
        self._snap_tolerance = _TOLERANCE * GRAVITY * math.hypot(*self._roll, *self._pitch)
        self._exact = Workspace(4, 6 + _SLOTS)
        self._exact.rows[:6] = [*np.eye(4), lift, yaw]
        self._soft = Workspace(4 + len(_GIVE), 7 + _SOFT_SLOTS, iterations=2000)
        self._soft.rows[:7, :4] = [*np.eye(4), lift, lift, yaw]
        self._soft.rows[4:7, 7:] = np.diag(_GIVE[3:])

    def nearest(
        self, demands: Demands, target: Sequence[float], box: Sequence[Sequence[float]], worst: int
    ) -> Answer | None:
        """Return the nearest thrusts in the box that meet every demand, or None.

        ``worst`` is the index of the tightest half-plane at the target.
        """
        least = max(demands.room[0], demands.band[0])
        most = min(demands.room[1], demands.band[1])
        if least > most or demands.yawing[0] > demands.yawing[1]:
            return None
        workspace, unit = self._exact, self._unit
        lower = [f / unit for f in box[0]]
        upper = [f / unit for f in box[1]]
        lower += least / self._lift_length, demands.yawing[0] / self._yaw_length
        upper += most / self._lift_length, demands.yawing[1] / self._yaw_length
        workspace.lower[:6], workspace.upper[:6] = lower, upper
        slots = _likely(demands, self._snap(demands, target), worst)
        workspace.lower[6 + len(slots) :] = -UNBOUNDED
        for slot, index in enumerate(slots):
            self._place(workspace, 6 + slot, demands, index)
        goal = np.array([f / unit for f in target])
        for _ in range(_MOST_ROUNDS):
            solution = workspace.solve(goal)
            if solution is None:
                return None
            thrusts = [f * unit for f in solution.tolist()]
            slack = demands.slack(self._snap(demands, thrusts))
            index = int(slack.argmin())
            if slack.item(index) >= -self._snap_tolerance or index in slots:
                walls = demands.barriers.wall_count
                on_wall = any(i < walls and slack.item(i) < self._snap_tolerance for i in slots)
                return Answer(thrusts, math.dist(thrusts, target), on_wall)
            self._place(workspace, 6 + _take_slot(slots, _SLOTS, index, slack), demands, index)
        return None

    def least_harmful(
        self, demands: Demands, target: Sequence[float], box: Sequence[Sequence[float]]
    ) -> list[float] | None:
        """Return thrusts in the box that break the least important demands, or None on failure."""
        workspace, unit = self._soft, self._unit
        # Far outside its set a barrier asks for the impossible, which would drown the others out.
        most = _MOST_SNAP * demands.barriers.fit.tuning.horizontal.levels[2].authority
        demands.offsets = np.maximum(demands.offsets, -most)
        bounds = [
            *((low / unit, high / unit) for low, high in zip(*box, strict=True)),
            _interval(demands.room, self._lift_length),
            _interval(demands.band, self._lift_length),
            _interval(demands.yawing, self._yaw_length),
        ]
        workspace.lower[:7], workspace.upper[:7] = zip(*bounds, strict=True)
        workspace.lower[7:] = -UNBOUNDED
        goal = np.array([*(f / unit for f in target), *[0.0] * len(_GIVE)])
        priorities = np.array(demands.barriers.priorities[:-4])
        _, _, _, per_roll, per_pitch, _, _ = demands.chains
        normals = demands.barriers.normals
        rows = np.outer(normals @ per_roll, self._roll) + np.outer(normals @ per_pitch, self._pitch)
        lengths = np.linalg.norm(rows, axis=1)
        slack = demands.slack(self._snap(demands, target)) / lengths
        pending = [int(np.where(priorities == p, slack, np.inf).argmin()) for p in Priority]
        slots: list[int] = []
        thrusts = None
        for _ in range(_MOST_ROUNDS):
            for index in pending:
                row = 7 + _take_slot(slots, _SOFT_SLOTS, index, slack)
                self._place(workspace, row, demands, index)
                workspace.rows[row, 4:] = 0.0
                workspace.rows[row, 4 + priorities[index]] = _GIVE[priorities[index]]
            solution = workspace.solve(goal, or_best=True)
            if solution is None:
                break
            thrusts = (solution[:4] * unit).tolist()
            slack = demands.slack(self._snap(demands, thrusts)) / lengths
            slack += (solution[4:] * _GIVE)[priorities]
            pending = [int(slack.argmin())]
            if slack[pending[0]] > -1e-3 or pending[0] in slots:
                break
        return thrusts

    def _snap(self, demands: Demands, thrusts: Sequence[float]) -> Pair:
        _, roll, pitch, _ = self._airframe.accelerations(thrusts)
        return demands.snap(roll, pitch)

    def _place(self, workspace: Workspace, row: int, demands: Demands, index: int) -> None:
        """Write a half-plane on the snap as a unit row on the thrusts."""
        nx, ny = demands.barriers.normal_pairs[index]
        _, _, (x, y), (roll_x, roll_y), (pitch_x, pitch_y), _, _ = demands.chains
        roll, pitch = nx * roll_x + ny * roll_y, nx * pitch_x + ny * pitch_y
        a, b, c, d = [roll * r + pitch * p for r, p in self._roll_pitch]
        length = math.hypot(a, b, c, d)
        workspace.rows[row, :4] = a / length, b / length, c / length, d / length
        # A demand far beyond the rotors' reach is as infeasible as one just beyond it.
        bound = -(demands.offsets.item(index) + nx * x + ny * y) / length
        workspace.lower[row] = min(bound, self._airframe.most_lift * 2.0)


def _likely(demands: Demands, snap: Pair, worst: int) -> list[int]:
    """Guess which half-planes will bind: the tightest, and the tightest on its boundary."""
    nx, ny = demands.barriers.normal_pairs[worst]
    gap = min(nx * snap[0] + ny * snap[1] + demands.offsets.item(worst), 0.0)
    slack = demands.slack((snap[0] - gap * nx, snap[1] - gap * ny))
    slack[worst] = UNBOUNDED
    return [worst, int(slack.argmin())]


def _take_slot(slots: list[int], capacity: int, index: int, slack: Array) -> int:
    """Give a half-plane a free slot, or the slot of the one with the most slack."""
    if len(slots) < capacity:
        slots.append(index)
        return len(slots) - 1
    slot = max(range(capacity), key=lambda i: slack[slots[i]])
    slots[slot] = index
    return slot


def _interval(bounds: Pair, length: float) -> Pair:
    """Scale two bounds, which meet in the middle if they have crossed."""
    low, high = bounds[0] / length, bounds[1] / length
    return (low, high) if low <= high else (0.5 * (low + high),) * 2
