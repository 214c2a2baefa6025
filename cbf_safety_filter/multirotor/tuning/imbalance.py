"""What an off-centre mass, or one weak motor, takes from the lift and from the torque."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cbf_safety_filter._jit import Array1, Array2
from cbf_safety_filter.multirotor.model.airframe import Airframe
from cbf_safety_filter.multirotor.model.motion import Vector
from cbf_safety_filter.multirotor.settings import Settings, Uncertainty, Vehicle

_OFFSET_PER_ARM = 0.08
"""The default offset of the mass, in mean arms: a battery strapped on by eye."""
_MOST_UNLOADING = 0.5
"""The share of the way to its least thrust that an offset may take a rotor, so it still steers."""
_TINY = 1e-12
"""Stands for the leverage of a rotor at the centre, which has none."""


class Imbalance(NamedTuple):
    """A vehicle may have either of these faults, but not both in full."""

    mass_offset: float
    """Metres by which the centre of mass is off, in any direction."""
    motor_mismatch: float
    """The share of its thrust by which any one motor falls short."""


def asked_imbalance(settings: Settings) -> Imbalance:
    """Return the imbalance that the settings ask for."""
    vehicle, offset = settings.vehicle, settings.uncertainty.mass_offset
    if offset is None:
        arms = list(map(math.hypot, vehicle.rotor_x, vehicle.rotor_y))
        offset = _OFFSET_PER_ARM * sum(arms) / len(arms)
    return Imbalance(offset, settings.uncertainty.motor_mismatch)


def stated_torque_bias(settings: Settings, airframe: Airframe) -> Vector:
    """Return the most angular acceleration about each axis that the stated imbalance gives."""
    offset, mismatch = asked_imbalance(settings)
    jx, jy, _ = settings.vehicle.inertia
    made_up = mismatch / (1.0 - mismatch) * airframe.hover
    roll, pitch, yaw = abs(airframe.effects[1:] * made_up).max(axis=1).tolist()
    both, moment = math.sqrt(2.0), offset * airframe.weight  # One motor turns it about both axes.
    return max(moment / jx, both * roll), max(moment / jy, both * pitch), yaw


def tuned_inertia_error(settings: Settings) -> float:
    """Return the error that the gains bear for good. A wider one slows them until it is learnt."""
    return min(settings.uncertainty.inertia_fraction, Uncertainty.inertia_fraction)


def bearable_imbalance(settings: Settings, airframe: Airframe, lift: float) -> Imbalance:
    """Return as much of it as lets the heaviest vehicle lift this many of its weights."""
    asked, fraction = asked_imbalance(settings), settings.uncertainty.mass_fraction
    load = (1.0 + fraction) * lift
    spare = np.minimum(
        airframe.high / load - airframe.hover,
        _MOST_UNLOADING * (airframe.hover - airframe.low / (1.0 - fraction)),
    )
    offset = float((spare / _thrust_per_offset(settings.vehicle, airframe)).min())
    return Imbalance(
        min(asked.mass_offset, max(offset, 0.0)),
        min(asked.motor_mismatch, max(1.0 - load / airframe.most_load, 0.0)),
    )


def least_load(settings: Settings, airframe: Airframe, imbalance: Imbalance) -> float:
    """Return how many of its weights the vehicle can lift with no torque, at the very worst."""
    shift = imbalance.mass_offset * _thrust_per_offset(settings.vehicle, airframe)
    off_centre = airframe.high / float((airframe.hover + shift).max())
    weak = (1.0 - imbalance.motor_mismatch) * airframe.most_load
    return min(off_centre, weak) / (1.0 + settings.uncertainty.mass_fraction)


def least_tilting(settings: Settings, airframe: Airframe, imbalance: Imbalance) -> float:
    """Return the angular acceleration that a hover leaves in every direction, at the very worst."""
    uncertainty, high, hover = settings.uncertainty, airframe.high, airframe.hover
    light, heavy = 1.0 - uncertainty.mass_fraction, 1.0 + uncertainty.mass_fraction
    shift = imbalance.mass_offset * _thrust_per_offset(settings.vehicle, airframe)
    spare = np.minimum.reduce(
        [
            high - heavy * (hover + shift),
            light * (hover - shift) - airframe.low,
            (1.0 - imbalance.motor_mismatch) * high - heavy * hover,
        ]
    )
    per_tilting = np.linalg.norm(thrust_per_tilting(airframe), axis=1) + _TINY
    return float((spare / per_tilting).min()) / (1.0 + tuned_inertia_error(settings))


def one_rotors_tilting(airframe: Airframe) -> float:
    """Return the most angular acceleration that one rotor's hover thrust gives."""
    return float(np.linalg.norm(airframe.effects[1:3] * airframe.hover, axis=0).max())


def yawing_per_hover(airframe: Airframe) -> float:
    """Return the yaw acceleration that first changes some rotor's thrust by its hover thrust."""
    return 1.0 / float(np.abs(np.linalg.pinv(airframe.effects)[:, 3] / airframe.hover).max())


def thrust_per_tilting(airframe: Airframe) -> Array2:
    """Return each rotor's share of one rad/s^2 of roll, and of pitch."""
    return np.ascontiguousarray(np.linalg.pinv(airframe.effects)[:, 1:3])


def _thrust_per_offset(vehicle: Vehicle, airframe: Airframe) -> Array1:
    """Return the most that each rotor's hover thrust changes, per metre that the mass moves."""
    per_torque = thrust_per_tilting(airframe) / vehicle.inertia[:2]
    return np.asarray(airframe.weight * np.linalg.norm(per_torque, axis=1) + _TINY)
