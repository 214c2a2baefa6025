"""The constants of the vehicle's model, and the disturbances that are learnt in flight."""

from __future__ import annotations

from typing import NamedTuple

from cbf_safety_filter.compiler import Array2, compilable
from cbf_safety_filter.multirotor.settings import GRAVITY, Settings
from cbf_safety_filter.multirotor.vehicle.airframe import Airframe
from cbf_safety_filter.multirotor.vehicle.motion import ZERO, Pair, Vector

_LAG_ON_BOARD = 0.7
"""The share of the motors' lag that is counted on behind an autopilot. Its rate loop's D term cuts
the lag of the torque, and a model that lags more than the vehicle makes the filter ring."""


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
        share = _LAG_ON_BOARD if settings.output == "rates" else 1.0
        return Model(
            airframe.effects,
            airframe.gyroscopic,
            airframe.low,
            airframe.high,
            share * settings.vehicle.motor_time_constant,
            1.0 / settings.rate,
        )


class Disturbance(NamedTuple):
    """How the vehicle differs from the model."""

    strength: float
    """True lift over modelled lift: a wrong mass, a sagging battery, a vertical wind."""
    wind: Pair
    """The horizontal acceleration that thrust does not explain, in m/s^2."""
    trim: Vector
    """The angular acceleration that the rotors do not explain, in rad/s^2, at a lift of one g.

    That of an off-centre mass or a weak motor grows with the lift.
    """


UNDISTURBED = Disturbance(1.0, (0.0, 0.0), ZERO)


@compilable
def unforced_spin(model: Model, disturbance: Disturbance, spin: Vector, lift: float) -> Vector:
    """Return the angular acceleration at these rates and this lift, with no torque asked for."""
    (gx, gy, gz), (tx, ty, tz), (p, q, r) = model.gyroscopic, disturbance.trim, spin
    load = lift / GRAVITY
    return gx * q * r + tx * load, gy * r * p + ty * load, gz * p * q + tz * load
