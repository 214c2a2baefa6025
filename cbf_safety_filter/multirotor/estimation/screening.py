"""Sets each part of a sample beside the estimate, and decides what to fuse, refuse or reset."""

from __future__ import annotations

import math
from typing import NamedTuple

from cbf_safety_filter.multirotor.estimation import causes
from cbf_safety_filter.multirotor.estimation import layout as at
from cbf_safety_filter.multirotor.estimation.acquisition import FAR_OUTSIDE, SHORT_WAIT, Acquisition
from cbf_safety_filter.multirotor.estimation.checks import UNKNOWN
from cbf_safety_filter.multirotor.estimation.gate import Record, Sensor, record
from cbf_safety_filter.multirotor.estimation.kalman import Gaussian
from cbf_safety_filter.multirotor.estimation.process import FLYING, NEAR_GROUND
from cbf_safety_filter.multirotor.estimation.state import Context, Stream
from cbf_safety_filter.multirotor.estimation.twist_check import LONGEST_SPAN, TwistCheck
from cbf_safety_filter.multirotor.model.motion import (
    ZERO,
    Motion,
    Vector,
    add_scaled,
    distance,
    length,
    thrust_axis,
    to_world,
    turn_between,
)
from cbf_safety_filter.multirotor.types import Finding

RESET_TIME = 0.5
"""Seconds for which a jump must persist in flight before it is believed."""
_FLIP, _BACK_TO_FRONT = 0.8, 2.6
"""Radians of tilt, and of heading. Such a jump is a tracker's mistake, and not a correction."""
_STILL, _RESOLUTION = 0.002, 0.002
"""A rate under which an exact pose may repeat, and the m or rad that any sensor resolves."""
_TWIST_FINDINGS = Finding.WRONG_VELOCITY, Finding.WRONG_RATES


class Pair(NamedTuple):
    """The position and velocity, or the attitude and body rates, of one sample."""

    sensor: Sensor
    pose: Record
    twist: Record | None
    """None if the sample has no twist."""
    given: Vector
    moved: Vector
    """Since the last sample."""
    estimated: Vector
    """The estimate's rate."""

    @property
    def has_leapt(self) -> bool:
        """Whether the twist is further from the estimate than a blow could take it."""
        return self.twist is not None and length(self.twist.innovation) > self.sensor.blow


class Verdict(NamedTuple):
    records: tuple[Record, ...]
    twist_checks: tuple[TwistCheck, ...]
    resets: tuple[bool, ...]
    """For each of the records, whether that part of the estimate begins afresh."""
    findings: dict[Finding, str]


def compare(
    sensors: tuple[Sensor, Sensor], gaussian: Gaussian, last: Motion, sample: Motion
) -> tuple[Pair, Pair]:
    """Return the sample's innovations."""
    mean, orientation = gaussian.mean, at.orientation_of(gaussian.mean)
    variances = gaussian.covariance.diagonal()[: at.MEASURED].tolist()

    def pair(sensor: Sensor, first: int, innovation: Vector, given: Vector, moved: Vector) -> Pair:
        rate, (a, b, c, d, e, f) = at.vector_at(mean, first + 3), variances[first : first + 6]
        noise, twist = sensor.variance(length(rate)), None
        if given is not UNKNOWN:
            rough = sensor.rate_noise**2
            twist = record(add_scaled(given, rate, -1.0), (d + rough, e + rough, f + rough))
        pose = record(innovation, (a + noise, b + noise, c + noise))
        return Pair(sensor, pose, twist, given, moved, rate)

    shift = add_scaled(sample.position, at.vector_at(mean, at.POSITION), -1.0)
    moved = add_scaled(sample.position, last.position, -1.0)
    turn = to_world(orientation, turn_between(orientation, sample.orientation))
    turned = turn_between(last.orientation, sample.orientation)
    turned = ZERO if sample.orientation == last.orientation else turned
    return (
        pair(sensors[0], at.POSITION, shift, sample.velocity, moved),
        pair(sensors[1], at.ATTITUDE, turn, sample.angular_velocity, turned),
    )


def seems_frozen(pairs: tuple[Pair, Pair], span: float, already: bool) -> bool:
    """Whether a pose, or one part of it, repeats exactly although the vehicle is moving."""
    rates = [length(pair.estimated) for pair in pairs if pair.moved == ZERO]
    if len(rates) == len(pairs):
        return already or sum(rates) > _STILL
    return any(already or rate * span > _RESOLUTION for rate in rates)


def judge(
    acquisition: Acquisition,
    stream: Stream,
    sample: Motion,
    pairs: tuple[Pair, Pair],
    span: float,
    context: Context,
) -> Verdict:
    """Pass each part through the gate. ``span`` is the time since the stream's last sample."""
    if stream.announced or not stream.lively:
        return _taken_as_given(stream, pairs)
    linear, angular = (
        _judge_pair(index, pair, stream, sample, span, context) for index, pair in enumerate(pairs)
    )
    records, checks = (*linear.records, *angular.records), (linear.check, angular.check)
    verdict = Verdict(records, checks, (False,) * 4, {**linear.findings, **angular.findings})
    if records[0].fused and records[2].fused:
        return verdict
    return _refused_or_reset(acquisition, sample, verdict, context)


class _PairVerdict(NamedTuple):
    records: tuple[Record, Record]
    check: TwistCheck
    findings: dict[Finding, str]


def _judge_pair(
    index: int, pair: Pair, stream: Stream, sample: Motion, span: float, context: Context
) -> _PairVerdict:
    """Gate the linear pair, whose ``index`` is 0, or the angular one."""
    pose_before, twist_before = stream.records[2 * index : 2 * index + 2]
    was_owed, findings = stream.twist_checks[index].owed, {}
    # Drivers that have no twist often send zeros.
    usable = None if was_owed or (pair.given == ZERO != pair.moved) else pair.twist
    pose = _gated_pose(pair, usable, pose_before, span)
    if index and context.contact != FLYING and _was_set_level(sample, pair):
        pose = pair.pose

    check = _checked_twist(index, pair, pose, stream, span, context)
    if check.owed:
        misreadings, findings[_TWIST_FINDINGS[index]] = causes.twist_cause(
            bool(index), check.misreadings, sample.orientation, pair.given, pair.estimated
        )
        check, usable = check._replace(misreadings=misreadings), None
        pose = pose if was_owed else pair.pose  # It is the twist that led the estimate off.
    elif pair.has_leapt and pose.fused:
        findings[_TWIST_FINDINGS[index]] = causes.SPIKE

    # A blow changes the pose as well as its rate, so a refused pose vouches for none.
    if usable and (pair.has_leapt or not (pose.fused or usable.test_ratio <= 1.0)):
        usable = usable._replace(fused=False, unfused_for=twist_before.unfused_for + span)
    return _PairVerdict((pose, usable or Record()), check, findings)


def _checked_twist(
    index: int, pair: Pair, pose: Record, stream: Stream, span: float, context: Context
) -> TwistCheck:
    """Set the twist against the poses, if this sample and the last can be compared."""
    assert stream.sample is not None
    if pair.twist is None:
        return TwistCheck()
    pose_before, twist_before = stream.records[2 * index : 2 * index + 2]
    check = stream.twist_checks[index]
    before = stream.sample.angular_velocity if index else stream.sample.velocity
    # Poses that have leapt may be of a flipped body or another one, and so cannot judge a twist.
    continuous = not pose_before.unfused_for if pose.fused else not pose.leapt
    lasting = check.owed or twist_before.unfused_for > SHORT_WAIT
    spike = (pair.has_leapt or distance(before, pair.given) > pair.sensor.blow) and not lasting
    if spike or before is UNKNOWN or not (continuous and span < LONGEST_SPAN and context.dated):
        return check.restarted()
    innovation, explained = length(pair.twist.innovation), causes.is_explained(check.misreadings)
    twists = before, pair.given
    return check.follow(pair.sensor, pair.moved, twists, span, innovation, explained=explained)


def _taken_as_given(stream: Stream, pairs: tuple[Pair, Pair]) -> Verdict:
    """After a reset that was announced, whatever is beyond the gate begins afresh."""
    records: list[Record] = []
    for pair, check in zip(pairs, stream.twist_checks, strict=True):
        records += pair.pose, Record() if check.owed else pair.twist or Record()
    checks = tuple(check.restarted() for check in stream.twist_checks)
    return Verdict(tuple(records), checks, tuple(each.test_ratio > 1.0 for each in records), {})


def _refused_or_reset(
    acquisition: Acquisition, sample: Motion, verdict: Verdict, context: Context
) -> Verdict:
    """Decide on a sample whose pose, or half of it, is beyond the gate."""
    records, checks, resets, findings = verdict
    position, _, attitude, _ = records
    far = acquisition.outside(sample.position) > FAR_OUTSIDE
    lasted = max(position.refused_for, attitude.refused_for)
    if not far and lasted >= _wait(sample, position, attitude, context):
        resets = tuple(not each.fused and each.test_ratio > 0.0 for each in records)
        records = tuple(Record(*each[:3], each.test_ratio > 0.0) for each in records)
        return Verdict(records, checks, resets, {**findings, Finding.ESTIMATOR_JUMP: causes.RESET})
    cause = causes.jump_cause(length(position.innovation), length(attitude.innovation))
    findings[Finding.IMPOSSIBLE_STATE] = acquisition.refusal(sample) if far else cause
    if not (position.fused or attitude.fused):  # It may be another vehicle's sample.
        records = tuple(each._replace(fused=False) for each in records)
    return Verdict(records, checks, resets, findings)


def _gated_pose(pair: Pair, twist: Record | None, before: Record, span: float) -> Record:
    sensor, pose, rate = pair.sensor, pair.pose, length(pair.estimated)
    if pose.test_ratio <= 1.0 and not before.unfused_for:
        return pose
    fastest = None if twist is None else max(rate, length(pair.given))
    jumped = bool(before.unfused_for) and sensor.follows(length(pair.moved), fastest, span)
    if sensor.could_reach(pose, twist, rate, span, jumped=jumped):
        return pose
    refused_for = before.refused_for + span if jumped else 0.0
    leapt = before.leapt or not sensor.follows(length(pair.moved), None, span)
    return Record(*pose[:3], False, refused_for, before.unfused_for + span, leapt)


def _wait(sample: Motion, position: Record, attitude: Record, context: Context) -> float:
    """Return how long a jump must persist to be a reset."""
    if context.contact < NEAR_GROUND:
        return SHORT_WAIT
    x, y, z = attitude.innovation
    flipped = not attitude.fused and (math.hypot(x, y) > _FLIP or abs(z) > _BACK_TO_FRONT)
    moved_whole = not position.fused and thrust_axis(sample.orientation)[2] > math.cos(_FLIP)
    return math.inf if flipped and not moved_whole else RESET_TIME


def _was_set_level(sample: Motion, angular: Pair) -> bool:
    """Whether the ground has stood the vehicle on its legs since the last sample."""
    level = thrust_axis(sample.orientation)[2] > math.cos(angular.sensor.step)
    return (
        level
        and abs(angular.pose.innovation[2]) < _FLIP
        and not length(sample.angular_velocity) > 1.0
    )
