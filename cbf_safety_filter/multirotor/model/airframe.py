"""How the rotors' thrusts accelerate the vehicle, and how much acceleration there is to be had."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from cbf_safety_filter._jit import Array1, Array2
from cbf_safety_filter.errors import ConfigError
from cbf_safety_filter.multirotor.model.motion import ZERO, Vector
from cbf_safety_filter.multirotor.settings import GRAVITY, Vehicle

_SLOWEST_SHARE = 0.2
"""The share of its hover thrust below which a rotor's response is not trusted."""
_UNEVEN_SHARE = 0.05
"""The most internal thrust, in mean hover thrusts. It cancels only as far as the model is true."""
_LEAST_LIFTING_SHARE = 0.05
"""However large a torque bias, each rotor keeps this share of its part in the lift."""


class Airframe:
    """The linear map from thrusts to lift (m/s^2 along body z) and angular accelerations."""

    def __init__(self, vehicle: Vehicle) -> None:
        jx, jy, jz = vehicle.inertia
        reaction = vehicle.torque_coefficient / jz
        self.effects: Array2 = np.array(
            [
                [1.0 / vehicle.mass] * vehicle.rotor_count,
                [y / jx for y in vehicle.rotor_y],
                [-x / jy for x in vehicle.rotor_x],
                [-reaction if spin == "ccw" else reaction for spin in vehicle.rotor_spin],
            ]
        )
        """Rows: lift, and the angular acceleration about x, y and z, per newton of each rotor."""
        self.mixer = mixer = np.ascontiguousarray(_most_even_inverse(self.effects))
        """Each rotor's thrust per unit of each of those."""
        self._mixer: list[list[float]] = mixer.tolist()
        self.gyroscopic = (jy - jz) / jx, (jz - jx) / jy, (jx - jy) / jz
        self.low, self.high = float(vehicle.thrust_min), float(vehicle.thrust_max)
        self.weight = vehicle.mass * GRAVITY
        self.hover: Array1 = mixer[:, 0] * GRAVITY
        self.idle: Array1 = np.full(vehicle.rotor_count, self.low)
        self.slowest: Array1 = np.maximum(_SLOWEST_SHARE * self.hover, self.low)
        """The thrust that each rotor is kept above in flight."""
        self.internal: Array2 = np.linalg.svd(mixer)[0][:, len(self.effects) :].T.copy()
        """Unit rows: the ways in which rotors can only oppose each other. Four rotors have none."""
        self.most_internal = _UNEVEN_SHARE * self.weight / vehicle.rotor_count
        self.most_load = self.high / float(self.hover.max())
        self.least_load = self.low / float(self.hover.min())
        """The thrust with no torque, in weights."""

    def with_effects(self, effects: Array2, mixer: Array2) -> Airframe:
        """Return this airframe with other torques from its rotors, and the same lift."""
        twin = object.__new__(Airframe)
        twin.__dict__.update(self.__dict__, effects=effects, mixer=mixer, _mixer=mixer.tolist())
        return twin

    def agility(self, load: float) -> tuple[float, float]:
        """Return the tilting and the yawing acceleration to be had while lifting ``load`` weights.

        The first holds in every direction, with no yaw torque. Both are in rad/s^2.
        """
        spare = np.minimum(self.high - load * self.hover, load * self.hover - self.low).tolist()
        rotors = list(zip(spare, self._mixer, strict=True))
        return (
            min(left / math.hypot(row[1], row[2]) for left, row in rotors if row[1] or row[2]),
            min(left / abs(row[3]) for left, row in rotors if row[3]),
        )

    def most_balanced_load(self, torque_bias: Vector) -> float:
        """Return the most thrust, in weights, with which a vehicle of this bias stays level."""
        return self.high / (GRAVITY * max(self._lifting(torque_bias)))

    def _lifting(self, torque_bias: Vector) -> list[float]:
        """Return each rotor's thrust per unit of a lift that neither rolls nor pitches."""
        roll, pitch = torque_bias[0] / GRAVITY, torque_bias[1] / GRAVITY
        return [
            max(row[0] - row[1] * roll - row[2] * pitch, _LEAST_LIFTING_SHARE * row[0])
            for row in self._mixer
        ]

    def allocate(
        self, lift: float, roll: float, pitch: float, yaw: float, torque_bias: Vector = ZERO
    ) -> Array1:
        """Return thrusts within the limits, giving up yaw first, then lift, then roll and pitch.

        They also cancel ``torque_bias``, which is as in ``Disturbance``.
        """
        low, high = self.low, self.high
        tilting = [row[1] * roll + row[2] * pitch for row in self._mixer]
        spread = max(tilting) - min(tilting)
        if spread > high - low:
            tilting = [part * (high - low) / spread for part in tilting]
        rotors = list(zip(tilting, self._lifting(torque_bias), strict=True))
        lift = max(lift, *((low - part) / lifting for part, lifting in rotors))
        lift = min(lift, *((high - part) / lifting for part, lifting in rotors))
        thrusts = [min(max(part + lifting * lift, low), high) for part, lifting in rotors]
        turning = [row[3] * (yaw - torque_bias[2] * lift / GRAVITY) for row in self._mixer]
        share = min(self._room_for(thrusts, turning), 1.0)
        return self.clip(f + share * part for f, part in zip(thrusts, turning, strict=True))

    def allocate_at_lift(
        self, lift: float, roll: float, pitch: float, yaw: float, yaw_share: float
    ) -> tuple[Array1, bool]:
        """Return thrusts that give up yaw, then roll and pitch, and whether all was given.

        Yaw takes at most ``yaw_share`` of the room that is left for it.
        """
        lifting = [row[0] * lift for row in self._mixer]
        thrusts = [min(max(f, self.low), self.high) for f in lifting]
        fits = thrusts == lifting
        tilting = [row[1] * roll + row[2] * pitch for row in self._mixer]
        for parts, most in ((tilting, 1.0), ([row[3] * yaw for row in self._mixer], yaw_share)):
            share = min(most * self._room_for(thrusts, parts), 1.0)
            thrusts = [f + share * part for f, part in zip(thrusts, parts, strict=True)]
            fits = fits and share == 1.0
        return self.clip(thrusts), fits

    def _room_for(self, thrusts: list[float], parts: list[float]) -> float:
        """Return how many times the parts can be added before a rotor reaches a limit."""
        rotors = zip(thrusts, parts, strict=True)
        ends = (((self.high if p > 0.0 else self.low) - f) / p for f, p in rotors if p)
        return min(ends, default=math.inf)

    def clip(self, thrusts: Iterable[float]) -> Array1:
        """Return the thrusts held within the limits."""
        low, high = self.low, self.high
        return np.array([high if f > high else f if f > low else low for f in thrusts])


def _most_even_inverse(effects: Array2) -> Array2:
    """Return the mixer: of all the thrusts that give some accelerations, the least in squares."""
    # The rows differ by orders of magnitude, which would pass for a loss of rank.
    sizes = np.linalg.norm(effects, axis=1)
    if sizes.all() and np.linalg.matrix_rank(scaled := effects / sizes[:, None]) == len(effects):
        mixer: Array2 = np.linalg.pinv(scaled) / sizes
        if mixer[:, 0].min() > 0.0:
            return mixer
    raise ConfigError(
        "vehicle.rotor_x, vehicle.rotor_y and vehicle.rotor_spin give a layout that cannot hover "
        "and control roll, pitch and yaw. Surround the centre of mass with rotors of both spins."
    )
