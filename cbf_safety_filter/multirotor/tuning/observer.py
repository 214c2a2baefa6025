"""What the disturbance observer may learn, and what it takes for a jump."""

from __future__ import annotations

import math

from cbf_safety_filter.multirotor.sensing.gates import gates_for
from cbf_safety_filter.multirotor.sensing.observer import ObserverGains
from cbf_safety_filter.multirotor.settings import Settings
from cbf_safety_filter.multirotor.tuning.gains import Tuning
from cbf_safety_filter.multirotor.tuning.imbalance import asked_imbalance
from cbf_safety_filter.multirotor.vehicle.airframe import Airframe
from cbf_safety_filter.multirotor.vehicle.motion import Vector

_TRIM_SHARE = 0.75
"""The share of the torque at hand that may be put down to a bias, so that some is left to steer."""
_TRIM_HEADROOM = 1.25
"""However little torque there is, this many times the stated imbalance may be learnt."""
_FIRST_BANDWIDTH = 6.0
"""The torque observer's first, times the dead time. It takes two or three samples to see a trim."""
_EFFORT_SLOWING, _EFFORT_TIME = 0.4, 3.0
"""In dead times: what an effort as large as the stated trim adds to its time constant, and for how
long. At its first speed it would otherwise ring with motors that are quicker than the model's."""
_ON_BOARD_BANDWIDTH, _ON_BOARD_SLOWING = 10.0, 4.0
"""Behind an autopilot, the trim includes its integrator, which moves at about 1.3 rad/s. The
observer keeps well ahead of that, in rad/s, or the two chase each other. An effort slows its first
speed this many times more, since the autopilot's gain is less sure than the rotors'."""
_LEAST_TRIM = 0.1
"""The share of the torque at hand that stands for that trim, if less is stated."""
_TRIM_NOISE = 0.05
"""The share of the torque at hand that one sigma of noise may put into the trim at that speed."""
_POSE_TRIM_NOISE = 0.02
"""The same on poses alone. It is less, since the derived rates grow noisier with that speed too."""


def stated_trim(settings: Settings, airframe: Airframe) -> Vector:
    """Return the most angular acceleration about each axis that the stated imbalance gives."""
    offset, mismatch = asked_imbalance(settings)
    jx, jy, _ = settings.vehicle.inertia
    made_up = mismatch / (1.0 - mismatch) * airframe.hover
    roll, pitch, yaw = abs(airframe.effects[1:] * made_up).max(axis=1).tolist()
    both, moment = math.sqrt(2.0), offset * airframe.weight  # One motor turns it about both axes.
    return max(moment / jx, both * roll), max(moment / jy, both * pitch), yaw


def observer_gains(settings: Settings, tuning: Tuning, airframe: Airframe) -> ObserverGains:
    uncertainty = settings.uncertainty
    tilting, yawing = airframe.agility(1.0)
    roll, pitch, yaw = (_TRIM_HEADROOM * each for each in stated_trim(settings, airframe))
    sought = max(roll, pitch, _LEAST_TRIM * tilting)
    # The trim's noise is half of the rates', times the roots of the period and of bandwidth^3.
    noise = 0.5 * uncertainty.rate_noise / math.sqrt(settings.rate) + 1e-12
    quiet = (_TRIM_NOISE * tilting / noise) ** (2.0 / 3.0)
    # From poses, it is half of the attitude's, times the roots of the period and of bandwidth^5.
    pose_noise = 0.5 * uncertainty.attitude_noise / math.sqrt(settings.rate)
    linear, angular = gates_for(settings)
    first = min(_FIRST_BANDWIDTH / tuning.dead_time, quiet)
    steady, slowing = tuning.torque_bandwidth, _EFFORT_SLOWING
    if settings.output == "rates":
        steady, slowing = max(min(_ON_BOARD_BANDWIDTH, first), steady), _ON_BOARD_SLOWING * slowing
    return ObserverGains(
        force_bandwidth=tuning.force_bandwidth,
        torque_bandwidth=steady,
        first_torque_bandwidth=first,
        time_per_effort=slowing * tuning.dead_time / sought**2,
        effort_time=_EFFORT_TIME * tuning.dead_time,
        slowing_on_poses=(pose_noise / (_POSE_TRIM_NOISE * tilting)) ** 0.4,
        most_wind=tuning.acceleration,
        most_tilting_trim=max(_TRIM_SHARE * tilting, roll, pitch),
        most_yawing_trim=max(_TRIM_SHARE * yawing, yaw),
        position_gate=linear.step,
        velocity_gate=linear.rate_step,
        spin_gate=angular.rate_step,
        timing_error=max(uncertainty.state_age_periods, 1.0) / settings.rate,
    )
