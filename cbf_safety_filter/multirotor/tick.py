"""One tick, from top to bottom. Each stage takes values and returns values."""

from __future__ import annotations

import math

from cbf_safety_filter.compiler import Array1
from cbf_safety_filter.multirotor.constraints.traffic import Crowd
from cbf_safety_filter.multirotor.core.conditions import NO_TRAFFIC, Request
from cbf_safety_filter.multirotor.core.placement import Placement
from cbf_safety_filter.multirotor.core.projection import Projector
from cbf_safety_filter.multirotor.design import Design
from cbf_safety_filter.multirotor.findings import NONE_FOUND
from cbf_safety_filter.multirotor.memory import Course, Memory
from cbf_safety_filter.multirotor.modes.balance import knowing_only
from cbf_safety_filter.multirotor.modes.give_way import CLEAR
from cbf_safety_filter.multirotor.modes.ground import CARRIED_STRENGTH, ROOM_TO_FALL
from cbf_safety_filter.multirotor.modes.landing_site import LONGEST_DIVERSION
from cbf_safety_filter.multirotor.modes.machine import AIRBORNE, Event, Mode, Phase
from cbf_safety_filter.multirotor.modes.reserve import UNSEEN
from cbf_safety_filter.multirotor.modes.safety_pilot import SIDEWAYS, STOPPED
from cbf_safety_filter.multirotor.modes.upset import (
    OVERLOADED,
    SETTLING_TIME,
    SUSPECT_SHARE,
    TIPPED,
)
from cbf_safety_filter.multirotor.outlook import Belief, look_ahead
from cbf_safety_filter.multirotor.passage import Scene, project_among
from cbf_safety_filter.multirotor.sensing.observer import NOTHING_LEARNT, learn
from cbf_safety_filter.multirotor.settings import GRAVITY
from cbf_safety_filter.multirotor.tuning.gains import DESCENT_SPEED
from cbf_safety_filter.multirotor.values import Status
from cbf_safety_filter.multirotor.vehicle.motion import ZERO, Doubt, Motion, Vector, thrust_axis
from cbf_safety_filter.multirotor.vehicle.motors import Motors, settled

_HOP_LIFT = 0.6 * GRAVITY
"""A pilot who cuts the thrust in mid-hop leaves no torque, so the lift may be raised to this."""
_COASTING_TIME = 0.5
"""Seconds for which one that is dropped from under the floor flies on, or slides."""
_WITH_FLOOR = Mode.FLIGHT, Mode.RECOVERY
_FLYING = (*_WITH_FLOOR, Mode.LANDING)

Answer = tuple[Array1, Status, str]
"""The thrusts, what was done, and the constraint that objected."""


def tick(
    design: Design,
    projector: Projector,
    memory: Memory,
    motion: Motion,
    ago: float,
    elapsed: float,
    doubt: Doubt,
    command: Array1 | None,
    crowd: Crowd | None = None,
) -> tuple[Memory, Answer]:
    """Answer a command, given a state from ``ago`` seconds before the answer will arrive."""
    phase, motors, sent, last, estimate, course, descent, findings = memory

    # Is it on the ground?
    if descent is not None:
        phase = phase.after(Event.STATE_BACK)
    if phase.mode not in _WITH_FLOOR and not (course.site and phase.mode is Mode.LANDING):
        phase = design.ground.follow(phase, motion, command, estimate.disturbance.strength, elapsed)
        if phase.mode is Mode.GROUND and design.settings.room.blocks:
            course = course._replace(perch=design.settings.room.floor_under(motion.position))

    # Learn from the state.
    if motors is None or sent is None:
        if phase.mode is Mode.FLIGHT:
            estimate = design.balance.in_mid_air(command)
        motors, sent = first_motors(design, phase, estimate.disturbance.trim)
    before = estimate
    motors, estimate, jumped = learn(
        design.model, design.observer, motors, sent, elapsed, before, last or motion, motion, ago
    )
    if phase.mode not in AIRBORNE:
        if phase.lifting and command is not None:
            estimate = design.balance.on_legs(before, estimate, motion, sent, command)
            course, findings = course._replace(reserve=UNSEEN), NONE_FOUND
        else:
            # One that is on trial may yet have to be caught, and would need its trim.
            estimate = knowing_only(before.steady_trim) if phase.on_trial > 0.0 else NOTHING_LEARNT
            course = course._replace(upset=None, reserve=UNSEEN)
    elif jumped or descent is not None:
        estimate, course = estimate.after_gap(), course.after_jump()
        if design.ground.is_under_floor(motion):  # A simulator may have put it back.
            phase = design.ground.doubt(phase, motion, command)
    elif estimate.disturbance.strength > CARRIED_STRENGTH and command is not None:
        phase = design.ground.doubt(phase, motion, command)  # Its pilot may have set it down.

    # Keep some tilt in hand by the ground, and for a trim that is still to learn.
    if not estimate.flown:
        floor, shortfall, caution = course.drops
        caution = design.tilt_lowering.wary(caution, motion, standing=phase.mode is Mode.GROUND)
        course = course._replace(drops=(floor, shortfall, caution))

    # Is the thrust running out?
    if estimate.flown >= course.reserve.next_look:
        landing = phase.mode is Mode.LANDING
        reserve = design.reserve.look(course.reserve, estimate, motion.position[2])
        course = course._replace(reserve=reserve)
        # The ground's push passes for thrust, so a landing keeps its reason.
        findings = reserve.findings() or (findings if landing else NONE_FOUND)
        phase = phase.after(Event.THRUST_SPENT) if reserve.is_spent else phase

    # Is there something to land clear of?
    if course.site or (phase.mode is Mode.LANDING and (crowd or design.settings.room.blocks)):
        phase, course = _choose_site(design, phase, course, motion, crowd, elapsed)

    # Answer as the mode requires.
    belief = Belief(motors, estimate.disturbance, motion, ago, doubt)
    if design.smoothing.time and course.placement and (was := course.belief):
        smooth = design.smoothing.applied(was.motion, motion, elapsed + was.ago - ago)
        belief = belief._replace(motion=smooth)
    surprising = 1.0 if estimate.flown < SETTLING_TIME else 0.0
    if phase.mode in _FLYING:
        phase, course, answer = _fly(
            design, projector, phase, course, belief, sent, command, crowd, surprising
        )
    else:
        if phase.mode is Mode.GROUND and design.balance.is_suspect(estimate, motion):
            surprising = SUSPECT_SHARE
        course, answer = _stand(
            design, projector, phase, course, belief, sent, command, crowd, surprising
        )
    return Memory(phase, motors, answer[0], motion, estimate, course, None, findings), answer


def first_motors(design: Design, phase: Phase, trim: Vector = ZERO) -> tuple[Motors, Array1]:
    """Take the rotors to have been idling on the ground, and at a hover anywhere else."""
    airframe = design.airframe
    standing = phase.mode in (Mode.GROUND, Mode.LANDED)
    thrusts = airframe.idle if standing else airframe.allocate(GRAVITY, 0.0, 0.0, 0.0, trim)
    return settled(design.model, thrusts, design.settings.delay), thrusts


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
    belief: Belief,
    sent: Array1,
    command: Array1 | None,
    crowd: Crowd | None,
    surprising: float,
) -> tuple[Course, Answer]:
    """Let a vehicle idle, or take off with all but the floor guarded."""
    ground, idle, motion = design.ground, design.airframe.idle, belief.motion
    if command is None or phase.mode is Mode.LANDED:
        return course, (idle, Status.GROUNDED, "")
    low = ground.is_low(motion, command)
    if low and (not phase.lifting or ground.is_still(motion)):
        harmless = phase.mode is Mode.UNSURE and min(design.margins(motion).values()) > ROOM_TO_FALL
        answer = command, Status.PASSED if harmless else Status.GROUNDED, ""
        if phase.mode is Mode.UNSURE and (even := design.balance.evened(command)) is not None:
            answer = even, Status.FILTERED if harmless else Status.GROUNDED, "tilt"
        return course._replace(placement=None, upset=None), answer
    if thrust_axis(motion.orientation)[2] < SIDEWAYS and phase.mode is not Mode.TAKE_OFF:
        return course, (idle, Status.GROUNDED, "tilt")  # It has fallen over.
    _, course, (thrusts, status, active) = _fly(
        design,
        projector,
        phase,
        course,
        belief,
        sent,
        command,
        crowd,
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
    belief: Belief,
    sent: Array1,
    command: Array1 | None,
    crowd: Crowd | None,
    surprising: float,
    most_added_lift: float = 0.0,
) -> tuple[Phase, Course, Answer]:
    """Predict, find the cluster, choose whose command to fly, and project it."""
    motors, disturbance, _, _, doubt = belief
    _, placement, spot, drop, upset, reserve, perch, passing, site = course
    clusters, pilot = design.clusters, design.pilot
    has_floor = phase.mode in _WITH_FLOOR or site is not None

    # Predict.
    closing = design.closing_at(belief.motion.position) if drop[0] else design.floor_closing
    ahead, chains, drop = look_ahead(
        design.model, belief, closing, design.tilt_lowering, drop, has_floor
    )

    # Is it upset, or leaning on thrust that it no longer has? A hop is left to the barriers.
    flying = phase.mode in _FLYING
    upset = None if most_added_lift else design.upsets.follow(upset, ahead, surprising)
    if chains is None or (upset is not None and upset.righting):
        upset = TIPPED if chains is None or upset is None else upset
        if flying and upset.past_the_limit:
            righting = pilot.right(disturbance, ahead)
        else:
            righting = pilot.level(disturbance, ahead, None if flying else command)
        course = Course(belief, None, None, drop, upset, reserve, perch)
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
            flown = pilot.track(disturbance, ahead, ZERO)
        elif recovering:
            goal = clusters.way_back(placement.cluster, ahead.position, doubt)
            flown = pilot.head_for(disturbance, ahead, goal)
        elif site is not None:
            flown = pilot.head_for(disturbance, ahead, site)
        elif phase.mode is Mode.LANDING:
            sink = design.ground.descent_speed(reserve.descent_speed, ahead)
            flown, spot = pilot.hover(disturbance, ahead, course.spot, -sink)
        elif command is None:
            flown, spot = pilot.hover(disturbance, ahead, course.spot, None)
        else:
            flown, obeying = command, True

        # Project it onto the conditions.
        request = Request(flown, motors.speeds, chains, carried, most_added_lift, NO_TRAFFIC)
        trusted = sent if obeying else flown
        if crowd is None:
            verdict = projector.project(request, placement, trusted, just_found=lost)
            passing = CLEAR
        else:
            grounded = not has_floor and (not flying or design.ground.is_under_floor(ahead))
            free = not (grounded or upset)
            scene = Scene(crowd, disturbance, ahead, course.passing, free, grounded, -sink)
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
        thrusts, active = pilot.track(disturbance, ahead, ZERO), "solver failure"
    if recovering:
        status, active = Status.RECOVERING, placement.outside or (upset.cause if upset else "")
    elif not obeying and status is not Status.RELAXED:
        status = Status.FALLBACK
    course = Course(belief, placement, spot, drop, upset, reserve, perch, passing, site)
    return phase, course, (thrusts, status, active)
