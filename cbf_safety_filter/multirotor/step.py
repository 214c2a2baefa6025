"""The one step: estimate, judge what is known, turn the order into thrusts, and answer it.

Flight, blind flight and watching all come this way. A lost state is a step with no sample.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from cbf_safety_filter.multirotor.commands.nominal import Order, total_thrust
from cbf_safety_filter.multirotor.core.projection import Projector
from cbf_safety_filter.multirotor.design import Design
from cbf_safety_filter.multirotor.estimation import causes
from cbf_safety_filter.multirotor.estimation.acquisition import OUTSIDE
from cbf_safety_filter.multirotor.estimation.checks import Sample
from cbf_safety_filter.multirotor.estimation.history import Applied
from cbf_safety_filter.multirotor.estimation.layout import TORQUE_BIAS, motion_of, vector_at
from cbf_safety_filter.multirotor.estimation.state import Context, EstimatorState, Stream
from cbf_safety_filter.multirotor.findings import Finding
from cbf_safety_filter.multirotor.memory import Memory
from cbf_safety_filter.multirotor.modes.machine import AIRBORNE, Event, Mode, Phase
from cbf_safety_filter.multirotor.obstacle import Obstacle
from cbf_safety_filter.multirotor.steering import ADRIFT, as_rates, steer
from cbf_safety_filter.multirotor.tick import Answer, Moment, tick
from cbf_safety_filter.multirotor.values import Rates, Status
from cbf_safety_filter.multirotor.vehicle.motion import ZERO, Motion, thrust_axis

_CANNOT_LIFT = 0.75
"""The share of the weight under which a command leaves a vehicle on its legs."""
_NO_ROOM_TIME = 0.5
"""Seconds for which the doubt may leave no room before a landing, so that a blip causes none."""
_OVERTURNED = -0.5
"""The b_z of a standing vehicle under which its orientation is more likely to be misread."""
_FLOWN, _STANDING = (Mode.FLIGHT, Mode.RECOVERY), (Mode.GROUND, Mode.LANDED)


class Inputs(NamedTuple):
    """What the caller gave, checked."""

    elapsed: float
    sample: Sample | None = None
    """None if the state is lost."""
    order: Order | None = None
    obstacles: Sequence[Obstacle] = ()
    dated: bool = True


def step(
    design: Design, projector: Projector, memory: Memory, inputs: Inputs
) -> tuple[Memory, Answer, Rates | None, dict[Finding, str]]:
    """Return the new memory, the answer, that as rates if the output is so, and the findings."""
    elapsed, sample, order, obstacles, dated = inputs
    phase, weight = memory.phase, design.airframe.weight

    # Estimate.
    asked_to_fly = total_thrust(order, weight) >= _CANNOT_LIFT * weight
    context = Context(design.ground.contact(phase, memory.seen), asked_to_fly, dated)
    estimate = design.estimator.update(memory.estimate, memory.applied, elapsed, sample, context)
    found = dict(estimate.stream.findings)
    if not estimate.stream.believed:
        return _idled(design, _without_flight(memory), estimate, found)
    motion, learnt = motion_of(estimate.gaussian.mean), design.learnt(estimate)
    found.update(design.mismatch.findings(estimate.gaussian))
    lost = sample is None or design.estimator.is_lost(estimate)
    if lost and sample is not None:
        found[Finding.STATE_LOST] = f"none has been believed for {estimate.stream.staleness:.2f} s"
    may_be_flying = phase.mode is Mode.START and (asked_to_fly or phase.on_ground is False)
    if lost and not (phase.mode in AIRBORNE or may_be_flying):
        return _idled(design, memory, estimate, found)

    # Is there room to fly, and is the estimate good enough to fly a pilot's command on?
    doubt, no_room = memory.course.doubt[:3], ""
    if sample is not None:
        doubt, no_room = design.leeway.margin(sample.position_std or ZERO, motion.position)
    cramped = memory.cramped + elapsed if no_room else 0.0
    if no_room:
        found[Finding.NO_ROOM] = no_room
    if phase.mode not in AIRBORNE:
        order = None if _must_stay_down(design, phase, motion, found) else order
    elif cramped > _NO_ROOM_TIME:
        phase = phase.after(Event.LAND)
    if not memory.obeyed and phase.mode in _FLOWN and design.estimator.is_guessing(estimate):
        order = None  # A pilot who needs stopping gets no second try.

    # Who else is about?
    crowd = None
    if obstacles and not lost:
        crowd, troubles = design.traffic.survey(obstacles, motion.position, design.give_way.horizon)
        found.update(troubles)
        # With no command, a first state would be taken for a vehicle that stands.
        if Finding.BAD_OBSTACLE in troubles and phase.mode not in (Mode.START, Mode.UNSURE):
            order = None

    # Answer.
    helm = steer(design, memory, order, motion, learnt, elapsed)
    drift = math.hypot(*design.estimator.drift(estimate)[:2])
    course = memory.course._replace(doubt=(doubt[0], doubt[1], doubt[2], drift))
    memory = memory._replace(phase=phase, estimate=estimate, course=course)
    moment = Moment(motion, learnt, helm.thrusts, crowd, elapsed, lost)
    memory, answer = tick(design, projector, memory, moment)
    if memory.phase.mode is Mode.START:  # A blind descent has ended. Any state is now a first one.
        return _idled(design, memory, memory.estimate._replace(stream=Stream()), found)
    if crowd and (name := memory.course.passing.trapped_by):
        found[Finding.NO_WAY_OUT] = f"{name} is too near to escape within the limits; stop it"
    thrusts, status, _ = answer
    rates = as_rates(design, memory.phase, helm, learnt, thrusts)
    applied = Applied(thrusts, rates and rates.spin)
    memory = memory._replace(
        applied=applied,
        seen=motion,
        trim=vector_at(memory.estimate.gaussian.mean, TORQUE_BIAS),
        helm=helm,
        cramped=cramped,
        obeyed=status is Status.PASSED,
    )
    return memory, answer, rates and Rates(*rates), found


def _idled(
    design: Design, memory: Memory, estimate: EstimatorState, found: dict[Finding, str]
) -> tuple[Memory, Answer, Rates | None, dict[Finding, str]]:
    idle, rates = design.airframe.idle, design.rate_loop.idle
    memory = memory._replace(estimate=estimate, applied=Applied(idle), helm=ADRIFT)
    on_board = Rates(*rates) if design.rate_loop.on_board else None
    return memory, (idle, Status.GROUNDED, ""), on_board, found


def _without_flight(memory: Memory) -> Memory:
    """Forget a flight that rested on one sample which the next did not bear out."""
    phase = memory.phase
    if phase.mode in AIRBORNE:
        phase = Phase().after(Event.LAND) if phase.is_landing else Phase()
    return Memory(phase, memory.estimate, memory.applied)


def _must_stay_down(
    design: Design, phase: Phase, motion: Motion, found: dict[Finding, str]
) -> bool:
    """Whether a vehicle that is not airborne may not take off. It adds to what has been found."""
    low, outside = design.ground.is_under_floor(motion), design.estimator.acquisition.outside
    if phase.mode not in _STANDING and not (low and phase.on_ground is not False):
        return False
    if outside(motion.position) > OUTSIDE:
        found[Finding.IMPOSSIBLE_STATE] = causes.far_cause(motion.position, outside)
        return True
    if thrust_axis(motion.orientation)[2] < _OVERTURNED:
        found[Finding.IMPOSSIBLE_STATE] = causes.OVERTURNED
    return Finding.NO_ROOM in found
