"""Whether the vehicle could have come to a sample from where it was believed to be."""

from __future__ import annotations

import math

from cbf_safety_filter.multirotor.sensing.agreement import Agreement
from cbf_safety_filter.multirotor.sensing.gates import Gate
from cbf_safety_filter.multirotor.sensing.track import UNKNOWN, Doubts, Situation, Track, Trust
from cbf_safety_filter.multirotor.sensing.twist import Part
from cbf_safety_filter.multirotor.settings import GRAVITY
from cbf_safety_filter.multirotor.vehicle.motion import (
    ZERO,
    Motion,
    Vector,
    added,
    distance,
    length,
    thrust_axis,
    turn_between,
    turned,
)

_UNSEEN_KNOCK = 0.4
"""The share of the hardest blow that is allowed for when there is no twist to announce it."""
_KNOCK_TIME = 0.03
"""Seconds. In a longer gap, a blow is not told from a jump."""
_MODEL_ERROR = 0.4
"""The share of a predicted change in the rate that may be wrong."""
_JUMPED_STRAY_TIME = 0.1
"""Seconds of straying that are allowed for while the samples go on from a jump that was seen."""
_STILL, _RESOLUTION = 0.002, 0.002
"""A rate under which an exact pose may repeat, and the m or rad that any sensor resolves."""
HARDEST_ACCELERATION = 4.0 * GRAVITY
"""Beyond what the model accounts for."""


def parts_of(
    gates: tuple[Gate, Gate],
    track: Track,
    sample: Motion,
    age: float,
    span: float,
    situation: Situation,
) -> tuple[Motion, Part, Part]:
    """Return where the vehicle should be, and the sample's position and attitude beside that."""
    before, last = track.motion, track.sample
    assert before is not None
    assert last is not None
    predicted = situation.predict(before, age + span, age)
    rise = predicted.velocity[2] - before.velocity[2]
    linear = distance(predicted.velocity, before.velocity) / span
    angular = distance(predicted.spin, before.spin) / span
    if not situation.airborne:  # The legs may be taking all that the model predicts.
        linear = max(rise / span, 0.0)
        angular = 0.0 if situation.resting else angular
        orientation = turned(before.orientation, *added(ZERO, before.spin, span))
        position = added(before.position, before.velocity, span)
        predicted = Motion(position, before.velocity, orientation, before.spin)
    moved = added(sample.position, predicted.position, -1.0)
    turn = turn_between(predicted.orientation, sample.orientation)
    same_place, same_way = sample.position == last.position, sample.orientation == last.orientation
    return (
        predicted,
        Part(gates[0], moved, sample.velocity, predicted.velocity, linear, same_place),
        Part(gates[1], turn, sample.spin, predicted.spin, angular, same_way),
    )


def could_reach(
    part: Part, trust: Trust, since: float, span: float, std: float, *, jumped: bool
) -> bool:
    """Whether one part of a pose is within reach, ``since`` seconds after it was last believed."""
    gate = part.gate
    reach = gate.step + std + gate.timing * length(part.predicted)
    if jumped:
        return length(part.miss) <= reach + 0.5 * gate.stray * min(since, _JUMPED_STRAY_TIME)
    unannounced = part.is_blank or trust.owed
    blow = _UNSEEN_KNOCK * gate.knock if unannounced else part.surprise
    reach += (blow if blow <= gate.knock else 0.0) * min(span, _KNOCK_TIME)
    reach += gate.stray * since * (1.0 + since) + _MODEL_ERROR * part.acceleration * span * span
    return length(part.miss) <= reach


def follows(
    gates: tuple[Gate, Gate],
    last: Motion,
    sample: Motion,
    span: float,
    predicted: Motion | None,
    doubts: Doubts,
) -> bool:
    """Whether a sample could have come after the last, wherever that was."""
    moved = distance(sample.position, last.position)
    steps = moved, length(turn_between(last.orientation, sample.orientation))
    known = predicted[1::2] if predicted else (ZERO, ZERO)
    for gate, step, given, rate in zip(gates, steps, sample[1::2], known, strict=True):
        told = _UNSEEN_KNOCK * gate.knock if given is UNKNOWN else min(length(given), gate.knock)
        if step > gate.step + (span + gate.timing) * max(told, length(rate)):
            return False
    change = distance(sample.velocity, last.velocity)  # NaN if there is none.
    return bool(doubts.linear.owed) or not change > gates[0].rate_step + HARDEST_ACCELERATION * span


def rate_belied(last: Motion, sample: Motion, span: float, angular: Part) -> Vector | None:
    """Return the poses' own rate if it is the believed rates, and not the attitude, that leapt."""
    turn = turn_between(last.orientation, sample.orientation)
    if angular.surprise > angular.gate.knock and length(turn) < 0.5 * length(angular.miss):
        return added(ZERO, turn, 1.0 / span)
    return None


def was_set_level(sample: Motion, angular: Part) -> bool:
    """Whether the ground has stood the vehicle on its legs in one step, as simple simulators do."""
    gate = angular.gate
    level = thrust_axis(sample.orientation)[2] > math.cos(gate.step)
    stopped = length(angular.miss) > 0.5 * gate.step or angular.surprise > gate.rate_step
    return level and stopped and length(sample.spin) < gate.rate_step


def seems_frozen(
    linear: Part, angular: Part, agreement: Agreement, span: float, already: bool
) -> bool:
    """Whether a pose, or one part of it, repeats exactly although the vehicle is moving."""
    if linear.repeated and angular.repeated:
        return already or length(linear.predicted) + length(angular.predicted) > _STILL
    return any(
        part.repeated
        and (already or slip.share >= 1.0 or length(part.predicted) * span > _RESOLUTION)
        for part, slip in ((linear, agreement.linear), (angular, agreement.angular))
    )
