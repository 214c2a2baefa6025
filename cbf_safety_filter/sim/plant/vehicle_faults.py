"""Draws the ways in which a real vehicle differs from its file: balance, motors, battery, legs."""

from __future__ import annotations

import math
import random
from dataclasses import replace

from cbf_safety_filter.multirotor.settings import Settings
from cbf_safety_filter.sim.plant.conditions import (
    Conditions,
    Fade,
    Legs,
    draw_share,
    signed_fraction,
)

_CURVE_ERROR = 0.1
"""The envelope's share of error in the thrust curve's power."""
_LAG_ON_THRUST_SHARE = 0.3
"""The share of vehicles whose thrust lags, and not their rotors' speed."""
_MOST_LOSS = 0.9
"""Far past the envelope, a motor, a lag, a delay and a thrust curve must still be there."""
_FADE_START, _FADE_TIME = (1.0, 4.0), (2.0, 8.0)
"""Seconds. Far quicker than a battery's, so that a short flight sees all of it."""
_LEG_WIDTH, _LEG_HEIGHT, _FRICTION = (0.4, 0.8), (0.4, 1.75), (0.4, 1.0)
"""A half width in arms, and a height in those: from a racer's stubs to the x500's tall skids."""


def with_vehicle_faults(
    conditions: Conditions,
    settings: Settings,
    imbalance: tuple[float, float],
    seed: int,
    scale: float = 1.0,
) -> Conditions:
    """Add a seeded draw of ``scale`` times the envelope's faults, mostly from its corners.

    ``imbalance`` is the largest offset of the mass, in metres, and the largest share by which one
    motor is weak. A vehicle gets one or the other. A fade counts as mass: it is no larger than
    ``uncertainty.mass_fraction``, and leaves no vehicle weaker than the heaviest.
    """
    rng, vehicle = random.Random(f"vehicle faults {seed}"), settings.vehicle

    def error(most: float, whole: float = 1.0) -> float:
        return max(rng.choice((-1.0, 1.0)) * draw_share(rng, scale) * most, -_MOST_LOSS * whole)

    kind = rng.choice(("mass", "mass", "motor", "motor", "none"))
    size, bearing = draw_share(rng, scale), rng.uniform(-math.pi, math.pi)
    offset = size * imbalance[0] * (kind == "mass")
    loss = min(size * imbalance[1], _MOST_LOSS) * (kind == "motor")
    scales = [1.0] * vehicle.rotor_count
    scales[int(rng.random() * len(scales))] -= loss
    heaviest = 1.0 + scale * settings.uncertainty.mass_fraction
    faded = rng.choice((0.0, 1.0)) * max(1.0 - max(conditions.mass_scale, 1.0) / heaviest, 0.0)
    fade = Fade(rng.uniform(*_FADE_START), rng.uniform(*_FADE_TIME), faded)
    arm = max(map(math.hypot, vehicle.rotor_x, vehicle.rotor_y))
    lag_end = signed_fraction(rng.choice((-1.0, 1.0)), settings.uncertainty.motor_lag_fraction)
    lag = 1.0 + max(draw_share(rng, scale) * lag_end, -_MOST_LOSS)
    on_thrust = rng.random() < _LAG_ON_THRUST_SHARE * min(scale, 1.0)
    delay = error(settings.uncertainty.delay_error_at(settings.delay), settings.delay)
    curve = error(_CURVE_ERROR)
    half_width = rng.uniform(*_LEG_WIDTH) * arm
    return replace(
        conditions,
        mass_offset=(offset * math.cos(bearing), offset * math.sin(bearing)),
        motor_scales=tuple(scales) if loss else (),
        lag_up=lag * conditions.lag_up,
        lag_down=lag * conditions.lag_down,
        lag_on_thrust=on_thrust,
        extra_delay=delay,
        thrust_exponent=1.0 + curve,
        fade=fade if faded else None,
        legs=Legs(half_width, half_width * rng.uniform(*_LEG_HEIGHT), rng.uniform(*_FRICTION)),
    )
