"""How four rotor thrusts accelerate the vehicle, and how much acceleration there is to be had."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from cbf_safety_filter.quadrotor.settings import GRAVITY, Vehicle

Four = tuple[float, float, float, float]
Vector = tuple[float, float, float]


class Airframe:
    """The linear map from thrusts to lift (m/s^2 along body z) and angular accelerations."""

    def __init__(self, vehicle: Vehicle) -> None:
        jx, jy, jz = vehicle.inertia
        reaction = vehicle.torque_coefficient / jz
        effects = np.array(
            [
                [1.0 / vehicle.mass] * 4,
                [y / jx for y in vehicle.rotor_y],
                [-x / jy for x in vehicle.rotor_x],
                [-reaction if spin == "ccw" else reaction for spin in vehicle.rotor_spin],
            ]
        )
        self.effects: list[Four] = effects.tolist()
        """Rows: lift, and the angular acceleration about x, y and z, per newton of each rotor."""
        self.mixer: list[Four] = np.linalg.inv(effects).tolist()
        """The inverse: one row for each rotor."""
        self.gyroscopic: Vector = (jy - jz) / jx, (jz - jx) / jy, (jx - jy) / jz
        self.low, self.high = vehicle.thrust_min, vehicle.thrust_max
        self.weight = vehicle.mass * GRAVITY
        self.hover = [row[0] * GRAVITY for row in self.mixer]
        self.most_lift = min(self.high / share for share in self.hover)
        self.least_lift = max(self.low / share for share in self.hover)
        """With no torque, as multiples of the weight."""

    def accelerations(self, thrusts: Sequence[float]) -> Four:
        """Return the lift and the three angular accelerations that the thrusts give."""
        a, b, c, d = thrusts
        lift, x, y, z = self.effects
        return (
            lift[0] * (a + b + c + d),
            x[0] * a + x[1] * b + x[2] * c + x[3] * d,
            y[0] * a + y[1] * b + y[2] * c + y[3] * d,
            z[0] * a + z[1] * b + z[2] * c + z[3] * d,
        )

    def agility(self, load: float) -> tuple[float, float]:
        """Return the tilting and the yawing acceleration to be had while lifting ``load`` weights.

        The first holds in every direction, with no yaw torque. Both are in rad/s^2.
        """
        spare = [min(self.high - load * share, load * share - self.low) for share in self.hover]
        rotors = list(zip(spare, self.mixer, strict=True))
        return (
            min(room / math.hypot(row[1], row[2]) for room, row in rotors if row[1] or row[2]),
            min(room / abs(row[3]) for room, row in rotors if row[3]),
        )

    def allocate(self, lift: float, roll: float, pitch: float, yaw: float) -> list[float]:
        """Return thrusts within the limits, giving up yaw first, then lift, then roll and pitch."""
        low, high = self.low, self.high
        tilting = [row[1] * roll + row[2] * pitch for row in self.mixer]
        spread = max(tilting) - min(tilting)
        if spread > high - low:
            tilting = [part * (high - low) / spread for part in tilting]
        rotors = list(zip(tilting, self.mixer, strict=True))
        lift = max(lift, *((low - part) / row[0] for part, row in rotors))
        lift = min(lift, *((high - part) / row[0] for part, row in rotors))
        thrusts = [min(max(part + row[0] * lift, low), high) for part, row in rotors]
        turning = [row[3] * yaw for row in self.mixer]
        share = 1.0
        for thrust, part in zip(thrusts, turning, strict=True):
            if part:
                share = min(share, ((high if part > 0.0 else low) - thrust) / part)
        return self.clip([f + share * part for f, part in zip(thrusts, turning, strict=True)])

    def clip(self, thrusts: Sequence[float]) -> list[float]:
        """Return the thrusts held within the limits."""
        low, high = self.low, self.high
        return [high if f > high else f if f > low else low for f in thrusts]
