"""Tells the estimator what, besides the rotors, may be acting on the vehicle."""

from __future__ import annotations

import math

from cbf_safety_filter.multirotor.estimation import layout as at
from cbf_safety_filter.multirotor.estimation.ground import Support
from cbf_safety_filter.multirotor.estimation.process import FLYING, LIFTING, NEAR_GROUND, RESTING
from cbf_safety_filter.multirotor.model.motion import Motion
from cbf_safety_filter.multirotor.supervisor.land.detector import LandDetector
from cbf_safety_filter.multirotor.supervisor.land.failure import FELL
from cbf_safety_filter.multirotor.supervisor.land.signs import GroundSigns
from cbf_safety_filter.multirotor.supervisor.modes import Mode
from cbf_safety_filter.multirotor.supervisor.observation import Observation

_SKIMMING = 0.5
"""m/s along the ground. So fast, it is the wind that pushes the vehicle, and not its feet."""


def ground_contact(ground: LandDetector, signs: GroundSigns, motion: Motion, landing: bool) -> int:
    """Return what the process model is to assume of the ground, until the next step."""
    if ground.airborne:
        sinking = landing or motion.velocity[2] < signs.still_speed
        return NEAR_GROUND if sinking and signs.is_under_floor(motion) else FLYING
    if not ground.lifting.on:
        return RESTING
    return NEAR_GROUND if math.hypot(*motion.velocity[:2]) > _SKIMMING else LIFTING


def support(ground: LandDetector, seen: Observation) -> Support:
    """Return what the estimator must allow for on this step."""
    if seen.mode is Mode.START and (ground.airborne or ground.unsure):
        return Support.FIRST_FLYING if ground.airborne else Support.FIRST_IDLING
    if ground.failure.cause == FELL:
        return Support.UNPOWERED
    if ground.airborne and seen.lost and seen.mode is not Mode.BLIND:
        return Support.JUST_LOST
    if ground.airborne or ground.unsure or ground.unseen:
        return Support.ROTORS
    if not (ground.lifting.on and ground.heard):
        return Support.ON_TRIAL if ground.on_trial.on and not ground.failed else Support.IDLING
    given = seen.estimate.gaussian.mean[at.ROTOR_SPEEDS :] ** 2
    if ground.still and seen.signs.is_low(seen.motion, given):
        return Support.SPOOLING_UP
    if ground_contact(ground, seen.signs, seen.motion, False) == NEAR_GROUND:
        return Support.SKIMMING
    return Support.LEGS_STILL if ground.still else Support.LEGS_MOVING
