"""How far the bound on tilt is lowered, for a vehicle that has less lift than it was tuned for.

An off-centre mass or a weak motor leaves one rotor at its limit before the others. Allowing for
that beforehand would cost every vehicle its tilt, so it is judged from the learnt disturbance.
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
from cbf_safety_filter.multirotor.vehicle.motion import clamp

_SMOOTHING = 0.3
"""Seconds over which the shortfall is averaged, since a wrong inertia passes briefly for a trim."""


class TiltLowering(NamedTuple):
    """The constants of ``shortfall_after``."""

    effort: Array2
    """By rotor: the share of its thrust that ``wanted_lift`` takes, and more per unit of trim."""
    acceleration: float
    most_drop: float
    per_tick: float

    @staticmethod
    def of(tuned: Tuned, airframe: Airframe) -> TiltLowering:
        tuning = tuned.tuning
        thrusts = np.column_stack([airframe.hover, -thrust_per_tilting(airframe)])
        return TiltLowering(
            np.ascontiguousarray(thrusts * tuning.wanted_lift / airframe.high),
            tuning.acceleration,
            tuning.acceleration - tuning.least_acceleration,
            -math.expm1(-1.0 / (_SMOOTHING * tuned.settings.rate)),
        )


@compilable
def shortfall_after(lowering: TiltLowering, shortfall: float, disturbance: Disturbance) -> float:
    """Return by how much x3's bound is too great for the lift, after one more tick.

    Where it is positive, that is the drop.
    """
    efforts, acceleration, most_drop, per_tick = lowering
    roll, pitch, _ = disturbance.trim  # Yaw is given up before height is.
    hardest = 0.0
    for level, per_roll, per_pitch in floats(efforts):
        hardest = max(hardest, level + per_roll * roll + per_pitch * pitch)
    secant = disturbance.strength / hardest
    bearable = INSCRIBED * GRAVITY * math.sqrt(max(secant * secant - 1.0, 0.0))
    wanted = clamp(acceleration - bearable, -acceleration, most_drop)
    return shortfall + per_tick * (wanted - shortfall)
