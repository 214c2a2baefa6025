"""The constants of the vehicle's model, and the disturbances that are learnt in flight."""

from __future__ import annotations

from typing import NamedTuple

from cbf_safety_filter.compiler import Array2, compilable
from cbf_safety_filter.multirotor.settings import Settings
from cbf_safety_filter.multirotor.vehicle.airframe import Airframe
from cbf_safety_filter.multirotor.vehicle.motion import ZERO, Pair, Vector


class Model(NamedTuple):
    """A rigid body driven by rotors whose speed lags its command."""

    effects: Array2
    """As in ``Airframe``."""
    gyroscopic: Vector
    low: float
    high: float
    lag: float
    period: float

    @staticmethod
    def of(settings: Settings, airframe: Airframe) -> Model:
        return Model(
            airframe.effects,
            airframe.gyroscopic,
            airframe.low,
            airframe.high,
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
