"""The one step: estimate, judge what is known, turn the order into thrusts, and answer it.

Flight, blind flight and watching all come this way. A lost state is a step with no sample.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from cbf_safety_filter.multirotor.barriers.projection import Projector
from cbf_safety_filter.multirotor.control.nominal import Command, total_thrust
from cbf_safety_filter.multirotor.core.cascade import ADRIFT, as_rates, steer
from cbf_safety_filter.multirotor.core.parameters import Parameters
from cbf_safety_filter.multirotor.core.state import FilterState
from cbf_safety_filter.multirotor.core.tick import Answer, Moment, tick
from cbf_safety_filter.multirotor.estimation import causes
from cbf_safety_filter.multirotor.estimation.acquisition import OUTSIDE
from cbf_safety_filter.multirotor.estimation.checks import Sample
from cbf_safety_filter.multirotor.estimation.history import Applied
from cbf_safety_filter.multirotor.estimation.layout import TORQUE_BIAS, motion_of, vector_at
from cbf_safety_filter.multirotor.estimation.state import Context, EstimatorState, Stream
from cbf_safety_filter.multirotor.model.motion import ZERO, Motion, thrust_axis
from cbf_safety_filter.multirotor.model.obstacle import Obstacle
from cbf_safety_filter.multirotor.supervisor.machine import AIRBORNE, Event, Mode, Phase
from cbf_safety_filter.multirotor.types import Finding, Rates, Status

_CANNOT_LIFT = 0.75
"""The share of the weight under which a command leaves a vehicle on its legs."""
_NO_ROOM_TIME = 0.5
"""Seconds for which the uncertainty may leave no room before a landing."""
_OVERTURNED = -0.5
"""The b_z of a standing vehicle under which its orientation is more likely to be misread."""
_FLOWN, _STANDING = (Mode.FLIGHT, Mode.RECOVERY), (Mode.GROUND, Mode.LANDED)


class Inputs(NamedTuple):
    """What the caller gave, checked."""

    elapsed: float
    sample: Sample | None = None
    """None if the state is lost."""
    order: Command | None = None
    obstacles: Sequence[Obstacle] = ()
    dated: bool = True


def step(
    parameters: Parameters, projector: Projector, memory: FilterState, inputs: Inputs
) -> tuple[FilterState, Answer, Rates | None, dict[Finding, str]]:
    """Return the new memory, the answer, that as rates if the output is so, and the findings."""
    elapsed, sample, order, obstacles, dated = inputs
    phase, weight = memory.phase, parameters.airframe.weight

    # Estimate.
    asked_to_fly = total_thrust(order, weight) >= _CANNOT_LIFT * weight
    context = Context(parameters.ground.contact(phase, memory.seen), asked_to_fly, dated)
    estimate = parameters.estimator.update(
        memory.estimate, memory.applied, elapsed, sample, context
    )
    found = dict(estimate.stream.findings)
    if not estimate.stream.believed:
        return _idled(parameters, _without_flight(memory), estimate, found)
    motion, prediction = motion_of(estimate.gaussian.mean), parameters.prediction(estimate)
    found.update(parameters.mismatch.findings(estimate.gaussian))
    lost = sample is None or parameters.estimator.is_lost(estimate)
    if lost and sample is not None:
        found[Finding.STATE_LOST] = f"none has been believed for {estimate.stream.staleness:.2f} s"
    may_be_flying = phase.mode is Mode.START and (asked_to_fly or phase.on_ground is False)
    if lost and not (phase.mode in AIRBORNE or may_be_flying):
        return _idled(parameters, memory, estimate, found)

    # Is there room to fly, and is the estimate good enough to fly a pilot's command on?
    uncertainty_margin, no_room = memory.course.uncertainty_margin[:3], ""
    if sample is not None:
        uncertainty_margin, no_room = parameters.position_margin.margin(
            sample.position_std or ZERO, motion.position
        )
    cramped = memory.cramped + elapsed if no_room else 0.0
    if no_room:
        found[Finding.NO_ROOM] = no_room
    if phase.mode not in AIRBORNE:
        order = None if _must_stay_down(parameters, phase, motion, found) else order
    elif cramped > _NO_ROOM_TIME:
        phase = phase.after(Event.LAND)
    if not memory.obeyed and phase.mode in _FLOWN and parameters.estimator.is_guessing(estimate):
        order = None  # A pilot who needs stopping gets no second try.

    # Who else is about?
    nearby = None
    if obstacles and not lost:
        nearby, troubles = parameters.traffic.survey(
            obstacles, motion.position, parameters.give_way.horizon
        )
        found.update(troubles)
        # With no command, a first state would be taken for a vehicle that stands.
        if Finding.BAD_OBSTACLE in troubles and phase.mode not in (Mode.START, Mode.UNSURE):
            order = None

    # Answer.
    helm = steer(parameters, memory, order, motion, prediction, elapsed)
    drift = math.hypot(*parameters.estimator.drift(estimate)[:2])
    course = memory.course._replace(
        uncertainty_margin=(
            uncertainty_margin[0],
            uncertainty_margin[1],
            uncertainty_margin[2],
            drift,
        )
    )
    memory = memory._replace(phase=phase, estimate=estimate, course=course)
    moment = Moment(motion, prediction, helm.thrusts, nearby, elapsed, lost)
    memory, answer = tick(parameters, projector, memory, moment)
    if memory.phase.mode is Mode.START:  # A blind descent has ended. Any state is now a first one.
        return _idled(parameters, memory, memory.estimate._replace(stream=Stream()), found)
    if nearby and (name := memory.course.passing.trapped_by):
        found[Finding.NO_WAY_OUT] = f"{name} is too near to escape within the limits; stop it"
    thrusts, status, _ = answer
    rates = as_rates(parameters, memory.phase, helm, prediction, thrusts)
    applied = Applied(thrusts, rates and rates.angular_velocity)
    memory = memory._replace(
        applied=applied,
        seen=motion,
        torque_bias=vector_at(memory.estimate.gaussian.mean, TORQUE_BIAS),
        helm=helm,
        cramped=cramped,
        obeyed=status is Status.PASSED,
    )
    return memory, answer, rates and Rates(*rates), found


def _idled(
    parameters: Parameters, memory: FilterState, estimate: EstimatorState, found: dict[Finding, str]
) -> tuple[FilterState, Answer, Rates | None, dict[Finding, str]]:
    idle, rates = parameters.airframe.idle, parameters.rate_loop.idle
    memory = memory._replace(estimate=estimate, applied=Applied(idle), helm=ADRIFT)
    on_board = Rates(*rates) if parameters.rate_loop.on_board else None
    return memory, (idle, Status.GROUNDED, ""), on_board, found


def _without_flight(memory: FilterState) -> FilterState:
    """Forget a flight that rested on one sample which the next did not bear out."""
    phase = memory.phase
    if phase.mode in AIRBORNE:
        phase = Phase().after(Event.LAND) if phase.is_landing else Phase()
    return FilterState(phase, memory.estimate, memory.applied)


def _must_stay_down(
    parameters: Parameters, phase: Phase, motion: Motion, found: dict[Finding, str]
) -> bool:
    """Whether a vehicle that is not airborne may not take off. It adds to what has been found."""
    low, outside = (
        parameters.ground.is_under_floor(motion),
        parameters.estimator.acquisition.outside,
    )
    if phase.mode not in _STANDING and not (low and phase.on_ground is not False):
        return False
    if outside(motion.position) > OUTSIDE:
        found[Finding.IMPOSSIBLE_STATE] = causes.far_cause(motion.position, outside)
        return True
    if thrust_axis(motion.orientation)[2] < _OVERTURNED:
        found[Finding.IMPOSSIBLE_STATE] = causes.OVERTURNED
    return Finding.NO_ROOM in found
