"""Thrust and body rates: to the rotors' thrusts, and back.

A rate loop is taken to ask for the angular acceleration (wanted rates - rates) / time constant.
The estimator learns the gain, the integrator and the frame of one that is on board.
"""

from __future__ import annotations

from typing import NamedTuple

from cbf_safety_filter._jit import Array1
from cbf_safety_filter.multirotor.control.numbers import number, numbers
from cbf_safety_filter.multirotor.estimation.prediction import OnBoard
from cbf_safety_filter.multirotor.model.airframe import Airframe
from cbf_safety_filter.multirotor.model.motion import ZERO, Vector, clamp
from cbf_safety_filter.multirotor.settings import GRAVITY, Settings
from cbf_safety_filter.multirotor.types import Rates

_LINK_LOOP = 1.4
"""The shortest time constant, in dead times, that a rate loop closed over the link bears."""


class RatesCommand(NamedTuple):
    """A ``Rates`` that has been checked."""

    thrust: float
    angular_velocity: Vector


def checked_rates(nominal: Rates) -> RatesCommand:
    angular_velocity = numbers("angular_velocity", nominal.angular_velocity, 3)
    return RatesCommand(number("thrust", nominal.thrust), angular_velocity)


class RateLoop:
    """The autopilot's with ``output: rates``, and otherwise the filter's own."""

    def __init__(self, settings: Settings, airframe: Airframe, dead_time: float) -> None:
        self._airframe, self._mass = airframe, settings.vehicle.mass
        self.on_board = settings.output == "rates"
        self._times, self._shortest = settings.autopilot.rate_time_constant, _LINK_LOOP * dead_time
        self._least, self._most = (len(airframe.idle) * f for f in (airframe.low, airframe.high))
        self.idle = RatesCommand(self._least, ZERO)
        """The command for a vehicle that stands."""
        # PX4 pays for a yaw torque that does not fit with thrust, and its gain may be high.
        self._yaw_share = 1.0 / max(settings.uncertainty.autopilot_gain[1], 1.0)

    def holds_thrust(self, thrust: float) -> bool:
        """Whether the rotors can give this in all."""
        return self._least <= thrust <= self._most

    def own_thrusts(
        self,
        command: RatesCommand,
        angular_velocity: Vector,
        airframe: Airframe,
        torque_bias: Vector,
        time_scale: float,
    ) -> tuple[Array1, bool]:
        """Return what the filter's own loop asks for, and whether all of that fits.

        The thrust is kept, and the torque gives way. The loop cancels ``torque_bias``.
        """
        lift, shortest = self._lift(command), self._shortest * max(time_scale, 1.0)
        roll, pitch, yaw = (
            (wanted - rate) / max(time, shortest) - bias * lift / GRAVITY
            for wanted, rate, time, bias in zip(
                command.angular_velocity, angular_velocity, self._times, torque_bias, strict=True
            )
        )
        return airframe.allocate_at_lift(lift, roll, pitch, yaw, 1.0)

    def on_board_thrusts(
        self, command: RatesCommand, angular_velocity: Vector, loop: OnBoard
    ) -> tuple[Array1, bool]:
        """The same for the autopilot's loop."""
        (p, q, r), (cos, sin) = command.angular_velocity, loop.alignment
        axes = (
            (cos * p - sin * q, sin * p + cos * q, r),
            angular_velocity,
            self._times,
            loop.integral,
        )
        roll, pitch, yaw = (
            loop.gain * (wanted - rate) / time + held
            for wanted, rate, time, held in zip(*axes, strict=True)
        )
        return self._airframe.allocate_at_lift(
            self._lift(command), roll, pitch, yaw, self._yaw_share
        )

    def from_rotors(self, thrusts: Array1, angular_velocity: Vector, loop: OnBoard) -> RatesCommand:
        """Return the command with which the autopilot asks for these thrusts."""
        _, *turning = (self._airframe.effects @ thrusts).tolist()
        p, q, r = (
            rate + time * (wanted - held) / loop.gain
            for rate, time, wanted, held in zip(
                angular_velocity, self._times, turning, loop.integral, strict=True
            )
        )
        thrust = clamp(sum(thrusts.tolist()), self._least, self._most)
        return self.in_its_frame(RatesCommand(thrust, (p, q, r)), loop)

    @staticmethod
    def in_its_frame(command: RatesCommand, loop: OnBoard) -> RatesCommand:
        """Return the command with which the autopilot turns at these rates of the state's frame."""
        (p, q, r), (cos, sin) = command.angular_velocity, loop.alignment
        size = cos * cos + sin * sin
        return RatesCommand(
            command.thrust, ((cos * p + sin * q) / size, (cos * q - sin * p) / size, r)
        )

    def _lift(self, command: RatesCommand) -> float:
        return clamp(command.thrust, self._least, self._most) / self._mass
