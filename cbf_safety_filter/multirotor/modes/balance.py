"""The trim of a vehicle on its legs, which carry a true torque and a false one alike.

A pilot that has trimmed for an imbalance asks for a steady torque from the start. Taken for a real
one and removed, it flips the vehicle as that lifts. So a standing pilot is believed, up to the
stated imbalance. More is learnt only while the vehicle turns against the pilot.

Behind an autopilot no pilot needs to trim, so none is believed.
"""

from __future__ import annotations

import math

from cbf_safety_filter.compiler import Array1
from cbf_safety_filter.multirotor.modes.ground import GroundWatch
from cbf_safety_filter.multirotor.sensing.observer import NOTHING_LEARNT, Estimate
from cbf_safety_filter.multirotor.settings import GRAVITY
from cbf_safety_filter.multirotor.vehicle.airframe import Airframe
from cbf_safety_filter.multirotor.vehicle.model import UNDISTURBED
from cbf_safety_filter.multirotor.vehicle.motion import Motion, Vector, clamp

_HOVER_LIFTS, _PLAUSIBLE_TRIM = (0.75 * GRAVITY, 1.35 * GRAVITY), 3.0
"""A first command in the air may be a trimmed hover if its lift is in this range, and its torque
is within this many times the stated imbalance."""
_STRAINED = 0.9
"""The share of the stated imbalance at which a trim is at its bound, give or take the noise."""
_SIZEABLE = 0.25
"""The share under which a false trim leaves the barriers enough torque."""
_SKIMMING = 0.5
"""m/s along the ground. So fast, it is the wind that pushes the vehicle, and not its feet."""
_HARMLESS_TURN = 10.0
"""rad/s^2. It tips a vehicle by 3 degrees in the tenth of a second that a fall takes to show."""
_TINY = 1e-9
"""A lift or a bound that stands for none."""


class Balance:
    """``most_trim`` is the angular acceleration about each axis that the imbalance may give."""

    def __init__(
        self, airframe: Airframe, ground: GroundWatch, most_trim: Vector, on_board: bool = False
    ) -> None:
        self._on_board = on_board
        self._airframe, self._effects, self._ground = airframe, airframe.effects, ground
        self._most = [max(most, _TINY) for most in most_trim]

    def in_mid_air(self, command: Array1 | None) -> Estimate:
        """Return the estimate for a vehicle first seen in the air. A hover is believed too."""
        if command is None:
            return NOTHING_LEARNT
        (lift, trim), (least, most) = self._balanced_by(command), _HOVER_LIFTS
        size = max(self._size(trim), abs(trim[2]) / self._most[2])
        hovering = least < lift < most and size < _PLAUSIBLE_TRIM
        return self._believed(command) if hovering else NOTHING_LEARNT

    def on_legs(
        self, before: Estimate, learnt: Estimate, motion: Motion, sent: Array1, command: Array1
    ) -> Estimate:
        """Return what is known of a vehicle that is asked to lift: mostly, its trim.

        ``learnt`` is what the observers made of this tick. The ground's push is no wind or lift.
        """
        trim = learnt.disturbance.trim
        still = self._ground.is_still(motion)
        if still and self._ground.is_low(motion, sent):
            return self._believed(command)
        if math.hypot(*motion.velocity[:2]) > _SKIMMING:
            # The ground only adds lift. A weak one, unlearnt, would be held too low to climb away.
            weak = learnt.disturbance._replace(strength=min(learnt.disturbance.strength, 1.0))
            return learnt._replace(disturbance=weak, flown=0.0)
        if still or _turns_with_pilot(motion, trim):
            trim = self._within(trim, max(self._size(before.disturbance.trim), 1.0))
        return knowing_only(trim)._replace(
            spin_error=learnt.spin_error, last_ago=learnt.last_ago, effort=learnt.effort
        )

    def evened(self, command: Array1) -> Array1 | None:
        """Return an idle without its torque, if that would tip a vehicle that is in the air."""
        lift, roll, pitch, _ = (self._effects @ command).tolist()
        if math.hypot(roll, pitch) <= _HARMLESS_TURN:
            return None
        return self._airframe.allocate(lift, 0.0, 0.0, 0.0)

    def is_suspect(self, estimate: Estimate, motion: Motion) -> bool:
        """Whether a standing pilot's trim may be false: at its bound, or turning the vehicle."""
        trim = estimate.disturbance.trim
        return self._size(trim) > (_SIZEABLE if _turns_with_pilot(motion, trim) else _STRAINED)

    def _believed(self, command: Array1) -> Estimate:
        """Return the estimate that this command balances the vehicle, as far as it could."""
        if self._on_board:
            return NOTHING_LEARNT
        return knowing_only(self._within(self._balanced_by(command)[1], 1.0))

    def _balanced_by(self, command: Array1) -> tuple[float, Vector]:
        """Return a command's lift, and the trim that its torque would cancel."""
        lift, roll, pitch, yaw = (self._effects @ command).tolist()
        scale = -GRAVITY / max(lift, _TINY)
        return lift, (scale * roll, scale * pitch, scale * yaw)

    def _size(self, trim: Vector) -> float:
        return math.hypot(trim[0] / self._most[0], trim[1] / self._most[1])

    def _within(self, trim: Vector, size: float) -> Vector:
        scale, most_yaw = size / max(self._size(trim), size), self._most[2]
        return scale * trim[0], scale * trim[1], clamp(trim[2], -most_yaw, most_yaw)


def _turns_with_pilot(motion: Motion, trim: Vector) -> bool:
    return motion.spin[0] * trim[0] + motion.spin[1] * trim[1] < 0.0


def knowing_only(trim: Vector) -> Estimate:
    """Return the estimate of a vehicle of which nothing is known but its trim."""
    return NOTHING_LEARNT._replace(disturbance=UNDISTURBED._replace(trim=trim), steady_trim=trim)
