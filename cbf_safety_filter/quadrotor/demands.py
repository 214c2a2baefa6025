"""What the barriers ask of the rotors on one tick."""

from __future__ import annotations

import math

from cbf_safety_filter.chain.qp import Array
from cbf_safety_filter.quadrotor.airframe import Four
from cbf_safety_filter.quadrotor.barriers import Barriers
from cbf_safety_filter.quadrotor.lift import Chains, Pair
from cbf_safety_filter.quadrotor.settings import GRAVITY

_MOST_SINK, _MOST_RISE = 0.6 * GRAVITY, GRAVITY
"""The vertical accelerations allowed when level. Slow rotors would leave no torque at hand."""


class Demands:
    """Bounds on the lift and on the yaw acceleration, and half-planes on the snap.

    ``lift_cap`` is given below the floor, where the lift is never raised above the pilot's.
    """

    __slots__ = ("band", "barriers", "chains", "offsets", "room", "yawing")

    def __init__(self, barriers: Barriers, chains: Chains, lift_cap: float | None = None) -> None:
        self.barriers, self.chains = barriers, chains
        self.offsets: Array = barriers.offsets[:-4]
        floor, ceiling, yaw_low, yaw_high = barriers.offsets[-4:].tolist()
        tuning = barriers.fit.tuning
        # A vertical acceleration scales the horizontal one, so the more tilt, the less is allowed.
        level = tuning.acceleration / (math.hypot(*chains.acceleration) + 1e-9)
        sink, rise = tuning.sink * level, tuning.rise * level
        sink = sink if sink < _MOST_SINK else _MOST_SINK
        rise = rise if rise < _MOST_RISE else _MOST_RISE
        # The floor and the ceiling may ask for more than that.
        if ceiling < -sink:
            sink = min(-ceiling, _MOST_SINK)
            ceiling = -sink
        if floor < -rise:
            rise = -floor
        scale = 1.0 / chains.rise_per_lift
        self.room: Pair = (GRAVITY - floor) * scale, (GRAVITY + ceiling) * scale
        """The lift that the floor and the ceiling allow."""
        self.band: Pair = (GRAVITY - sink) * scale, (GRAVITY + rise) * scale
        """The lift that keeps the horizontal chain true."""
        if lift_cap is not None:
            self.room = -1e9, min(self.room[1], lift_cap)
            self.band = -1e9, self.band[1]
        # Yaw is weak: a vehicle that spins too fast is slowed with torque that it really has.
        most = -0.5 * tuning.yawing
        self.yawing: Pair = (
            -(yaw_low if yaw_low > most else most) - chains.yawing,
            (yaw_high if yaw_high > most else most) - chains.yawing,
        )

    def snap(self, roll: float, pitch: float) -> Pair:
        """Return the snap that the rotors' angular accelerations give."""
        _, _, (x, y), (roll_x, roll_y), (pitch_x, pitch_y), _, _ = self.chains
        return x + roll * roll_x + pitch * pitch_x, y + roll * roll_y + pitch * pitch_y

    def slack(self, snap: Pair) -> Array:
        """Return each horizontal constraint's slack at a snap. Negative is a violation."""
        slack: Array = self.barriers.normals.dot(snap)
        slack += self.offsets
        return slack

    def objection(self, accelerations: Four) -> tuple[str, int]:
        """Name a constraint that the accelerations break, or return an empty string.

        The tightest horizontal constraint's index comes with the name.
        """
        lift, roll, pitch, yaw = accelerations
        slack = self.slack(self.snap(roll, pitch))
        worst = int(slack.argmin())
        if not slack.item(worst) >= 0.0:
            name = self.barriers.names[worst]
        elif not self.room[0] <= lift <= self.room[1]:
            name = "floor" if lift < self.room[0] else "ceiling"
        elif not self.band[0] <= lift <= self.band[1]:
            name = "vertical acceleration"
        else:
            name = "" if self.yawing[0] <= yaw <= self.yawing[1] else "yaw rate"
        return name, worst
