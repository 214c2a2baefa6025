"""The constants of the vehicle's model, and the disturbances that are learnt in flight."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cbf_safety_filter.compiler import Array1, Array2, compilable
from cbf_safety_filter.multirotor.settings import Settings
from cbf_safety_filter.multirotor.vehicle.airframe import Airframe
from cbf_safety_filter.multirotor.vehicle.motion import ZERO, Pair, Vector

_SLOWEST_SHARE = 0.2
"""The share of its hover thrust below which a rotor's response is not trusted."""


class Model(NamedTuple):
    """A rigid body driven by rotors whose speed lags its command."""

    effects: Array2
    """As in ``Airframe``."""
    gyroscopic: Vector
    low: float
    high: float
    box: Array2
    """The identity and its negative: the rows that hold the thrusts within their limits."""
    slowest: Array1
    """The thrust that each rotor is kept above in flight."""
    lag: float
    period: float

    @staticmethod
    def of(settings: Settings, airframe: Airframe) -> Model:
        identity = np.eye(settings.vehicle.rotor_count)
        return Model(
            airframe.effects,
            airframe.gyroscopic,
            airframe.low,
            airframe.high,
            np.vstack((identity, -identity)),
            np.maximum(_SLOWEST_SHARE * airframe.hover, airframe.low),
            float(settings.vehicle.motor_time_constant),
            1.0 / settings.rate,
        )


class Disturbance(NamedTuple):
    """How the vehicle differs from the model."""

    strength: float
    """True lift over modelled lift: a wrong mass, a sagging battery, a vertical wind."""
    wind: Pair
    """The horizontal acceleration that thrust does not explain, in m/s^2."""
    trim: Vector
    """The angular acceleration that the rotors do not explain, in rad/s^2."""


UNDISTURBED = Disturbance(1.0, (0.0, 0.0), ZERO)


@compilable
def unforced_spin(model: Model, disturbance: Disturbance, spin: Vector) -> Vector:
    """Return the angular acceleration at these body rates if the rotors give no torque."""
    (gx, gy, gz), (tx, ty, tz), (p, q, r) = model.gyroscopic, disturbance.trim, spin
    return gx * q * r + tx, gy * r * p + ty, gz * p * q + tz
