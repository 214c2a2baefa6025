"""One tick, from top to bottom. Each stage takes values and returns values."""

from __future__ import annotations

from cbf_safety_filter.compiler import Array1
from cbf_safety_filter.multirotor.core.conditions import Request
from cbf_safety_filter.multirotor.core.placement import Placement
from cbf_safety_filter.multirotor.core.projection import Projector
from cbf_safety_filter.multirotor.design import Design
from cbf_safety_filter.multirotor.memory import Course, Memory
from cbf_safety_filter.multirotor.modes.ground import CARRIED_STRENGTH, ROOM_TO_FALL
from cbf_safety_filter.multirotor.modes.machine import AIRBORNE, Event, Mode, Phase
from cbf_safety_filter.multirotor.modes.safety_pilot import SIDEWAYS
from cbf_safety_filter.multirotor.outlook import Belief, look_ahead
from cbf_safety_filter.multirotor.sensing.observer import NOTHING_LEARNT, learn
from cbf_safety_filter.multirotor.settings import GRAVITY
from cbf_safety_filter.multirotor.tuning.gains import DESCENT_SPEED
from cbf_safety_filter.multirotor.values import Status
from cbf_safety_filter.multirotor.vehicle.motion import ZERO, Motion, Vector, thrust_axis
from cbf_safety_filter.multirotor.vehicle.motors import Motors, settled

_HOP_LIFT = 0.6 * GRAVITY
"""A pilot who cuts the thrust in mid-hop leaves no torque, so the lift may be raised to this."""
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
    doubt: Vector,
    command: Array1 | None,
) -> tuple[Memory, Answer]:
    """Answer a command, given a state from ``ago`` seconds before the answer will arrive."""
    phase, motors, sent, last, estimate, course, descent, findings = memory

    # Is it on the ground?
    if descent is not None:
        phase = phase.after(Event.STATE_BACK)
    if phase.mode not in _WITH_FLOOR:
        phase = design.ground.follow(phase, motion, command, estimate.disturbance.strength, elapsed)

    # Learn from the state.
    if motors is None or sent is None:
        motors, sent = first_motors(design, phase)
    motors, estimate, jumped = learn(
        design.model, design.observer, motors, sent, elapsed, estimate, last or motion, motion, ago
    )
    if phase.mode not in AIRBORNE:
        estimate = NOTHING_LEARNT  # The ground's push is no disturbance.
    elif jumped or descent is not None:
        estimate, course = estimate.after_gap(), course.after_jump()
        if motion.position[2] < design.settings.room.floor:  # A simulator may have put it back.
            phase = design.ground.doubt(phase, motion, command)
    elif estimate.disturbance.strength > CARRIED_STRENGTH:  # It may have been set down.
        phase = design.ground.doubt(phase, motion, command)

    # Answer as the mode requires.
    belief = Belief(motors, estimate.disturbance, motion, ago, doubt)
    if design.smoothing.time and course.placement and (was := course.belief):
        smooth = design.smoothing.applied(was.motion, motion, elapsed + was.ago - ago)
        belief = belief._replace(motion=smooth)
    if phase.mode in _FLYING:
        phase, course, answer = _fly(design, projector, phase, course, belief, sent, command)
    else:
        course, answer = _stand(design, projector, phase, course, belief, sent, command)
    return Memory(phase, motors, answer[0], motion, estimate, course, None, findings), answer


def first_motors(design: Design, phase: Phase) -> tuple[Motors, Array1]:
    """Take the rotors to have been idling on the ground, and at a hover anywhere else."""
    airframe = design.airframe
    standing = phase.mode in (Mode.GROUND, Mode.LANDED)
    thrusts = airframe.idle if standing else airframe.clip(airframe.hover)
    return settled(design.model, thrusts, design.settings.delay), thrusts


def _stand(
    design: Design,
    projector: Projector,
    phase: Phase,
    course: Course,
    belief: Belief,
    sent: Array1,
    command: Array1 | None,
) -> tuple[Course, Answer]:
    """Let a vehicle idle, or take off with all but the floor guarded."""
    ground, idle, motion = design.ground, design.airframe.idle, belief.motion
    if command is None or phase.mode is Mode.LANDED:
        return course, (idle, Status.GROUNDED, "")
    low = ground.is_low(motion, command)
    if low and (not phase.lifting or ground.is_still(motion)):
        harmless = phase.mode is Mode.UNSURE and min(design.margins(motion).values()) > ROOM_TO_FALL
        status = Status.PASSED if harmless else Status.GROUNDED
        return course._replace(placement=None), (command, status, "")
    if thrust_axis(motion.orientation)[2] < SIDEWAYS and phase.mode is not Mode.TAKE_OFF:
        return course, (idle, Status.GROUNDED, "tilt")  # It has fallen over.
    _, course, (thrusts, status, active) = _fly(
        design, projector, phase, course, belief, sent, command, _HOP_LIFT if low else 0.0
    )
    return course, (thrusts, status if low and active else Status.GROUNDED, active)


def _fly(
    design: Design,
    projector: Projector,
    phase: Phase,
    course: Course,
    belief: Belief,
    sent: Array1,
    command: Array1 | None,
    most_added_lift: float = 0.0,
) -> tuple[Phase, Course, Answer]:
    """Predict, find the cluster, choose whose command to fly, and project it."""
    motors, disturbance, _, _, doubt = belief
    _, placement, spot, drop = course
    clusters, pilot, has_floor = design.clusters, design.pilot, phase.mode in _WITH_FLOOR

    # Predict.
    ahead, chains, drop = look_ahead(
        design.model, belief, design.floor_closing, design.tilt_lowering, drop, has_floor
    )
    if chains is None:
        righting = pilot.track(disturbance, ahead, ZERO), Status.RECOVERING, "tilt"
        return phase.after(Event.LEFT_SAFE_SET), Course(belief, None, spot, drop), righting

    # The vehicle is usually still in its cluster. If that has lost it, go round once more.
    lost, verdict = placement is None or bool(placement.outside), None
    while verdict is None:
        # Find the cluster whose safe set holds the state.
        if lost or placement is None:
            placement = clusters.locate(placement, chains.states)
        recovering = has_floor and bool(placement.outside)

        # Choose whose command to fly.
        obeying, spot = False, None
        if recovering:
            goal = clusters.way_back(placement.cluster, ahead.position, doubt)
            flown = pilot.head_for(disturbance, ahead, goal)
        elif phase.mode is Mode.LANDING:
            flown, spot = pilot.hover(disturbance, ahead, course.spot, -DESCENT_SPEED)
        elif command is None:
            flown, spot = pilot.hover(disturbance, ahead, course.spot, None)
        else:
            flown, obeying = command, True

        # Project it onto the conditions.
        request = Request(flown, motors.speeds, chains, phase.mode in _FLYING, most_added_lift)
        verdict = projector.project(request, placement, sent if obeying else flown, just_found=lost)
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
        status, active = Status.RECOVERING, placement.outside
    elif not obeying and status is not Status.RELAXED:
        status = Status.FALLBACK
    return phase, Course(belief, placement, spot, drop), (thrusts, status, active)
