"""What the disturbance observer may learn, and what it takes for a jump."""

from __future__ import annotations

from cbf_safety_filter.multirotor.sensing.observer import ObserverGains
from cbf_safety_filter.multirotor.settings import Settings
from cbf_safety_filter.multirotor.tuning.gains import Tuning

_TRIM_SHARE = 0.5
"""The share of the torque at hand that may be put down to a bias, so that some is left to steer."""
_JUMP_SIGMAS = 10.0
"""The difference of two noisy states is 1.4 sigma; seven of those never happen by chance."""
_LEAST_POSITION_JUMP, _LEAST_VELOCITY_JUMP = 0.02, 0.1
"""In m and m/s. The barriers absorb a smaller step, even with no margin for noise."""


def observer_gains(settings: Settings, tuning: Tuning) -> ObserverGains:
    uncertainty = settings.uncertainty
    return ObserverGains(
        force_bandwidth=tuning.force_bandwidth,
        torque_bandwidth=tuning.torque_bandwidth,
        most_wind=tuning.acceleration,
        most_tilting_trim=_TRIM_SHARE * tuning.tilting,
        most_yawing_trim=_TRIM_SHARE * tuning.yawing,
        position_gate=_LEAST_POSITION_JUMP + _JUMP_SIGMAS * uncertainty.position_noise,
        velocity_gate=_LEAST_VELOCITY_JUMP + _JUMP_SIGMAS * uncertainty.velocity_noise,
        timing_error=max(uncertainty.state_age_periods, 1.0) / settings.rate,
    )
