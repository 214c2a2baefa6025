"""Thrust and body rates: to the rotors' thrusts, and back.

A rate loop is taken to ask for the angular acceleration (wanted rates - rates) / time constant.
An integrator on board is left to the observer, which sees it as part of the trim.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cbf_safety_filter.compiler import Array1, Array2
from cbf_safety_filter.multirotor.commands.numbers import number, numbers
from cbf_safety_filter.multirotor.settings import GRAVITY, Settings
from cbf_safety_filter.multirotor.values import Rates
from cbf_safety_filter.multirotor.vehicle.airframe import Airframe
from cbf_safety_filter.multirotor.vehicle.motion import ZERO, Vector, clamp

_LINK_LOOP = 1.4
"""The shortest time constant, in dead times, that a rate loop closed over the link bears."""
_GAIN_ON_BOARD = 0.87
"""The share of an autopilot's stated gain that is counted on. With less than the model's, the
vehicle overshoots a limit; with more, it only stops short of it."""


class RatesOrder(NamedTuple):
    """A ``Rates`` that has been checked."""

    thrust: float
    spin: Vector


def checked_rates(nominal: Rates) -> RatesOrder:
    spin = numbers("angular_velocity", nominal.angular_velocity, 3)
    return RatesOrder(number("thrust", nominal.thrust), spin)


class RateLoop:
    """The autopilot's with ``output: rates``, and otherwise the filter's own."""

    def __init__(self, settings: Settings, airframe: Airframe, dead_time: float) -> None:
        self._airframe, self._mass = airframe, settings.vehicle.mass
        self.on_board = settings.output == "rates"
        self._times = [
            time / _GAIN_ON_BOARD if self.on_board else max(time, _LINK_LOOP * dead_time)
            for time in settings.autopilot.rate_time_constant
        ]
        self.per_error: Array2 = airframe.turning / np.array(self._times)
        """Each rotor's thrust for an error of one rad/s about each axis."""
        self._least, self._most = (len(airframe.idle) * f for f in (airframe.low, airframe.high))
        # PX4 pays for a yaw torque that does not fit with thrust, and its gain may be high.
        self._yaw_share = 1.0 / max(settings.uncertainty.autopilot_gain[1], 1.0)

    def holds_thrust(self, thrust: float) -> bool:
        """Whether the rotors can give this in all."""
        return self._least <= thrust <= self._most

    def to_rotors(self, order: RatesOrder, spin: Vector, trim: Vector) -> tuple[Array1, bool]:
        """Return the thrusts that the loop asks for at ``spin``, and whether all of that fits.

        The thrust is kept, and the torque gives way. Only the filter's own loop cancels ``trim``.
        """
        lift = clamp(order.thrust, self._least, self._most) / self._mass
        trim, yaw_share = (ZERO, self._yaw_share) if self.on_board else (trim, 1.0)
        roll, pitch, yaw = (
            (wanted - rate) / time - bias * lift / GRAVITY
            for wanted, rate, time, bias in zip(order.spin, spin, self._times, trim, strict=True)
        )
        return self._airframe.allocate_at_lift(lift, roll, pitch, yaw, yaw_share)

    def from_rotors(self, thrusts: Array1, spin: Vector) -> Rates:
        """Return the command with which the loop, at ``spin``, asks for these thrusts."""
        _, *turning = (self._airframe.effects @ thrusts).tolist()
        p, q, r = (w + time * a for w, time, a in zip(spin, self._times, turning, strict=True))
        return Rates(clamp(sum(thrusts.tolist()), self._least, self._most), (p, q, r))

    @property
    def idle(self) -> Rates:
        """The command for a vehicle that stands."""
        return Rates(self._least, ZERO)
