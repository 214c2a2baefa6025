"""Decides whether one part of the twist is taken as given, or derived from the poses."""

from __future__ import annotations

from typing import NamedTuple

from cbf_safety_filter.multirotor.sensing import causes
from cbf_safety_filter.multirotor.sensing.agreement import Slip
from cbf_safety_filter.multirotor.sensing.derivation import first_spread, update
from cbf_safety_filter.multirotor.sensing.gates import Gate
from cbf_safety_filter.multirotor.sensing.track import UNKNOWN, Trust
from cbf_safety_filter.multirotor.vehicle.motion import (
    ZERO,
    Quaternion,
    Vector,
    added,
    distance,
    length,
)

_PROBATION, _WELL_AGREED = 3.0, 0.5
"""Metres or radians of brisk motion, with this share of the slip allowed, that restore trust."""
_POSE_STEP = 0.6
"""The share of the slip that, if one sample brings it unannounced, is the pose's own small jump."""
_SETTLING = 0.5
"""The time, in ``Gate.memory``, that a derived rate takes to shed that error."""
_ROUGH_START = 1.5
"""The error, in ``Gate.stray``, of a rate that has just been found wrong."""


class Part(NamedTuple):
    """One sample's position or attitude, with its rate, beside what was predicted."""

    gate: Gate
    miss: Vector
    """From the predicted pose to the measured one."""
    given: Vector
    predicted: Vector
    acceleration: float
    """The size of what the rotors were asked for."""
    repeated: bool
    """This part of the pose is exactly as it was."""

    @property
    def surprise(self) -> float:
        """How far the given rate is from the predicted one. NaN if none was given."""
        return distance(self.given, self.predicted)

    @property
    def is_blank(self) -> bool:
        """Whether the rate is missing, or has been left at zero while the pose moves."""
        return self.given is UNKNOWN or (self.given == ZERO and not self.repeated)


def settle(
    part: Part,
    trust: Trust,
    slip: Slip,
    span: float,
    learning: float,
    frame: tuple[bool, Quaternion],
) -> tuple[Vector, Vector, Trust, Slip]:
    """Return what to add to the predicted pose, the rate, and the new trust and slip.

    ``frame`` is whether this is the angular part, and the vehicle's orientation.
    """
    gate, miss, given, predicted, acceleration, _ = part
    spread, owed, errors, _, rough = trust
    spike = part.surprise > gate.knock
    if spike or (slip.share >= 1.0 and not owed and _is_pose_step(part, slip, span)):
        slip = Slip()
    if not (spike or owed or part.is_blank or slip.share >= 1.0):
        return miss, given, Trust(), slip

    if slip.share >= 1.0 and (spread is None or not (owed or part.is_blank)):
        afresh = distrusted(gate)
        spread, rough = afresh.spread, afresh.rough
    if spread is None:
        spread, rough = first_spread(gate, gate.rate_noise), 0.0
    sizes = length(miss), length(predicted), acceleration
    to_pose, to_rate, spread, blow = update(gate, spread, span, *sizes, learning)
    if blow and not frame[0]:  # A knock is no lasting force. A surprising torque may well last.
        rough = gate.memory
    rate = added(predicted, miss, to_rate)

    brisk = length(rate) > gate.step / gate.memory
    left_at_zero = given == ZERO and length(rate) > gate.rate_step and brisk
    in_degrees = spike and frame[0] and causes.is_in_degrees(given, rate)
    if given is UNKNOWN:
        owed = 0.0
    elif slip.share >= 1.0 or left_at_zero or in_degrees:
        owed = _PROBATION
    elif brisk and slip.share < _WELL_AGREED and not (spike or causes.is_explained(errors)):
        owed = max(owed - length(rate) * span, 0.0)
    cause = causes.SPIKE if spike else ""
    if owed:
        errors, cause = causes.twist_cause(frame[0], errors, frame[1], given, rate)
    trust = Trust(spread, owed, errors, cause, max(rough - span, 0.0))
    return added(ZERO, miss, to_pose), rate, trust, slip


def distrusted(gate: Gate) -> Trust:
    """Return the trust in a rate that has just been found wrong."""
    spread = first_spread(gate, _ROUGH_START * gate.stray)
    return Trust(spread, _PROBATION, rough=_SETTLING * gate.memory)


def _is_pose_step(part: Part, slip: Slip, span: float) -> bool:
    step = length(part.miss)
    return step > _POSE_STEP * length(slip.error) and part.surprise * span < (1 - _POSE_STEP) * step
