"""The safety filter for a real quadrotor: any yaw, motor lag, delay and model error."""

from cbf_safety_filter.quadrotor.safety_filter import SafetyFilter
from cbf_safety_filter.quadrotor.settings import GRAVITY, Limits, Settings, Uncertainty, Vehicle
from cbf_safety_filter.quadrotor.values import Result, State, Status

__all__ = [
    "GRAVITY",
    "Limits",
    "Result",
    "SafetyFilter",
    "Settings",
    "State",
    "Status",
    "Uncertainty",
    "Vehicle",
]
