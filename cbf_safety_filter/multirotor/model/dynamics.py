"""The model that the barriers fly on, and the disturbances. The estimator learns both."""

from __future__ import annotations

from typing import NamedTuple

from cbf_safety_filter._jit import Array2, compilable
from cbf_safety_filter.multirotor.model.motion import Pair, Vector
from cbf_safety_filter.multirotor.settings import GRAVITY


class Model(NamedTuple):
    """A rigid body driven by rotors whose speed lags its command."""

    effects: Array2
    """As in ``Airframe``."""
    gyroscopic: Vector
    low: float
    high: float
    lag: float
    period: float


class Disturbance(NamedTuple):
    """How the vehicle differs from the model."""

    thrust_scale: float
    """True lift over modelled lift: a wrong mass, a sagging battery, a vertical wind."""
    wind: Pair
    """The horizontal acceleration that thrust does not explain, in m/s^2."""
    torque_bias: Vector
    """The angular acceleration that the rotors do not explain, in rad/s^2, at a lift of one g.

    That of an off-centre mass or a weak motor grows with the lift.
    """


@compilable
def unforced_turning(
    model: Model, disturbance: Disturbance, angular_velocity: Vector, lift: float
) -> Vector:
    """Return the angular acceleration at these rates and this lift, with no torque asked for."""
    (gx, gy, gz), (tx, ty, tz), (p, q, r) = (
        model.gyroscopic,
        disturbance.torque_bias,
        angular_velocity,
    )
    load = lift / GRAVITY
    return gx * q * r + tx * load, gy * r * p + ty * load, gz * p * q + tz * load
