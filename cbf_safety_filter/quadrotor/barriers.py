"""All the barriers that hold in one cluster, as one table that the recursion climbs at once.

Each column is a constraint, and each row a level. A constraint on a later state, such as speed,
starts at a later level, and its earlier levels are blank.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cbf_safety_filter.chain.qp import Array
from cbf_safety_filter.chain.recursion import Level, climb, distance_for
from cbf_safety_filter.quadrotor.fitting import Fit
from cbf_safety_filter.quadrotor.lift import Chains, Pair
from cbf_safety_filter.quadrotor.motion import Motion
from cbf_safety_filter.quadrotor.settings import Uncertainty
from cbf_safety_filter.quadrotor.tuning import SIDES, Tuning, rest_heights

_ORDER = 4
_BLANK = Level(0.0, 0.0, 0.0, 0.0, 1.0, 0.0)
_ANY = -math.inf
_WIDEST_TURN = math.radians(31.0)
"""The most that the normals of neighbouring walls may differ before a corner is capped."""

# Where each quantity stands in the vector that `coordinates` returns.
_POSITION, _VELOCITY, _TILT, _JERK, _WIND = 0, 2, 4, 6, 8
_ABOVE_FLOOR, _BELOW_CEILING, _CLIMB, _YAW_RATE, _ONE = range(10, 15)


class Priority(IntEnum):
    """The order in which constraints are kept when not all of them can be."""

    UPRIGHT = 0
    WALL = 1
    SPEED = 2


class _Bars(NamedTuple):
    """The least h at each of a constraint's levels, for each question asked about a state."""

    enters: Sequence[float]
    """Is it well enough inside to be handed to this cluster, with the cushions half left?"""
    holds: Sequence[float]
    """Is it in the safe set, give or take the noise?"""
    stays: Sequence[float]
    """Is it near enough for the barriers alone to bring it back?"""
    eased: Sequence[float]
    """The least state at each level in a recovery: the bound gives way to where the vehicle is."""


class _Constraint(NamedTuple):
    name: str
    levels: Sequence[Level]
    terms: Sequence[dict[int, float]]
    """For each level, the state as a sum over the coordinates."""
    bars: _Bars
    normal: Pair = (0.0, 0.0)
    priority: Priority = Priority.WALL


def coordinates(
    motion: Motion, chains: Chains, wind: Pair, above_floor: float, below_ceiling: float
) -> Array:
    """Return the vector that every state in the table is a linear function of."""
    (x, y, _), (vx, vy, vz), _, spin = motion
    return np.array(
        (x, y, vx, vy, *chains[0], *chains[1], *wind, above_floor, below_ceiling, vz, spin[2], 1.0)
    )


class _Columns(NamedTuple):
    """Constraints as arrays, with one column each along the last axis."""

    weights: Array
    """By level and coordinate."""
    constants: Array
    """By level and field of ``Level``."""
    bars: Array
    """By field of ``_Bars`` and level."""

    @classmethod
    def of(cls, table: Sequence[_Constraint]) -> _Columns:
        weights = np.zeros((_ORDER, _ONE + 1, len(table)))
        for column, constraint in enumerate(table):
            for level, terms in enumerate(constraint.terms, _ORDER - len(constraint.terms)):
                for coordinate, weight in terms.items():
                    weights[level, coordinate, column] = weight
        constants = [[_BLANK] * (_ORDER - len(c.levels)) + list(c.levels) for c in table]
        bars = [[[_ANY] * (_ORDER - len(bar)) + list(bar) for bar in c.bars] for c in table]
        return cls(weights, np.transpose(constants, (1, 2, 0)), np.transpose(bars, (1, 2, 0)))


@lru_cache(maxsize=8)
def _everywhere(tuning: Tuning, uncertainty: Uncertainty) -> tuple[list[_Constraint], _Columns]:
    """Return the constraints that do not depend on the cluster's shape."""
    table = [*_polygons(tuning, uncertainty), *_axes(tuning, uncertainty)]
    return table, _Columns.of(table)


class Barriers:
    """The table. Walls come first, then the polygons, then floor, ceiling and the two yaw rates."""

    def __init__(self, fit: Fit, uncertainty: Uncertainty) -> None:
        self.fit = fit
        walls = list(_walls(fit, uncertainty))
        others, other_columns = _everywhere(fit.tuning, uncertainty)
        table = walls + others
        self.wall_count = len(walls)
        self._lines = [(*wall.normal, wall.offset) for wall in fit.cluster.walls]
        self.names = [constraint.name for constraint in table]
        self.priorities = np.eye(len(Priority))[[constraint.priority for constraint in table[:-4]]]
        """For each horizontal constraint, a one in the column of its priority."""
        self.normal_pairs = [constraint.normal for constraint in table[:-4]]
        self.normals: Array = np.array(self.normal_pairs)
        """Each horizontal constraint reads: normal . snap + c >= 0."""

        weights, constants, bars = (
            np.ascontiguousarray(np.concatenate(parts, axis=-1))
            for parts in zip(_Columns.of(walls), other_columns, strict=True)
        )
        self._weights = np.asfortranarray(weights.transpose(0, 2, 1).reshape(-1, _ONE + 1))
        self._levels = [tuple(level) for level in constants]
        self._enters, self._holds, self._stays, self._eased = bars.reshape(len(bars), -1)
        self._clear = self._holds.copy()
        self._clear[: len(walls)] = 0.7 * self._eased[: len(walls)]
        self._enters_walls = self._enters.copy()
        self._enters_walls.reshape(_ORDER, -1)[:, len(walls) :] = _ANY
        self._states = np.zeros(_ORDER * len(table))
        self._states_by_level = list(self._states.reshape(_ORDER, -1))
        self._heights = self._states
        self.offsets: Array = np.zeros(len(table))
        """The c of each constraint at the state last evaluated."""

    def contains(self, x: float, y: float) -> bool:
        """Whether the point is within the cluster's walls."""
        for nx, ny, offset in self._lines:  # noqa: SIM110 (twice as fast as all())
            if nx * x + ny * y + offset < 0.0:
                return False
        return True

    def evaluate(self, at: Array, *, eased: bool = False) -> None:
        """Climb every chain at these coordinates. The other members then speak of that state."""
        self._weights.dot(at, self._states)
        if eased:
            np.maximum(self._states, self._eased, out=self._states)
        heights, self.offsets = climb(self._states_by_level, self._levels)
        self._heights = np.concatenate(heights)

    def admits(self) -> bool:
        """Whether the walls let another cluster hand the vehicle over to this one."""
        return self._clears(self._enters_walls)

    def is_well_inside(self) -> bool:
        """Whether a recovery may end here."""
        return self._clears(self._enters)

    def is_clear(self) -> bool:
        """Whether a flight may start here: in the safe set, and not pressed against a wall."""
        return self._clears(self._clear)

    def keeps(self) -> bool:
        """Whether the barriers alone can still keep the vehicle, without a recovery."""
        return self._clears(self._stays)

    def broken(self) -> str:
        """Name a constraint whose safe set does not hold the state, or return an empty string."""
        (columns,) = np.nonzero((self._heights < self._holds).reshape(_ORDER, -1).any(axis=0))
        return self.names[columns[0]] if len(columns) else ""

    def nearest_wall(self) -> str:
        """Name the wall that the vehicle is nearest to, or furthest beyond."""
        return self.names[int(self._heights[: self.wall_count].argmin())]

    def wall_slack(self) -> float:
        """The least h_2 of the walls, in m/s: how much faster the vehicle could be closing in."""
        return float(self._heights.reshape(_ORDER, -1)[1, : self.wall_count].min())

    def _clears(self, bar: Array) -> bool:
        return True not in (self._heights < bar).tobytes()  # a third of the cost of any()


def _along(coordinate: int, normal: Pair) -> dict[int, float]:
    return {coordinate: normal[0], coordinate + 1: normal[1]}


def _upper_terms(normal: Pair) -> list[dict[int, float]]:
    """The acceleration and the jerk along a normal."""
    return [_along(_TILT, normal) | _along(_WIND, normal), _along(_JERK, normal)]


def _walls(fit: Fit, uncertainty: Uncertainty) -> Iterator[_Constraint]:
    """Yield the cluster's walls, and a fan of caps across each corner.

    Two walls that meet at a sharp corner would each plan to brake with all of A_1, which together
    takes far more. The caps touch the corner, so they cost no area, but they slow a vehicle that
    heads into it as a flat wall would.
    """
    tuning, walls = fit.tuning, fit.cluster.walls
    levels, margin = tuning.horizontal.levels, tuning.position_margin
    rest = rest_heights(levels)
    braking_h2 = levels[1].edge + distance_for(levels[1], rest[2])
    noise = 3.0 * uncertainty.velocity_noise
    bars = _Bars(
        enters=(0.5 * rest[0], 0.5 * braking_h2, 0.5 * rest[2], 0.0),
        holds=(-0.5 * margin, -noise, _ANY, _ANY),
        stays=(-margin, -0.3 - 2.0 * noise, _ANY, _ANY),
        eased=(rest[0] * 1.02, _ANY, _ANY, _ANY),
    )

    def constraint(name: str, normal: Pair, offset: float) -> _Constraint:
        first = _along(_POSITION, normal) | {_ONE: offset - margin}
        terms = [first, _along(_VELOCITY, normal), *_upper_terms(normal)]
        return _Constraint(name, levels, terms, bars, normal)

    corners = np.array(fit.hold.exterior.coords)
    for wall, following in zip(walls, [*walls[1:], walls[0]], strict=True):
        yield constraint(wall.name, wall.normal, wall.offset)
        start = math.atan2(wall.normal[1], wall.normal[0])
        turn = (math.atan2(following.normal[1], following.normal[0]) - start + 0.1) % math.tau - 0.1
        parts = math.ceil(turn / _WIDEST_TURN)
        for part in range(1, parts):
            angle = start + turn * part / parts
            normal = math.cos(angle), math.sin(angle)
            offset = tuning.rest_distance - float((corners @ normal).min())
            yield constraint((wall if 2 * part <= parts else following).name, normal, offset)


def _polygons(tuning: Tuning, uncertainty: Uncertainty) -> Iterator[_Constraint]:
    """Yield the sides of the polygons on velocity, x3 and x4."""
    levels = tuning.horizontal.levels
    noise = 3.0 * uncertainty.velocity_noise
    speed, tilt = tuning.speed, tuning.acceleration
    speed_bars = _Bars(
        enters=(0.0, 0.0, _ANY),
        holds=(-noise, _ANY, _ANY),
        stays=(-0.05 * speed - 2.0 * noise, _ANY, _ANY),
        eased=(rest_heights(levels[1:])[0], _ANY, _ANY),
    )
    tilt_bars = _Bars(
        enters=(0.0, 0.0),
        holds=(-0.05 * tilt, _ANY),
        stays=(-0.2 * tilt, _ANY),
        eased=(-levels[1].authority / levels[2].slope, _ANY),  # It must still right itself.
    )
    rate_bars = _Bars((0.0,), (_ANY,), (_ANY,), (0.0,))
    for side in range(SIDES):
        normal = math.cos(math.tau * side / SIDES), math.sin(math.tau * side / SIDES)
        terms = [_along(_VELOCITY, normal) | {_ONE: speed}, *_upper_terms(normal)]
        yield _Constraint("speed", levels[1:], terms, speed_bars, normal, Priority.SPEED)
        terms = [_along(_TILT, normal) | {_ONE: tilt}, _along(_JERK, normal)]
        yield _Constraint("tilt", levels[2:], terms, tilt_bars, normal, Priority.UPRIGHT)
        terms = [_along(_JERK, normal) | {_ONE: tuning.jerk}]
        yield _Constraint("tilt rate", levels[3:], terms, rate_bars, normal, Priority.UPRIGHT)


def _axes(tuning: Tuning, uncertainty: Uncertainty) -> Iterator[_Constraint]:
    """Yield the floor, the ceiling, and the yaw rate from below and from above."""
    margin, noise = tuning.position_margin, 3.0 * uncertainty.velocity_noise
    for name, gains, height, sign in (
        ("floor", tuning.floor, _ABOVE_FLOOR, 1.0),
        ("ceiling", tuning.ceiling, _BELOW_CEILING, -1.0),
    ):
        bars = _Bars(
            enters=(gains.levels[0].edge, 0.0),
            holds=(-0.5 * margin, -2.0 * noise),
            stays=(-margin, -0.3 - 2.0 * noise),
            eased=(rest_heights(gains.levels)[0], _ANY),
        )
        yield _Constraint(name, gains.levels, [{height: 1.0, _ONE: -margin}, {_CLIMB: sign}], bars)
    for sign in (1.0, -1.0):
        terms = [{_YAW_RATE: sign, _ONE: tuning.yaw_rate}]
        yield _Constraint("yaw rate", tuning.yaw.levels, terms, _Bars(*[(_ANY,)] * 4))
