"""A safety filter between an untrusted motor-level controller and a quadrotor's motors."""

from cbf_safety_filter.config import load_config
from cbf_safety_filter.errors import ConfigError, StateError
from cbf_safety_filter.multirotor import Result, SafetyFilter, State, Status

__all__ = ["ConfigError", "Result", "SafetyFilter", "State", "StateError", "Status", "load_config"]
