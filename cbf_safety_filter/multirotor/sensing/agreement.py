"""Tests whether the twist is the rate of change of the poses. It needs no model of the vehicle.

The slip is what the poses have moved lately beyond what the twist accounts for. The noise of the
poses does not add up in it, since each enters once with either sign.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from cbf_safety_filter.compiler import compilable, kernel
from cbf_safety_filter.multirotor.sensing.gates import Gate
from cbf_safety_filter.multirotor.vehicle.motion import (
    ZERO,
    Motion,
    Vector,
    added,
    distance,
    length,
    turn_between,
)

LONGEST_SPAN = 0.06
"""Seconds between two samples beyond which their twists say too little of the motion between."""
_SLIP_SHARE = 0.7
"""Of ``Gate.step``, which allows for the noise of two poses. The slip holds that of one."""
_CLOCK_ERROR = 0.03
"""The share of the speed that a clock which runs a little off may pass for a creep."""


class Slip(NamedTuple):
    """One part's slip, and what it is judged against."""

    error: Vector = ZERO
    peak: float = 0.0
    """The recent top rate, which a wrong age turns into slip."""
    share: float = 0.0
    """The error over the most that an honest sensor gives."""


class Agreement(NamedTuple):
    """How the twist and the poses have agreed lately."""

    linear: Slip = Slip()
    angular: Slip = Slip()
    creep: Vector = ZERO
    """The linear slip as a smooth velocity."""
    drift: Vector = ZERO
    """The velocity to add, so that the sum is the position's rate of change. An estimator corrects
    its position apart from its velocity, so the position can creep towards a wall unannounced."""


@kernel
def compare(
    linear: Gate, angular: Gate, so_far: Agreement, a: Motion, b: Motion, span: float, std: float
) -> tuple[Agreement, Motion | None]:
    """Take in the step from sample a to sample b, whose position's own doubt is ``std``.

    If it is an ordinary one, b is returned too, with the drift added to its velocity.
    """
    moved, turned = added(b.position, a.position, -1.0), turn_between(a.orientation, b.orientation)
    along = _slipped(linear, so_far.linear, moved, a.velocity, b.velocity, span, std)
    about = _slipped(angular, so_far.angular, turned, a.spin, b.spin, span, 0.0)
    creep = so_far.creep
    if along.share < 1.0:
        share = span / (linear.drift_time + span)
        creep = added(added(creep, creep, -share), along.error, share / linear.memory)
    size, unsure = length(creep), _CLOCK_ERROR * length(b.velocity)
    drift = added(ZERO, creep, 1.0 - unsure / size) if size > unsure else ZERO
    agreement = Agreement(along, about, creep, drift)
    if (
        along.share < 1.0
        and about.share < 1.0
        and _moves_as_it_says(a.position == b.position, a.velocity, b.velocity)
        and _moves_as_it_says(a.orientation == b.orientation, a.spin, b.spin)
    ):
        return agreement, Motion(b.position, added(b.velocity, drift, 1.0), b.orientation, b.spin)
    return agreement, None


@compilable
def _slipped(
    gate: Gate, slip: Slip, moved: Vector, before: Vector, after: Vector, span: float, std: float
) -> Slip:
    (a, b, c), (d, e, f), (x, y, z) = before, after, slip.error
    change = distance(before, after)
    if not change < gate.knock:  # It is NaN if there is no twist.
        return Slip(ZERO, 0.0, math.nan)
    keep, half = gate.memory / (gate.memory + span), 0.5 * span
    error = (
        keep * x + moved[0] - half * (a + d),
        keep * y + moved[1] - half * (b + e),
        keep * z + moved[2] - half * (c + f),
    )
    peak = max(keep * slip.peak, min(length(moved) / span, length(after) + change))
    # A knock may have come at any time in the span, and its error stays for a while.
    most = _SLIP_SHARE * gate.step + std + max(gate.timing, span) * peak + half * change
    return Slip(error, peak, length(error) / most)


@compilable
def _moves_as_it_says(repeated: bool, before: Vector, after: Vector) -> bool:
    """Whether a part is exactly as it was just when its rate is exactly zero."""
    return (before == ZERO and after == ZERO) if repeated else after != ZERO
