"""How far the bound on tilt is lowered in flight, for a vehicle that is out of balance.

An off-centre mass or a weak motor leaves one rotor at its limit before the others, so there is less
lift. It also makes the model's torque less true, so the tilt overshoots more. Allowing for either
beforehand would cost every vehicle its tilt, so both are judged from the learnt disturbance.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cbf_safety_filter.compiler import Array2, compilable, floats
from cbf_safety_filter.multirotor.settings import GRAVITY
from cbf_safety_filter.multirotor.tuning.clusters import Tuned
from cbf_safety_filter.multirotor.tuning.gains import INSCRIBED
from cbf_safety_filter.multirotor.tuning.imbalance import thrust_per_tilting
from cbf_safety_filter.multirotor.vehicle.airframe import Airframe
from cbf_safety_filter.multirotor.vehicle.model import Disturbance
from cbf_safety_filter.multirotor.vehicle.motion import Motion, Pair, clamp, thrust_axis

_SMOOTHING = 0.3
"""Seconds over which the shortfall is averaged, since a wrong inertia passes briefly for a trim."""
_TRIM_DOUBT, _MOST_OVERSHOOT = 0.5, math.radians(2.5)
"""The share of the trim that may be wrong, and the most tilt that is kept for what that does."""
_CAUTION_TIME = 1.5
"""Seconds over which that is given back. A trim that swings through zero is no better known."""
_LEARNING_DEAD_TIMES, _MOST_FIRST_SHARE, _FIRST_TIME = 3.0, 0.4, 0.6
"""Until a trim is first learnt, in this many dead times, it turns the vehicle unseen. Up to this
share of x3 is kept for that, and is given back over these seconds."""
_AT_REST, _LEVEL = 0.3, math.cos(math.radians(8.0))
"""In m/s, and as b_z."""


class TiltLowering(NamedTuple):
    """The constants of ``lowered``."""

    effort: Array2
    """By rotor: the share of its thrust that ``wanted_lift`` takes, and more per unit of trim."""
    acceleration: float
    most_drop: float
    per_tick: float
    caution_per_trim: float
    most_caution: float
    caution_kept: float
    first_caution: float
    first_kept: float
    on_ground: float
    """What is kept within reach of the ground, where a foot that catches would trip it."""

    @staticmethod
    def of(tuned: Tuned, airframe: Airframe, most_trim: float) -> TiltLowering:
        tuning, settings = tuned.tuning, tuned.settings
        per_radian = INSCRIBED * GRAVITY / math.cos(math.radians(tuning.tilt_deg)) ** 2
        most_drop = tuning.acceleration - tuning.least_acceleration
        thrusts = np.column_stack([airframe.hover, -thrust_per_tilting(airframe)])
        unseen = settings.uncertainty.state_age_periods / settings.rate + settings.delay
        unseen += settings.vehicle.motor_time_constant + _LEARNING_DEAD_TIMES * tuning.dead_time
        first = 0.5 * most_trim * unseen**2 * per_radian
        on_ground = min(_MOST_FIRST_SHARE * tuning.acceleration, most_drop)
        return TiltLowering(
            np.ascontiguousarray(thrusts * tuning.wanted_lift / airframe.high),
            tuning.acceleration,
            most_drop,
            -math.expm1(-1.0 / (_SMOOTHING * settings.rate)),
            _TRIM_DOUBT * tuning.response_time**2 * per_radian,
            min(_MOST_OVERSHOOT * per_radian, most_drop),
            math.exp(-1.0 / (_CAUTION_TIME * settings.rate)),
            min(first, on_ground),
            math.exp(-1.0 / (_FIRST_TIME * settings.rate)),
            on_ground,
        )

    def wary(self, caution: float, motion: Motion, *, standing: bool) -> float:
        """Return the caution for a vehicle whose trim is still to learn.

        It is raised only at rest, where that cannot put the vehicle outside its safe set.
        """
        slow = math.hypot(*motion.velocity[:2]) < _AT_REST
        if slow and thrust_axis(motion.orientation)[2] > _LEVEL:
            return max(caution, self.on_ground if standing else self.first_caution)
        return min(caution / self.first_kept, self.on_ground) if standing else caution


@compilable
def lowered(
    lowering: TiltLowering, shortfall: float, caution: float, disturbance: Disturbance
) -> Pair:
    """Return what the lift, and the trim, ask to have taken off x3's bound after one more tick.

    The greater is the drop. The first is negative if there is lift to spare.
    """
    efforts, acceleration, most_drop, per_tick, per_trim, most_caution, kept, _, first, _ = lowering
    roll, pitch, _ = disturbance.trim  # Yaw is given up before height is.
    hardest = 0.0
    for level, per_roll, per_pitch in floats(efforts):
        hardest = max(hardest, level + per_roll * roll + per_pitch * pitch)
    secant = disturbance.strength / hardest
    bearable = INSCRIBED * GRAVITY * math.sqrt(max(secant * secant - 1.0, 0.0))
    wanted = clamp(acceleration - bearable, -acceleration, most_drop)
    caution *= first if caution > most_caution else kept
    caution = max(min(per_trim * math.hypot(roll, pitch), most_caution), caution)
    return shortfall + per_tick * (wanted - shortfall), caution
