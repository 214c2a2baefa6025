"""A pilot that has been trimmed for its vehicle's imbalance, as one is after a first flight."""

from __future__ import annotations

import numpy as np

from cbf_safety_filter.multirotor.settings import Settings
from cbf_safety_filter.sim.loop import Pilot
from cbf_safety_filter.sim.plant.conditions import Conditions
from cbf_safety_filter.sim.plant.motion import Motion
from cbf_safety_filter.sim.plant.rigid_body import (
    hover_thrust,
    rotor_effects,
    rotor_mixer,
    true_effects,
)


class Trimmed:
    """Mixes ``pilot``'s thrusts anew, so that the true vehicle gets the lift and torques meant."""

    def __init__(self, pilot: Pilot, settings: Settings, conditions: Conditions) -> None:
        vehicle = settings.vehicle
        self._pilot, self._low, self._high = pilot, vehicle.thrust_min, vehicle.thrust_max
        mixer = rotor_mixer(vehicle)
        trim = np.linalg.solve(true_effects(vehicle, conditions) @ mixer, rotor_effects(vehicle))
        self._mixing = mixer @ trim
        self._hover, self._power = hover_thrust(vehicle), 1.0 / conditions.thrust_exponent

    def __call__(self, time: float, motion: Motion) -> list[float] | None:
        meant = self._pilot(time, motion)
        if meant is None:
            return None
        shares = (self._mixing @ meant).clip(min=0.0) / self._hover
        return list((self._hover * shares**self._power).clip(self._low, self._high).tolist())
