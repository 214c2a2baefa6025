"""Carries the believed state to the time of a new sample, by the commands that were sent."""

from __future__ import annotations

from cbf_safety_filter.compiler import Array1, kernel
from cbf_safety_filter.multirotor.vehicle.model import Disturbance, Model
from cbf_safety_filter.multirotor.vehicle.motion import Motion, with_spin_clipped
from cbf_safety_filter.multirotor.vehicle.motors import Motors, held
from cbf_safety_filter.multirotor.vehicle.prediction import stride

_STRIDE = 0.02
"""Seconds over which the thrust axis is taken to turn evenly."""


@kernel
def reckon(
    model: Model,
    motors: Motors,
    sent: Array1,
    elapsed: float,
    disturbance: Disturbance,
    motion: Motion,
    start_ago: float,
    end_ago: float,
) -> Motion:
    """Let the last command act for ``elapsed``, and carry a motion between two earlier times."""
    motors = held(model, motors, sent, elapsed)
    while start_ago > end_ago:
        later = max(start_ago - _STRIDE, end_ago)
        motion = with_spin_clipped(stride(model, motors, disturbance, motion, start_ago, later))
        start_ago = later
    return motion
