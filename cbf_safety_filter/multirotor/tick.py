"""Follows the mode of the flight, and answers a command as that mode requires."""

from __future__ import annotations

import math
from typing import NamedTuple

from cbf_safety_filter.compiler import Array1
from cbf_safety_filter.multirotor.constraints.traffic import Crowd
from cbf_safety_filter.multirotor.core.conditions import NO_TRAFFIC, Request
from cbf_safety_filter.multirotor.core.placement import Placement
from cbf_safety_filter.multirotor.core.projection import Projector
from cbf_safety_filter.multirotor.design import Design
from cbf_safety_filter.multirotor.estimation import layout as at
from cbf_safety_filter.multirotor.estimation.learnt import Learnt
from cbf_safety_filter.multirotor.estimation.process import NEAR_GROUND
from cbf_safety_filter.multirotor.estimation.state import EstimatorState
from cbf_safety_filter.multirotor.findings import NONE_FOUND
from cbf_safety_filter.multirotor.memory import Course, Memory
from cbf_safety_filter.multirotor.modes.blind import Descent
from cbf_safety_filter.multirotor.modes.give_way import CLEAR
from cbf_safety_filter.multirotor.modes.ground import CARRIED_STRENGTH, ROOM_TO_FALL
from cbf_safety_filter.multirotor.modes.landing_site import LONGEST_DIVERSION
from cbf_safety_filter.multirotor.modes.machine import AIRBORNE, Event, Mode, Phase
from cbf_safety_filter.multirotor.modes.reserve import UNSEEN
from cbf_safety_filter.multirotor.modes.safety_pilot import SIDEWAYS, STOPPED
from cbf_safety_filter.multirotor.modes.upset import OVERLOADED, SUSPECT_SHARE, TIPPED
from cbf_safety_filter.multirotor.outlook import chains_of
from cbf_safety_filter.multirotor.passage import Scene, project_among
from cbf_safety_filter.multirotor.settings import GRAVITY
from cbf_safety_filter.multirotor.tuning.gains import DESCENT_SPEED
from cbf_safety_filter.multirotor.values import Status
from cbf_safety_filter.multirotor.vehicle.motion import ZERO, Motion, thrust_axis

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
    learnt: Learnt
    command: Array1 | None
    crowd: Crowd | None
    elapsed: float
    lost: bool


def tick(
    design: Design, projector: Projector, memory: Memory, moment: Moment
) -> tuple[Memory, Answer]:
    """Answer a command, given a memory whose estimate is up to date."""
    phase, course, findings = memory.phase, memory.course, memory.findings
    motion, learnt, command, crowd, elapsed, lost = moment
    strength, ground = learnt.disturbance.strength, design.ground
    projector.wait -= elapsed
    if lost and phase.mode is not Mode.START:
        return _descend(design, projector, memory, moment._replace(command=None))

    # Is it on the ground?
    jumped = memory.estimate.was_reset or phase.mode is Mode.BLIND
    phase = phase.after(Event.STATE_BACK)
    if phase.mode not in _WITH_FLOOR and not (course.site and phase.mode is Mode.LANDING):
        phase = ground.follow(phase, motion, command, strength, elapsed)
        if phase.mode is Mode.GROUND and design.settings.room.blocks:
            course = course._replace(perch=design.settings.room.floor_under(motion.position))
    estimate = _allowing_for_the_ground(design, memory, phase, moment)
    if estimate is not memory.estimate:
        moment = moment._replace(learnt=(learnt := design.learnt(estimate)))
    if lost:
        memory = memory._replace(phase=phase, estimate=estimate)
        return _descend(design, projector, memory, moment._replace(command=None))
    if phase.mode not in AIRBORNE:
        lifting = phase.lifting and command is not None
        course = course._replace(reserve=UNSEEN, upset=course.upset if lifting else None)
        findings = NONE_FOUND if lifting else findings
    elif jumped:
        course = course.after_jump()
        if ground.is_under_floor(motion):  # A simulator may have put it back.
            phase = ground.doubt(phase, motion, command)
    elif strength > CARRIED_STRENGTH and command is not None:
        phase = ground.doubt(phase, motion, command)  # Its pilot may have set it down.

    # Is the thrust running out?
    if phase.mode in AIRBORNE:
        reserve = design.reserve.follow(course.reserve, learnt, elapsed)
        if reserve.strengths is not course.reserve.strengths:
            # The ground's push passes for thrust, so a landing keeps its reason.
            findings = reserve.findings() or (findings if phase.is_landing else NONE_FOUND)
            phase = phase.after(Event.THRUST_SPENT) if reserve.is_spent else phase
        course = course._replace(reserve=reserve)

    # Is there something to land clear of?
    if course.site or (phase.mode is Mode.LANDING and (crowd or design.settings.room.blocks)):
        phase, course = _choose_site(design, phase, course, motion, crowd, elapsed)

    # Answer as the mode requires.
    sent = memory.applied.thrusts if memory.seen else learnt.speeds**2
    surprising = float(design.balance.is_unknown(learnt.deviations.torque_bias))
    if phase.mode in _FLYING:
        phase, course, answer = _fly(design, projector, phase, course, moment, sent, surprising)
    else:
        if phase.mode is Mode.GROUND:
            caution = design.outlook.lowering.on_legs(course.allowances.tilt_caution, motion)
            course = course._replace(allowances=course.allowances._replace(tilt_caution=caution))
            suspect = design.balance.is_suspect(learnt.imbalance, motion)
            surprising = SUSPECT_SHARE if suspect else 1.0
        course, answer = _stand(design, projector, phase, course, moment, sent, surprising)
    memory = memory._replace(
        phase=phase, estimate=estimate, course=course, descent=None, findings=findings
    )
    return memory, answer


def _allowing_for_the_ground(
    design: Design, memory: Memory, phase: Phase, moment: Moment
) -> EstimatorState:
    """Return the estimate less what the legs may have taught, or with a first guess in the air."""
    estimator, balance, estimate = design.estimator, design.balance, memory.estimate
    motion, learnt, command = moment[:3]
    airframe, strength, trim = learnt.airframe, learnt.disturbance.strength, learnt.imbalance
    if memory.phase.mode is Mode.START and phase.mode not in (Mode.GROUND, Mode.LANDED):
        trim = balance.in_mid_air(airframe, command) if phase.mode is Mode.FLIGHT else ZERO
        estimate = estimator.with_disturbances_forgotten(estimate, trim)
        return estimator.in_mid_air(estimate, airframe.allocate(GRAVITY, 0.0, 0.0, 0.0, trim))
    if phase.mode in AIRBORNE or phase.mode is Mode.UNSURE:
        return estimate
    if not phase.lifting or command is None:
        # One that is on trial may yet have to be caught, and would need its trim.
        return estimator.with_disturbances_forgotten(estimate, trim if phase.on_trial > 0 else ZERO)
    still = design.ground.is_still(motion)
    if still and design.ground.is_low(motion, estimate.gaussian.mean[at.ROTOR_SPEEDS :] ** 2):
        return estimator.with_disturbances_forgotten(estimate, balance.believed(airframe, command))
    if design.ground.contact(phase, motion) == NEAR_GROUND:
        # The ground only adds lift. A weak one, unlearnt, would be held too low to climb away.
        return estimator.with_mean(estimate, at.THRUST_SCALE, min(strength, 1.0))
    trim = balance.on_legs(memory.trim, trim, motion, still=still)
    return estimator.with_mean(estimate, at.TORQUE_BIAS, *trim)


def _descend(
    design: Design, projector: Projector, memory: Memory, moment: Moment
) -> tuple[Memory, Answer]:
    """Brake through the barriers on the estimate as it is, and then sink."""
    phase, course, descent, learnt = memory.phase, memory.course, memory.descent, moment.learnt
    if descent is None:
        lost_for = min(memory.estimate.stream.staleness, design.settings.state_timeout)
        descent = Descent.begun(learnt.motion, phase, design.settings.room.floor, lost_for)
        phase, course = phase.after(Event.STATE_LOST), course._replace(site=None)
        memory = memory._replace(estimate=design.estimator.without_doubtful_bias(memory.estimate))
    if descent.time_left < 0.0 or phase.mode is not Mode.BLIND:
        down = Memory(phase.after(Event.MUST_BE_DOWN), memory.estimate, memory.applied)
        return down, (design.airframe.idle, Status.GROUNDED, "")
    descent = descent.later(learnt.motion, moment.elapsed)
    if descent.braking:
        inputs = descent.flown_as, course, moment, memory.applied.thrusts, 0.0
        _, course, (thrusts, _, _) = _fly(design, projector, *inputs)
    else:
        thrusts = descent.sink(design.pilot.slowed(course.allowances.slowing), learnt)
    memory = memory._replace(phase=phase, course=course, descent=descent)
    return memory, (thrusts, Status.FALLBACK, "")


def _choose_site(
    design: Design,
    phase: Phase,
    course: Course,
    motion: Motion,
    crowd: Crowd | None,
    elapsed: float,
) -> tuple[Phase, Course]:
    """Hold a landing up until the vehicle is clear of what is under it, or has no time left."""
    site, in_time = None, phase.diverted < LONGEST_DIVERSION
    if phase.mode is Mode.LANDING and in_time and course.reserve.descent_speed <= DESCENT_SPEED:
        cluster = course.placement and course.placement.cluster
        site = design.landing_sites.site(motion, cluster, crowd, course.perch)
    if site is None:
        return phase, course._replace(site=None)
    afresh = Phase(Mode.LANDING, stood_at=phase.stood_at, diverted=phase.diverted + elapsed)
    return afresh, course._replace(site=site, spot=None)


def _stand(
    design: Design,
    projector: Projector,
    phase: Phase,
    course: Course,
    moment: Moment,
    sent: Array1,
    surprising: float,
) -> tuple[Course, Answer]:
    """Let a vehicle idle, or take off with all but the floor guarded."""
    ground, idle, (motion, learnt, command) = design.ground, design.airframe.idle, moment[:3]
    if command is None or phase.mode is Mode.LANDED:
        return course, (idle, Status.GROUNDED, "")
    low = ground.is_low(motion, command)
    if low and (not phase.lifting or ground.is_still(motion)):
        harmless = phase.mode is Mode.UNSURE and min(design.margins(motion).values()) > ROOM_TO_FALL
        answer = command, Status.PASSED if harmless else Status.GROUNDED, ""
        if (
            phase.mode is Mode.UNSURE
            and (even := design.balance.evened(learnt.airframe, command)) is not None
        ):
            answer = even, Status.FILTERED if harmless else Status.GROUNDED, "tilt"
        return course._replace(placement=None, upset=None), answer
    if thrust_axis(motion.orientation)[2] < SIDEWAYS and phase.mode is not Mode.TAKE_OFF:
        return course, (idle, Status.GROUNDED, "tilt")  # It has fallen over.
    _, course, (thrusts, status, active) = _fly(
        design,
        projector,
        phase,
        course,
        moment,
        sent,
        surprising,
        _HOP_LIFT if low else 0.0,
    )
    return course, (thrusts, status if low and active else Status.GROUNDED, active)


def _would_coast_out(design: Design, ahead: Motion) -> bool:
    """Whether a vehicle that is taking off needs its lift to brake, whatever its pilot asks."""
    speed = math.hypot(*ahead.velocity[:2])
    reach = speed * (_COASTING_TIME + speed / design.tuned.tuning.braking)
    return speed > STOPPED and design.margins(ahead)["wall_m"] < reach


def _fly(
    design: Design,
    projector: Projector,
    phase: Phase,
    course: Course,
    moment: Moment,
    sent: Array1,
    surprising: float,
    most_added_lift: float = 0.0,
) -> tuple[Phase, Course, Answer]:
    """Find the cluster, choose whose command to fly, and project it."""
    _, learnt, command, crowd, elapsed, _ = moment
    doubt, placement, spot, allowances, upset, reserve, perch, passing, site = course
    clusters, ahead = design.clusters, learnt.ahead
    has_floor = phase.mode in _WITH_FLOOR or site is not None

    # Allow for what is known of the vehicle, and for what is not.
    closing = design.closing_at(ahead.position) if allowances.floor_drop else design.floor_closing
    allowances = design.outlook.follow(
        allowances,
        learnt,
        closing if has_floor else None,
        placement and placement.cluster,
        doubt,
        elapsed,
    )
    chains, pilot = chains_of(learnt, allowances, doubt), design.pilot.slowed(allowances.slowing)

    # Is it upset, or leaning on thrust that it no longer has? A hop is left to the barriers.
    flying = phase.mode in _FLYING
    upset = None if most_added_lift else design.upsets.follow(upset, ahead, surprising, elapsed)
    if chains is None or (upset is not None and upset.righting):
        upset = TIPPED if chains is None or upset is None else upset
        if flying and upset.past_the_limit:
            righting = pilot.right(learnt)
        else:
            righting = pilot.level(learnt, None if flying else command)
        course = Course(doubt, None, None, allowances, upset, reserve, perch)
        return phase.after(Event.LEFT_SAFE_SET), course, (righting, Status.RECOVERING, "tilt")
    if not has_floor:
        upset = None
    elif reserve.low_looks and upset is None and reserve.cannot_lean(ahead):
        upset = OVERLOADED

    carried = flying or (phase.mode is Mode.TAKE_OFF and _would_coast_out(design, ahead))

    # The vehicle is usually still in its cluster. If that has lost it, go round once more.
    furnished = placement and not has_floor and design.settings.room.blocks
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
            flown = pilot.track(learnt, ZERO)
        elif recovering:
            goal = clusters.way_back(placement.cluster, ahead.position, doubt, allowances.slowing)
            flown = pilot.head_for(learnt, goal)
        elif site is not None:
            flown = pilot.head_for(learnt, site)
        elif phase.mode is Mode.LANDING:
            sink = design.ground.descent_speed(reserve.descent_speed, ahead)
            flown, spot = pilot.hover(learnt, course.spot, -sink)
        elif command is None:
            flown, spot = pilot.hover(learnt, course.spot, None)
        else:
            flown, obeying = command, True

        # Project it onto the conditions.
        request = Request(
            learnt.model, flown, learnt.speeds, chains, carried, most_added_lift, NO_TRAFFIC
        )
        trusted = sent if obeying else flown
        if crowd is None:
            verdict = projector.project(request, placement, trusted, just_found=lost)
            passing = CLEAR
        else:
            grounded = not has_floor and (not flying or design.ground.is_under_floor(ahead))
            free = not (grounded or upset)
            scene = Scene(crowd, learnt, pilot, course.passing, free, grounded, -sink)
            verdict, passing = project_among(
                design, projector, scene, request, placement, trusted, just_found=lost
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
        thrusts, active = pilot.track(learnt, ZERO), "solver failure"
    if recovering:
        status, active = Status.RECOVERING, placement.outside or (upset.cause if upset else "")
    elif not obeying and status is not Status.RELAXED:
        status = Status.FALLBACK
    course = Course(doubt, placement, spot, allowances, upset, reserve, perch, passing, site)
    return phase, course, (thrusts, status, active)
