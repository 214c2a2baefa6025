"""What an off-centre mass, or one weak motor, takes from the lift."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cbf_safety_filter.multirotor.settings import Settings
from cbf_safety_filter.multirotor.vehicle.airframe import Airframe

_OFFSET_PER_ARM = 0.08
"""The default offset of the mass, in mean arms: a battery strapped on by eye."""


class Imbalance(NamedTuple):
    """A vehicle may have either of these faults, but not both in full."""

    mass_offset: float
    """Metres by which the centre of mass is off, in any direction."""
    motor_mismatch: float
    """The share of its thrust by which any one motor falls short."""


def stated_imbalance(settings: Settings) -> Imbalance:
    """Return the imbalance that the settings ask for."""
    vehicle, offset = settings.vehicle, settings.uncertainty.mass_offset
    if offset is None:
        arms = list(map(math.hypot, vehicle.rotor_x, vehicle.rotor_y))
        offset = _OFFSET_PER_ARM * sum(arms) / len(arms)
    return Imbalance(offset, settings.uncertainty.motor_mismatch)


def bearable_imbalance(settings: Settings, airframe: Airframe, load: float) -> Imbalance:
    """Return as much of the stated imbalance as lets the rotors lift ``load`` weights, level."""
    stated = stated_imbalance(settings)
    spare = airframe.high / load - airframe.hover
    per_metre = _thrust_per_offset(settings, airframe)
    offset = float((spare / np.maximum(per_metre, 1e-12)).min())
    return Imbalance(
        min(stated.mass_offset, max(offset, 0.0)),
        min(stated.motor_mismatch, max(1.0 - load / airframe.most_load, 0.0)),
    )


def _thrust_per_offset(settings: Settings, airframe: Airframe) -> np.ndarray:
    """Return the most that each rotor's hover thrust changes, per metre that the mass moves."""
    mixer = np.linalg.pinv(airframe.effects)
    jx, jy, _ = settings.vehicle.inertia
    return np.asarray(airframe.weight * np.hypot(mixer[:, 1] / jx, mixer[:, 2] / jy))
