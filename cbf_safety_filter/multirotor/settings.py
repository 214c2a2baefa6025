"""What a safety filter is built from. The values here are already validated."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from cbf_safety_filter.room import Room

GRAVITY = 9.81
"""m/s^2. A local difference is absorbed by the disturbance estimate."""


@dataclass(frozen=True, kw_only=True)
class Vehicle:
    """A multirotor whose rotors all push along the body's z axis (FLU)."""

    mass: float
    inertia: tuple[float, ...]
    rotor_x: tuple[float, ...]
    rotor_y: tuple[float, ...]
    rotor_spin: tuple[str, ...]
    """``ccw`` or ``cw``, seen from above. A ``ccw`` rotor turns the body clockwise (-z)."""
    torque_coefficient: float
    thrust_min: float
    thrust_max: float
    motor_time_constant: float
    sensor_offset: tuple[float, ...] = (0.0, 0.0, 0.0)
    """From the centre of mass to the point whose position is measured."""

    @property
    def rotor_count(self) -> int:
        return len(self.rotor_x)


@dataclass(frozen=True, kw_only=True)
class Limits:
    """Bounds on the vehicle's motion, besides the room."""

    speed: float
    tilt_deg: float
    yaw_rate_deg: float = 180.0
    optional: Mapping[str, float] = field(default_factory=dict, hash=False)
    """The limits that may be left unset, by their key under ``limits``."""


@dataclass(frozen=True, kw_only=True)
class Uncertainty:
    """How far the real vehicle and its measured state may be from the configuration."""

    mass_fraction: float = 0.1
    inertia_fraction: float = 0.2
    wind_acceleration: float = 1.0
    state_age_periods: float = 3.0
    position_noise: float = 0.005
    velocity_noise: float = 0.02
    attitude_noise: float = 0.003
    rate_noise: float = 0.02
    mass_offset: float | None = None
    """Metres by which the centre of mass may be off. With None, a share of the arm."""
    motor_mismatch: float = 0.15
    position_bias: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Everything that ``SafetyFilter`` reads."""

    rate: float
    delay: float
    vehicle: Vehicle
    limits: Limits
    room: Room
    uncertainty: Uncertainty = field(default_factory=Uncertainty)
    start_on_ground: bool = False
    state_timeout: float = 0.2
