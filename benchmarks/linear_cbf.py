"""A standard high-order CBF filter, with linear class-K functions: the baseline.

So that the comparison is of the barriers, it has the same limits as ``SafetyFilter``, the exact
nonlinear lift to tilt and its derivatives, a prediction over age, delay and motor lag, the same
rule for choosing a cluster, and an exact solver. Like the textbook filter, it has fixed margins
and no disturbance estimate. When infeasible it softens its barriers, tilt last.
"""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass

import daqp
import numpy as np
from numpy.typing import ArrayLike, NDArray

from cbf_safety_filter import State, Status
from cbf_safety_filter.multirotor.settings import GRAVITY, Settings
from cbf_safety_filter.multirotor.values import Result
from cbf_safety_filter.sim.plant.rigid_body import rotor_effects

Array = NDArray[np.float64]

_SIDES = 16
_FREE = 1e30
_YAW_POLE = 5.0


@dataclass(frozen=True)
class Gains:
    """Poles in 1/s, and margins. Walls, speed and tilt share the two fast poles."""

    wall_pole: float
    wall_speed_pole: float
    speed_pole: float
    tilt_pole: float
    tilt_rate_pole: float
    height_pole: float
    climb_pole: float
    wall_margin_m: float
    height_margin_m: float
    speed_margin: float
    tilt_margin: float
    """These two are fractions of their limits."""
    vertical_acceleration: float
    """The bound on it, as a fraction of gravity."""


def _barriers(normals: Array, offsets: Array, poles: list[float]) -> tuple[Array, Array]:
    """For h = normal . x + offset, of relative degree len(poles): the maps from the lifted state
    (four levels, two axes) to h and each higher-order barrier, as matrices and constants."""
    matrices, constants = [], []
    for order in range(len(poles) + 1):
        weights = np.atleast_1d(np.poly([-pole for pole in poles[:order]]))[::-1]
        levels = np.zeros(5)
        levels[4 - len(poles) :][: len(weights)] = weights
        matrices.append(np.kron(levels[:4], normals))
        constants.append(weights[0] * offsets)
    return np.array(matrices), np.array(constants)


class LinearCbf:
    """Steps as ``SafetyFilter`` does. ``RELAXED`` marks a tick whose QP was infeasible."""

    def __init__(self, settings: Settings, gains: Gains) -> None:
        self._settings, self._gains = settings, gains
        vehicle, limits = settings.vehicle, settings.limits
        sizes = np.array([vehicle.mass, *vehicle.inertia])
        self._effects = np.array(rotor_effects(vehicle)) / sizes[:, None]
        angles = np.arange(_SIDES) * math.tau / _SIDES
        polygon = np.column_stack([np.cos(angles), np.sin(angles)])
        inscribed = np.full(_SIDES, math.cos(math.pi / _SIDES))
        tilt = GRAVITY * math.tan(math.radians(limits.tilt_deg * (1.0 - gains.tilt_margin)))
        speed = limits.speed * (1.0 - gains.speed_margin)
        fast = [gains.tilt_pole, gains.tilt_rate_pole]
        shared = [
            _barriers(polygon, inscribed * tilt, fast),
            _barriers(polygon, inscribed * speed, [gains.speed_pole, *fast]),
        ]
        self._sets, self._rows = [], []
        for cluster in settings.room.clusters:
            normals = np.array([wall.normal for wall in cluster.walls])
            offsets = np.array([wall.offset for wall in cluster.walls]) - gains.wall_margin_m
            walls = _barriers(normals, offsets, [gains.wall_pole, gains.wall_speed_pole, *fast])
            self._sets.append((walls[0][:-1].reshape(-1, 8), walls[1][:-1].ravel()))
            self._rows.append(
                (
                    np.vstack([polygon, polygon, normals]),
                    np.vstack([matrices[-1] for matrices, _ in (*shared, walls)]),
                    np.concatenate([constants[-1] for _, constants in (*shared, walls)]),
                )
            )
        self._cluster: int | None = None
        self._lagged = np.full(4, vehicle.mass * GRAVITY / 4)
        self._sent = [self._lagged] * 64

    def __copy__(self) -> LinearCbf:
        twin = object.__new__(LinearCbf)
        twin.__dict__ = {**self.__dict__, "_sent": copy.copy(self._sent)}
        return twin

    def step(self, state: State, nominal: ArrayLike, age: float = 0.0) -> Result:
        settings, wanted = self._settings, np.array(nominal, dtype=float)
        lifted, snap, drift, others = self._lift(state, age)
        depths = [(matrix @ lifted + constant).min() for matrix, constant in self._sets]
        if self._cluster is None:
            self._cluster = int(np.argmax(depths))
        answers = []
        for index in [k for k, depth in enumerate(depths) if depth >= 0.0] or [self._cluster]:
            normals, matrix, constant = self._rows[index]
            rows = np.vstack([normals @ snap, others[:, :4]])
            lower = -np.concatenate([matrix @ lifted + constant + normals @ drift, others[:, 4]])
            thrusts, feasible = self._solve(wanted, rows, lower)
            answers.append((not feasible, np.abs(thrusts - wanted).sum(), index, thrusts))
        relaxed, change, self._cluster, thrusts = min(answers)

        lag = settings.vehicle.motor_time_constant * settings.rate
        self._lagged = self._lagged + (thrusts - self._lagged) * -math.expm1(-1.0 / lag)
        self._sent = [*self._sent[1:], self._lagged]
        changed = Status.FILTERED if change else Status.PASSED
        return Result(thrusts, Status.RELAXED if relaxed else changed)

    def _lift(self, state: State, age: float) -> tuple[Array, Array, Array, Array]:
        """The predicted chain state; its input's map and drift; the vertical and yaw rows."""
        settings, gains, effects = self._settings, self._gains, self._effects
        x, y, z, w = np.asarray(state.orientation).tolist()
        turn = np.array(
            [
                [1 - 2 * (y * y + z * z), 2 * (x * y - w * z), 2 * (x * z + w * y)],
                [2 * (x * y + w * z), 1 - 2 * (x * x + z * z), 2 * (y * z - w * x)],
                [2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)],
            ]
        )
        late, lag = age + settings.delay, settings.vehicle.motor_time_constant
        recent = self._sent[-max(round(late * settings.rate), 1) :]
        impulse = effects @ (late * sum(recent) / len(recent) + lag * self._lagged)
        ahead = late + lag
        measured = np.asarray(state.angular_velocity)
        p, q, r = measured + impulse[1:]
        upright = max(turn[2, 2], 0.1)
        slope = turn[:2, 2] / upright
        to_tilt = GRAVITY * (turn[:2] - np.outer(slope, turn[2])) / upright
        tilt_rate = to_tilt @ (q, -p, 0.0)
        sinking = (turn[2, 0] * q - turn[2, 1] * p) / upright
        drift = to_tilt @ (p * r, q * r, -p * p - q * q) - 2.0 * sinking * tilt_rate
        snap = np.outer(to_tilt[:, 0], effects[2]) - np.outer(to_tilt[:, 1], effects[1])
        position, velocity = np.asarray(state.position), np.asarray(state.velocity)
        tilt = GRAVITY * slope
        lifted = np.concatenate(
            [
                position[:2] + ahead * velocity[:2],
                velocity[:2] + ahead * tilt,
                tilt + ahead * to_tilt @ (measured[1], -measured[0], 0.0),
                tilt_rate,
            ]
        )

        height = position[2] + ahead * velocity[2]
        climb = velocity[2] + upright * impulse[0] - GRAVITY * ahead
        stiffness = gains.height_pole * gains.climb_pole
        damping = (gains.height_pole + gains.climb_pole) * climb
        above = height - settings.room.floor - gains.height_margin_m
        below = settings.room.ceiling - gains.height_margin_m - height
        most, spin = gains.vertical_acceleration * GRAVITY, settings.limits.yaw_rate_deg
        lift = upright * effects[0]
        others = np.array(
            [
                [*lift, stiffness * above + damping - GRAVITY],
                [*-lift, stiffness * below - damping + GRAVITY],
                [*lift, most - GRAVITY],
                [*-lift, most + GRAVITY],
                [*effects[3], _YAW_POLE * (math.radians(spin) + r)],
                [*-effects[3], _YAW_POLE * (math.radians(spin) - r)],
            ]
        )
        return lifted, snap, drift, others

    def _solve(self, wanted: Array, rows: Array, lower: Array) -> tuple[Array, bool]:
        low, high = self._settings.vehicle.thrust_min, self._settings.vehicle.thrust_max
        if (rows @ wanted >= lower).all() and low <= wanted.min() and wanted.max() <= high:
            return wanted, True
        length = np.linalg.norm(rows, axis=1)
        rows, lower = rows / length[:, None], lower / length
        upper = np.concatenate([np.full(4, high), np.full(len(rows), _FREE)])
        lower = np.concatenate([np.full(4, low), lower])
        thrusts, _, flag, _ = daqp.solve(np.eye(4), -wanted, rows, upper, lower)
        if flag < 1:
            # One slack for each kind of barrier; a small column makes that slack dear.
            kinds = np.repeat(np.arange(6), [_SIDES, _SIDES, len(rows) - 2 * _SIDES - 6, 2, 2, 2])
            slack = np.eye(6)[kinds] * [0.001, 0.1, 0.01, 0.01, 0.1, 0.1]
            target = np.concatenate([-wanted, np.zeros(6)])
            thrusts = daqp.solve(np.eye(10), target, np.hstack([rows, slack]), upper, lower)[0]
        return np.clip(np.nan_to_num(thrusts[:4]), low, high), flag >= 1
