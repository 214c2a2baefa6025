"""How the simulated vehicle and its measured state differ from the configuration."""

from __future__ import annotations

import math
import random
from dataclasses import dataclass

from cbf_safety_filter.multirotor.settings import Uncertainty
from cbf_safety_filter.sim.plant.motion import Vector

_CORNER_SHARE = 0.7
"""Share of draws at an end of their range, where a fault is likeliest to show."""
_LEAST_SCALE = 0.05
"""Far past the envelope, a drawn mass or inertia must still be positive."""
_MOST_DRAG = 0.3


@dataclass(frozen=True)
class Gust:
    """A push of ``acceleration`` (m/s^2, world frame) from ``time`` for ``duration`` seconds."""

    time: float
    duration: float
    acceleration: Vector


@dataclass(frozen=True)
class Jump:
    """The estimated position is off by ``error`` (m) until ``time``, then snaps to the truth."""

    time: float
    error: Vector


@dataclass(frozen=True, kw_only=True)
class Conditions:
    """Model error and sensing. The default is the configured vehicle, measured perfectly."""

    mass_scale: float = 1.0
    inertia_scale: Vector = (1.0, 1.0, 1.0)
    wind: Vector = (0.0, 0.0, 0.0)
    """A steady acceleration in the world frame, m/s^2."""
    thrust_sag: float = 0.0
    """Thrust decays as exp(-thrust_sag * time), as on a draining battery; 1/s."""
    drag: float = 0.0
    """Deceleration per unit of velocity in the rotor plane, 1/s."""
    lag_up: float = 0.625
    lag_down: float = 1.25
    """Rotor speed's time constants over ``motor_time_constant``. The defaults are the x500's."""
    age_periods: int = 0
    """How old a state is when it first reaches the filter."""
    hold_periods: int = 0
    """For how many further periods that same state is given, growing older."""
    position_noise: float = 0.0
    velocity_noise: float = 0.0
    attitude_noise: float = 0.0
    rate_noise: float = 0.0
    """Standard deviations per axis, in m, m/s, rad and rad/s."""
    gust: Gust | None = None
    jump: Jump | None = None

    @classmethod
    def draw(cls, uncertainty: Uncertainty, seed: int, scale: float = 1.0) -> Conditions:
        """A seeded draw from ``scale`` times the envelope, mostly from its corners.

        One seed gives the same corner at every scale. Scale 0 is the exact model.
        """
        rng = random.Random(f"conditions {seed}")

        def share() -> float:
            return scale * (1.0 if rng.random() < _CORNER_SHARE else rng.random())

        def factor(fraction: float) -> float:
            return max(1.0 + rng.choice((-1.0, 1.0)) * share() * fraction, _LEAST_SCALE)

        wind = share() * uncertainty.wind_acceleration
        bearing = rng.uniform(-math.pi, math.pi)
        climb = rng.choice((0.0, 0.0, math.asin(rng.uniform(-1.0, 1.0))))
        level_wind = wind * math.cos(climb)
        oldest = int(share() * uncertainty.state_age_periods)
        held = int(rng.choice((0.0, 0.0, rng.random())) * (oldest + 1))
        inertia = uncertainty.inertia_fraction
        return cls(
            mass_scale=factor(uncertainty.mass_fraction),
            inertia_scale=(factor(inertia), factor(inertia), factor(inertia)),
            wind=(
                level_wind * math.cos(bearing),
                level_wind * math.sin(bearing),
                wind * math.sin(climb),
            ),
            # Drag helps a vehicle to stop, so half of the flights get none.
            drag=min(scale, 1.0) * rng.choice((0.0, rng.uniform(0.0, _MOST_DRAG))),
            age_periods=oldest - held,
            hold_periods=held,
            position_noise=share() * uncertainty.position_noise,
            velocity_noise=share() * uncertainty.velocity_noise,
            attitude_noise=share() * uncertainty.attitude_noise,
            rate_noise=share() * uncertainty.rate_noise,
        )
