"""Notices that the rotors are not carrying the vehicle: a kill switch, a crash, no propellers.

PX4 tells a companion computer nothing of a kill, and under direct motor control it detects no
flip. Left alone, the filter would ask for full thrust, and get it when the switch is released.
"""

from __future__ import annotations

import math
from enum import Enum, auto

from cbf_safety_filter.multirotor import GRAVITY, Settings
from cbf_safety_filter.runtime.rotation import Vector, rotate
from cbf_safety_filter.runtime.sample import Sample

_SMOOTHING_S = 0.04
_WEIGHTLESS = 0.3
"""The share of the commanded lift, or of the weight, under which the vehicle is falling freely."""
_LEAST_LIFT = 0.35 * GRAVITY
"""A command weaker than this cannot be told from none."""
_FALL_S = 0.12
"""For how long it must fall, besides the time that a command takes to act."""
_IMPACT = 1.5
"""A force this many times the rotors' greatest is the ground's."""
_REST_M_S, _REST_RAD_S, _REST_S = 0.2, 0.5, 0.3
"""Half the speed of a landing, which is therefore never taken for rest."""
_OVERTURNED = 0.5
"""The thrust axis's vertical part at 60 degrees, the tilt at which PX4 declares a flip."""
_SURE_LIFT, _STUCK_S = 1.3, 1.5
"""A vehicle that stays down for so long under this many weights is not going to take off."""


class Lift(Enum):
    """Whether the rotors do as they are told."""

    SOUND = auto()
    LOST = auto()
    """The vehicle fell, and is still in the air."""
    DOWN = auto()
    """It is on the ground, and must stay there."""


class LiftWatch:
    """Compares the force that the velocity shows with the force that was commanded."""

    def __init__(self) -> None:
        self.lift, self.cause = Lift.SOUND, ""
        self.falling = False
        self._last: tuple[Vector, float] | None = None
        self._force: Vector = (0.0, 0.0, GRAVITY)
        self._fall = self._rest = self._stuck = 0.0

    def update(
        self, settings: Settings, sample: Sample, time: float, thrust: float, airborne: bool
    ) -> None:
        """Take a sample, when it was taken, and the sum of the thrusts last sent."""
        last, self._last = self._last, (sample.velocity, time)
        if last is None or time <= last[1]:
            return
        span, vehicle = time - last[1], settings.vehicle
        force, commanded = self._feel(last[0], sample.velocity, span), thrust / vehicle.mass
        if self.lift is Lift.SOUND:
            weightless = commanded > _LEAST_LIFT and force < _WEIGHTLESS * commanded
        else:
            weightless = force < _WEIGHTLESS * GRAVITY
        noise = 3.0 * settings.uncertainty.velocity_noise
        still = math.hypot(*sample.velocity) < max(_REST_M_S, noise)
        still &= math.hypot(*sample.angular_velocity) < _REST_RAD_S
        self._fall = self._fall + span if weightless else 0.0
        self._rest = self._rest + span if still else 0.0
        self._stuck = (
            self._stuck + span if commanded > _SURE_LIFT * GRAVITY and not airborne else 0.0
        )
        self.falling = self._fall > _FALL_S + settings.delay + 2.0 * vehicle.motor_time_constant
        resting = self._rest > _REST_S
        struck = force > _IMPACT * len(vehicle.rotor_x) * vehicle.thrust_max / vehicle.mass

        if self.falling:
            self._find(Lift.LOST, "it fell against its thrust, as under the kill switch")
        elif resting and rotate(sample.orientation, (0.0, 0.0, 1.0))[2] < _OVERTURNED:
            self._find(Lift.DOWN, "it lies overturned")
        elif self._stuck > _STUCK_S:
            self._find(Lift.DOWN, "it does not rise. Check the kill switch and the propellers")
        elif self.lift is Lift.LOST and (resting or struck):
            self.lift = Lift.DOWN

    def _find(self, lift: Lift, cause: str) -> None:
        self.lift, self.cause = lift, self.cause or cause

    def _feel(self, before: Vector, after: Vector, span: float) -> float:
        """Return the size of the force per unit mass, gravity apart, smoothed."""
        share = span / (_SMOOTHING_S + span)
        columns = zip(self._force, before, after, (0.0, 0.0, GRAVITY), strict=True)
        x, y, z = (f + share * ((v1 - v0) / span + g - f) for f, v0, v1, g in columns)
        self._force = x, y, z
        return math.hypot(x, y, z)
