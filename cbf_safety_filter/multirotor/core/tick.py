"""Follows the mode of the flight, and answers a command as that mode requires."""

from __future__ import annotations

import math
from typing import NamedTuple

from cbf_safety_filter._jit import Array1
from cbf_safety_filter.multirotor.barriers.conditions import NO_TRAFFIC, Request
from cbf_safety_filter.multirotor.barriers.constraints.traffic import NearbyObstacles
from cbf_safety_filter.multirotor.barriers.offsets import chains_of
from cbf_safety_filter.multirotor.barriers.placement import Placement
from cbf_safety_filter.multirotor.barriers.projection import Projector
from cbf_safety_filter.multirotor.control.backup import SIDEWAYS, STOPPED
from cbf_safety_filter.multirotor.control.give_way import CLEAR
from cbf_safety_filter.multirotor.control.landing_site import LONGEST_DIVERSION
from cbf_safety_filter.multirotor.core.avoidance import Scene, project_among
from cbf_safety_filter.multirotor.core.parameters import Parameters
from cbf_safety_filter.multirotor.core.state import Course, FilterState
from cbf_safety_filter.multirotor.estimation import layout as at
from cbf_safety_filter.multirotor.estimation.prediction import Prediction
from cbf_safety_filter.multirotor.estimation.process import NEAR_GROUND
from cbf_safety_filter.multirotor.estimation.state import EstimatorState
from cbf_safety_filter.multirotor.model.motion import ZERO, Motion, thrust_axis
from cbf_safety_filter.multirotor.settings import GRAVITY
from cbf_safety_filter.multirotor.supervisor.blind import Descent
from cbf_safety_filter.multirotor.supervisor.ground import CARRIED_STRENGTH, ROOM_TO_FALL
from cbf_safety_filter.multirotor.supervisor.machine import AIRBORNE, Event, Mode, Phase
from cbf_safety_filter.multirotor.supervisor.reserve import UNSEEN
from cbf_safety_filter.multirotor.supervisor.upset import OVERLOADED, SUSPECT_SHARE, TIPPED
from cbf_safety_filter.multirotor.tuning.gains import DESCENT_SPEED
from cbf_safety_filter.multirotor.types import NONE_FOUND, Status

_HOP_LIFT = 0.6 * GRAVITY
"""A pilot who cuts the thrust in mid-hop leaves no torque, so the lift may be raised to this."""
_COASTING_TIME = 0.5
"""Seconds for which one that is dropped from under the floor flies on, or slides."""
_WITH_FLOOR = Mode.FLIGHT, Mode.RECOVERY
_FLYING = (*_WITH_FLOOR, Mode.LANDING)

Answer = tuple[Array1, Status, str]
"""The thrusts, what was done, and the constraint that objected."""


class Moment(NamedTuple):
    """What a tick is given."""

    motion: Motion
    """The estimate, at the time of the last sample."""
    prediction: Prediction
    command: Array1 | None
    nearby: NearbyObstacles | None
    elapsed: float
    lost: bool


def tick(
    parameters: Parameters, projector: Projector, memory: FilterState, moment: Moment
) -> tuple[FilterState, Answer]:
    """Answer a command, given a memory whose estimate is up to date."""
    phase, course, findings = memory.phase, memory.course, memory.findings
    motion, prediction, command, nearby, elapsed, lost = moment
    thrust_scale, ground = prediction.disturbance.thrust_scale, parameters.ground
    projector.wait -= elapsed
    if lost and phase.mode is not Mode.START:
        return _descend(parameters, projector, memory, moment._replace(command=None))

    # Is it on the ground?
    jumped = memory.estimate.was_reset or phase.mode is Mode.BLIND
    phase = phase.after(Event.STATE_BACK)
    if phase.mode not in _WITH_FLOOR and not (course.site and phase.mode is Mode.LANDING):
        phase = ground.follow(phase, motion, command, thrust_scale, elapsed)
        if phase.mode is Mode.GROUND and parameters.settings.room.blocks:
            course = course._replace(
                take_off_height=parameters.settings.room.floor_under(motion.position)
            )
    estimate = _allowing_for_the_ground(parameters, memory, phase, moment)
    if estimate is not memory.estimate:
        moment = moment._replace(prediction=(prediction := parameters.prediction(estimate)))
    if lost:
        memory = memory._replace(phase=phase, estimate=estimate)
        return _descend(parameters, projector, memory, moment._replace(command=None))
    if phase.mode not in AIRBORNE:
        lifting = phase.lifting and command is not None
        course = course._replace(reserve=UNSEEN, upset=course.upset if lifting else None)
        findings = NONE_FOUND if lifting else findings
    elif jumped:
        course = course.after_jump()
        if ground.is_under_floor(motion):  # A simulator may have put it back.
            phase = ground.doubt(phase, motion, command)
    elif thrust_scale > CARRIED_STRENGTH and command is not None:
        phase = ground.doubt(phase, motion, command)  # Its pilot may have set it down.

    # Is the thrust running out?
    if phase.mode in AIRBORNE:
        reserve = parameters.reserve.follow(course.reserve, prediction, elapsed)
        if reserve.strengths is not course.reserve.strengths:
            # The ground's push passes for thrust, so a landing keeps its reason.
            findings = reserve.findings() or (findings if phase.is_landing else NONE_FOUND)
            phase = phase.after(Event.THRUST_SPENT) if reserve.is_spent else phase
        course = course._replace(reserve=reserve)

    # Is there something to land clear of?
    if course.site or (phase.mode is Mode.LANDING and (nearby or parameters.settings.room.blocks)):
        phase, course = _choose_site(parameters, phase, course, motion, nearby, elapsed)

    # Answer as the mode requires.
    sent = memory.applied.thrusts if memory.seen else prediction.speeds**2
    surprising = float(parameters.balance.is_unknown(prediction.deviations.torque_bias))
    if phase.mode in _FLYING:
        phase, course, answer = _fly(parameters, projector, phase, course, moment, sent, surprising)
    else:
        if phase.mode is Mode.GROUND:
            caution = parameters.outlook.lowering.on_legs(course.allowances.tilt_caution, motion)
            course = course._replace(allowances=course.allowances._replace(tilt_caution=caution))
            suspect = parameters.balance.is_suspect(prediction.imbalance, motion)
            surprising = SUSPECT_SHARE if suspect else 1.0
        course, answer = _stand(parameters, projector, phase, course, moment, sent, surprising)
    memory = memory._replace(
        phase=phase, estimate=estimate, course=course, descent=None, findings=findings
    )
    return memory, answer


def _allowing_for_the_ground(
    parameters: Parameters, memory: FilterState, phase: Phase, moment: Moment
) -> EstimatorState:
    """Return the estimate less what the legs may have taught, or with a first guess in the air."""
    estimator, balance, estimate = parameters.estimator, parameters.balance, memory.estimate
    motion, prediction, command = moment[:3]
    airframe, thrust_scale, torque_bias = (
        prediction.airframe,
        prediction.disturbance.thrust_scale,
        prediction.imbalance,
    )
    if memory.phase.mode is Mode.START and phase.mode not in (Mode.GROUND, Mode.LANDED):
        torque_bias = balance.in_mid_air(airframe, command) if phase.mode is Mode.FLIGHT else ZERO
        estimate = estimator.with_disturbances_forgotten(estimate, torque_bias)
        return estimator.in_mid_air(
            estimate, airframe.allocate(GRAVITY, 0.0, 0.0, 0.0, torque_bias)
        )
    if phase.mode in AIRBORNE or phase.mode is Mode.UNSURE:
        return estimate
    if not phase.lifting or command is None:
        # One that is on trial may yet have to be caught, and would need its torque bias.
        return estimator.with_disturbances_forgotten(
            estimate, torque_bias if phase.on_trial > 0 else ZERO
        )
    still = parameters.ground.is_still(motion)
    if still and parameters.ground.is_low(motion, estimate.gaussian.mean[at.ROTOR_SPEEDS :] ** 2):
        return estimator.with_disturbances_forgotten(estimate, balance.believed(airframe, command))
    if parameters.ground.contact(phase, motion) == NEAR_GROUND:
        # The ground only adds lift. A weak one, unlearnt, would be held too low to climb away.
        return estimator.with_mean(estimate, at.THRUST_SCALE, min(thrust_scale, 1.0))
    torque_bias = balance.on_legs(memory.torque_bias, torque_bias, motion, still=still)
    return estimator.with_mean(estimate, at.TORQUE_BIAS, *torque_bias)


def _descend(
    parameters: Parameters, projector: Projector, memory: FilterState, moment: Moment
) -> tuple[FilterState, Answer]:
    """Brake through the barriers on the estimate as it is, and then sink."""
    phase, course, descent, prediction = (
        memory.phase,
        memory.course,
        memory.descent,
        moment.prediction,
    )
    if descent is None:
        lost_for = min(memory.estimate.stream.staleness, parameters.settings.state_timeout)
        descent = Descent.begun(prediction.motion, phase, parameters.settings.room.floor, lost_for)
        phase, course = phase.after(Event.STATE_LOST), course._replace(site=None)
        memory = memory._replace(
            estimate=parameters.estimator.without_insignificant_bias(memory.estimate)
        )
    if descent.time_left < 0.0 or phase.mode is not Mode.BLIND:
        down = FilterState(phase.after(Event.MUST_BE_DOWN), memory.estimate, memory.applied)
        return down, (parameters.airframe.idle, Status.GROUNDED, "")
    descent = descent.later(prediction.motion, moment.elapsed)
    if descent.braking:
        inputs = descent.flown_as, course, moment, memory.applied.thrusts, 0.0
        _, course, (thrusts, _, _) = _fly(parameters, projector, *inputs)
    else:
        thrusts = descent.sink(parameters.pilot.slowed(course.allowances.time_scale), prediction)
    memory = memory._replace(phase=phase, course=course, descent=descent)
    return memory, (thrusts, Status.FALLBACK, "")


def _choose_site(
    parameters: Parameters,
    phase: Phase,
    course: Course,
    motion: Motion,
    nearby: NearbyObstacles | None,
    elapsed: float,
) -> tuple[Phase, Course]:
    """Hold a landing up until the vehicle is clear of what is under it, or has no time left."""
    site, in_time = None, phase.diverted < LONGEST_DIVERSION
    if phase.mode is Mode.LANDING and in_time and course.reserve.descent_speed <= DESCENT_SPEED:
        cluster = course.placement and course.placement.cluster
        site = parameters.landing_sites.site(motion, cluster, nearby, course.take_off_height)
    if site is None:
        return phase, course._replace(site=None)
    afresh = Phase(Mode.LANDING, stood_at=phase.stood_at, diverted=phase.diverted + elapsed)
    return afresh, course._replace(site=site, spot=None)


def _stand(
    parameters: Parameters,
    projector: Projector,
    phase: Phase,
    course: Course,
    moment: Moment,
    sent: Array1,
    surprising: float,
) -> tuple[Course, Answer]:
    """Let a vehicle idle, or take off with all but the floor guarded."""
    ground, idle, (motion, prediction, command) = (
        parameters.ground,
        parameters.airframe.idle,
        moment[:3],
    )
    if command is None or phase.mode is Mode.LANDED:
        return course, (idle, Status.GROUNDED, "")
    low = ground.is_low(motion, command)
    if low and (not phase.lifting or ground.is_still(motion)):
        harmless = (
            phase.mode is Mode.UNSURE and min(parameters.margins(motion).values()) > ROOM_TO_FALL
        )
        answer = command, Status.PASSED if harmless else Status.GROUNDED, ""
        if (
            phase.mode is Mode.UNSURE
            and (even := parameters.balance.evened(prediction.airframe, command)) is not None
        ):
            answer = even, Status.FILTERED if harmless else Status.GROUNDED, "tilt"
        return course._replace(placement=None, upset=None), answer
    if thrust_axis(motion.orientation)[2] < SIDEWAYS and phase.mode is not Mode.TAKE_OFF:
        return course, (idle, Status.GROUNDED, "tilt")  # It has fallen over.
    _, course, (thrusts, status, active) = _fly(
        parameters,
        projector,
        phase,
        course,
        moment,
        sent,
        surprising,
        _HOP_LIFT if low else 0.0,
    )
    return course, (thrusts, status if low and active else Status.GROUNDED, active)


def _would_coast_out(parameters: Parameters, ahead: Motion) -> bool:
    """Whether a vehicle that is taking off needs its lift to brake, whatever its pilot asks."""
    speed = math.hypot(*ahead.velocity[:2])
    reach = speed * (_COASTING_TIME + speed / parameters.tuned.tuning.braking)
    return speed > STOPPED and parameters.margins(ahead)["wall_m"] < reach


def _fly(
    parameters: Parameters,
    projector: Projector,
    phase: Phase,
    course: Course,
    moment: Moment,
    sent: Array1,
    surprising: float,
    most_added_lift: float = 0.0,
) -> tuple[Phase, Course, Answer]:
    """Find the cluster, choose whose command to fly, and project it."""
    _, prediction, command, nearby, elapsed, _ = moment
    (
        uncertainty_margin,
        placement,
        spot,
        allowances,
        upset,
        reserve,
        take_off_height,
        passing,
        site,
    ) = course
    clusters, ahead = parameters.clusters, prediction.ahead
    has_floor = phase.mode in _WITH_FLOOR or site is not None

    # Allow for what is known of the vehicle, and for what is not.
    closing = (
        parameters.closing_at(ahead.position)
        if allowances.floor_offset
        else parameters.floor_closing
    )
    allowances = parameters.outlook.follow(
        allowances,
        prediction,
        closing if has_floor else None,
        placement and placement.cluster,
        uncertainty_margin,
        elapsed,
    )
    chains, pilot = (
        chains_of(prediction, allowances, uncertainty_margin),
        parameters.pilot.slowed(allowances.time_scale),
    )

    # Is it upset, or leaning on thrust that it no longer has? A hop is left to the barriers.
    flying = phase.mode in _FLYING
    upset = None if most_added_lift else parameters.upsets.follow(upset, ahead, surprising, elapsed)
    if chains is None or (upset is not None and upset.righting):
        upset = TIPPED if chains is None or upset is None else upset
        if flying and upset.past_the_limit:
            righting = pilot.right(prediction)
        else:
            righting = pilot.level(prediction, None if flying else command)
        course = Course(uncertainty_margin, None, None, allowances, upset, reserve, take_off_height)
        return phase.after(Event.LEFT_SAFE_SET), course, (righting, Status.RECOVERING, "tilt")
    if not has_floor:
        upset = None
    elif reserve.low_looks and upset is None and reserve.cannot_lean(ahead):
        upset = OVERLOADED

    carried = flying or (phase.mode is Mode.TAKE_OFF and _would_coast_out(parameters, ahead))

    # The vehicle is usually still in its cluster. If that has lost it, go round once more.
    furnished = placement and not has_floor and parameters.settings.room.blocks
    if furnished and placement and not clusters.is_level_with(placement.cluster, chains.states):
        placement = None
    lost, verdict = placement is None or bool(placement.outside), None
    while verdict is None:
        # Find the cluster whose safe set holds the state.
        if lost or placement is None:
            placement = clusters.locate(placement, chains.states)
        recovering = upset is not None or (has_floor and bool(placement.outside))

        # Choose whose command to fly.
        obeying, spot, sink = False, None, 0.0
        if upset is not None and not placement.outside:
            flown = pilot.track(prediction, ZERO)
        elif recovering:
            goal = clusters.way_back(
                placement.cluster, ahead.position, uncertainty_margin, allowances.time_scale
            )
            flown = pilot.head_for(prediction, goal)
        elif site is not None:
            flown = pilot.head_for(prediction, site)
        elif phase.mode is Mode.LANDING:
            sink = parameters.ground.descent_speed(reserve.descent_speed, ahead)
            flown, spot = pilot.hover(prediction, course.spot, -sink)
        elif command is None:
            flown, spot = pilot.hover(prediction, course.spot, None)
        else:
            flown, obeying = command, True

        # Project it onto the conditions.
        request = Request(
            prediction.model, flown, prediction.speeds, chains, carried, most_added_lift, NO_TRAFFIC
        )
        trusted = sent if obeying else flown
        if nearby is None:
            verdict = projector.project(request, placement, trusted, just_found=lost)
            passing = CLEAR
        else:
            grounded = not has_floor and (not flying or parameters.ground.is_under_floor(ahead))
            free = not (grounded or upset)
            scene = Scene(nearby, prediction, pilot, course.passing, free, grounded, -sink)
            verdict, passing = project_among(
                parameters, projector, scene, request, placement, trusted, just_found=lost
            )
            spot = None if passing.goal else spot
        lost = True

    assert placement is not None
    thrusts, status, active, cluster = verdict
    if recovering != (phase.mode is Mode.RECOVERY):
        phase = phase.after(Event.LEFT_SAFE_SET if recovering else Event.BACK_INSIDE)
    if cluster != placement.cluster:
        placement = Placement(cluster)
    if thrusts is None:
        thrusts, active = pilot.track(prediction, ZERO), "solver failure"
    if recovering:
        status, active = Status.RECOVERING, placement.outside or (upset.cause if upset else "")
    elif not obeying and status is not Status.RELAXED:
        status = Status.FALLBACK
    course = Course(
        uncertainty_margin,
        placement,
        spot,
        allowances,
        upset,
        reserve,
        take_off_height,
        passing,
        site,
    )
    return phase, course, (thrusts, status, active)
