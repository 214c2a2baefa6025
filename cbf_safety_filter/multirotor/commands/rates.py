"""Thrust and body rates: to the rotors' thrusts, and back.

A rate loop is taken to ask for the angular acceleration (wanted rates - rates) / time constant.
The estimator learns the gain, the integrator and the frame of one that is on board.
"""

from __future__ import annotations

from typing import NamedTuple

from cbf_safety_filter.compiler import Array1
from cbf_safety_filter.multirotor.commands.numbers import number, numbers
from cbf_safety_filter.multirotor.estimation.learnt import OnBoard
from cbf_safety_filter.multirotor.settings import GRAVITY, Settings
from cbf_safety_filter.multirotor.values import Rates
from cbf_safety_filter.multirotor.vehicle.airframe import Airframe
from cbf_safety_filter.multirotor.vehicle.motion import ZERO, Vector, clamp

_LINK_LOOP = 1.4
"""The shortest time constant, in dead times, that a rate loop closed over the link bears."""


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
        self._times, self._shortest = settings.autopilot.rate_time_constant, _LINK_LOOP * dead_time
        self._least, self._most = (len(airframe.idle) * f for f in (airframe.low, airframe.high))
        self.idle = RatesOrder(self._least, ZERO)
        """The command for a vehicle that stands."""
        # PX4 pays for a yaw torque that does not fit with thrust, and its gain may be high.
        self._yaw_share = 1.0 / max(settings.uncertainty.autopilot_gain[1], 1.0)

    def holds_thrust(self, thrust: float) -> bool:
        """Whether the rotors can give this in all."""
        return self._least <= thrust <= self._most

    def own_thrusts(
        self, order: RatesOrder, spin: Vector, airframe: Airframe, trim: Vector, slowing: float
    ) -> tuple[Array1, bool]:
        """Return what the filter's own loop asks for at ``spin``, and whether all of that fits.

        The thrust is kept, and the torque gives way. The loop cancels ``trim``.
        """
        lift, shortest = self._lift(order), self._shortest * max(slowing, 1.0)
        roll, pitch, yaw = (
            (wanted - rate) / max(time, shortest) - bias * lift / GRAVITY
            for wanted, rate, time, bias in zip(order.spin, spin, self._times, trim, strict=True)
        )
        return airframe.allocate_at_lift(lift, roll, pitch, yaw, 1.0)

    def on_board_thrusts(
        self, order: RatesOrder, spin: Vector, loop: OnBoard
    ) -> tuple[Array1, bool]:
        """The same for the autopilot's loop."""
        (p, q, r), (cos, sin) = order.spin, loop.alignment
        axes = (cos * p - sin * q, sin * p + cos * q, r), spin, self._times, loop.integral
        roll, pitch, yaw = (
            loop.gain * (wanted - rate) / time + held
            for wanted, rate, time, held in zip(*axes, strict=True)
        )
        return self._airframe.allocate_at_lift(self._lift(order), roll, pitch, yaw, self._yaw_share)

    def from_rotors(self, thrusts: Array1, spin: Vector, loop: OnBoard) -> RatesOrder:
        """Return the command with which the autopilot, at ``spin``, asks for these thrusts."""
        _, *turning = (self._airframe.effects @ thrusts).tolist()
        p, q, r = (
            rate + time * (wanted - held) / loop.gain
            for rate, time, wanted, held in zip(
                spin, self._times, turning, loop.integral, strict=True
            )
        )
        thrust = clamp(sum(thrusts.tolist()), self._least, self._most)
        return self.in_its_frame(RatesOrder(thrust, (p, q, r)), loop)

    @staticmethod
    def in_its_frame(order: RatesOrder, loop: OnBoard) -> RatesOrder:
        """Return the command with which the autopilot turns at these rates of the state's frame."""
        (p, q, r), (cos, sin) = order.spin, loop.alignment
        size = cos * cos + sin * sin
        return RatesOrder(order.thrust, ((cos * p + sin * q) / size, (cos * q - sin * p) / size, r))

    def _lift(self, order: RatesOrder) -> float:
        return clamp(order.thrust, self._least, self._most) / self._mass
