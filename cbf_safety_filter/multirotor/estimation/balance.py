"""The torque bias of a vehicle on its legs, which carry a true torque and a false one alike.

A pilot that has trimmed for an imbalance asks for a steady torque from the start. Taken for a real
one and removed, it flips the vehicle as that lifts. So a standing pilot is believed, up to the
stated imbalance. More is learnt only while the vehicle turns against the pilot.

Behind an autopilot no pilot needs to trim, so none is believed.
"""

from __future__ import annotations

import math

from cbf_safety_filter._jit import Array1
from cbf_safety_filter.multirotor.model.airframe import Airframe
from cbf_safety_filter.multirotor.model.motion import ZERO, Motion, Vector, clamp
from cbf_safety_filter.multirotor.settings import GRAVITY

_HOVER_LIFTS, _PLAUSIBLE_BIAS = (0.75 * GRAVITY, 1.35 * GRAVITY), 1.5
"""A first command in the air may be a trimmed hover if its lift is in this range, and its torque
is within this many times the stated imbalance."""
_STRAINED = 0.9
"""The share of the stated imbalance at which a torque bias is at its bound, noise apart."""
_SIZEABLE = 0.25
"""The share under which a false trim leaves the barriers enough torque."""
_ON_BOARD = 0.5
"""The share that the legs may teach behind an autopilot, where only its integrator should trim."""
_HARMLESS_TURN = 10.0
"""rad/s^2. It tips a vehicle by 3 degrees in the tenth of a second that a fall takes to show."""
_TINY = 1e-9
"""A lift or a bound that stands for none."""


class Balance:
    """``most_bias`` is the angular acceleration about each axis that the imbalance may give."""

    def __init__(self, most_bias: Vector, *, on_board: bool) -> None:
        self.on_board, self._most = on_board, [max(most, _TINY) for most in most_bias]

    def in_mid_air(self, airframe: Airframe, command: Array1 | None) -> Vector:
        """Return the guess for a vehicle first seen in the air. Only a calm hover is believed."""
        if (
            command is None
            or not (airframe.slowest < command).all()
            or max(command) >= airframe.high
        ):
            return ZERO
        (lift, torque_bias), (least, most) = _balanced_by(airframe, command), _HOVER_LIFTS
        size = max(self._size(torque_bias), abs(torque_bias[2]) / self._most[2])
        hovering = least < lift < most and size < _PLAUSIBLE_BIAS
        return self.believed(airframe, command) if hovering else ZERO

    def believed(self, airframe: Airframe, command: Array1) -> Vector:
        """Return the guess that this command balances the vehicle, as far as it could."""
        return ZERO if self.on_board else self._within(_balanced_by(airframe, command)[1], 1.0)

    def on_legs(self, before: Vector, learnt: Vector, motion: Motion, *, still: bool) -> Vector:
        """Return as much of a learnt torque bias as is not likely to be the legs' doing."""
        if still or _turns_with_pilot(motion, learnt):
            return self._within(
                learnt, max(self._size(before), _ON_BOARD if self.on_board else 1.0)
            )
        return learnt

    def evened(self, airframe: Airframe, command: Array1) -> Array1 | None:
        """Return an idle without its torque, if that would tip a vehicle that is in the air."""
        lift, roll, pitch, _ = (airframe.effects @ command).tolist()
        if math.hypot(roll, pitch) <= _HARMLESS_TURN:
            return None
        return airframe.allocate(lift, 0.0, 0.0, 0.0)

    def is_suspect(self, torque_bias: Vector, motion: Motion) -> bool:
        """Whether a standing pilot's trim may be false: at its bound, or turning the vehicle."""
        return self._size(torque_bias) > (
            _SIZEABLE if _turns_with_pilot(motion, torque_bias) else _STRAINED
        )

    def is_unknown(self, deviation: float) -> bool:
        """Whether a torque bias of this deviation may be more than the barriers allow for."""
        return 3.0 * deviation > _SIZEABLE * min(self._most[:2])

    def _size(self, torque_bias: Vector) -> float:
        return math.hypot(torque_bias[0] / self._most[0], torque_bias[1] / self._most[1])

    def _within(self, torque_bias: Vector, size: float) -> Vector:
        scale, most_yaw = size / max(self._size(torque_bias), size), self._most[2]
        return (
            scale * torque_bias[0],
            scale * torque_bias[1],
            clamp(torque_bias[2], -most_yaw, most_yaw),
        )


def _turns_with_pilot(motion: Motion, torque_bias: Vector) -> bool:
    return (
        motion.angular_velocity[0] * torque_bias[0] + motion.angular_velocity[1] * torque_bias[1]
        < 0.0
    )


def _balanced_by(airframe: Airframe, command: Array1) -> tuple[float, Vector]:
    """Return a command's lift, and the torque bias that its torque would cancel."""
    lift, roll, pitch, yaw = (airframe.effects @ command).tolist()
    scale = -GRAVITY / max(lift, _TINY)
    return lift, (scale * roll, scale * pitch, scale * yaw)
