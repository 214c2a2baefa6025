"""A short cut through the commonest tick: flying on, in one cluster, under the pilot's command.

It runs the stages of ``tick`` as one kernel, because passing values between them and Python costs
more than they do. At anything else it gives up, and has changed nothing.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from cbf_safety_filter.compiler import Array1, Indices, kernel
from cbf_safety_filter.multirotor.core.attempt import NOT_HELD, attempt
from cbf_safety_filter.multirotor.core.barriers import Barriers
from cbf_safety_filter.multirotor.core.conditions import Inputs, Request
from cbf_safety_filter.multirotor.core.placement import Placement
from cbf_safety_filter.multirotor.core.projection import Projector
from cbf_safety_filter.multirotor.design import Design
from cbf_safety_filter.multirotor.findings import NONE_FOUND
from cbf_safety_filter.multirotor.memory import Course, Memory
from cbf_safety_filter.multirotor.modes.floor_drop import FloorClosing
from cbf_safety_filter.multirotor.modes.ground import CARRIED_STRENGTH
from cbf_safety_filter.multirotor.modes.machine import Mode
from cbf_safety_filter.multirotor.modes.tilt_drop import TiltLowering
from cbf_safety_filter.multirotor.modes.upset import SETTLING_TIME, UpsetBounds, is_surprising
from cbf_safety_filter.multirotor.outlook import Belief, look_ahead
from cbf_safety_filter.multirotor.sensing.observer import Estimate, ObserverGains, learn
from cbf_safety_filter.multirotor.values import Status
from cbf_safety_filter.multirotor.vehicle.chains import INPUT_COUNT, Chains
from cbf_safety_filter.multirotor.vehicle.model import Model
from cbf_safety_filter.multirotor.vehicle.motion import Doubt, Motion, Vector, thrust_axis
from cbf_safety_filter.multirotor.vehicle.motors import Motors

_FLIGHT = Mode.FLIGHT


def cruise(
    design: Design,
    projector: Projector,
    memory: Memory,
    motion: Motion,
    ago: float,
    elapsed: float,
    doubt: Doubt,
    command: Array1 | None,
) -> tuple[Memory, tuple[Array1, Status, str]] | None:
    """Return what ``tick`` would, or None."""
    phase, motors, sent, last, estimate, course, descent, findings = memory
    _, placement, _, drops, upset, reserve = course[:6]
    if command is None or motors is None or sent is None or last is None or placement is None:
        return None
    cluster, outside = placement
    if phase.mode is not _FLIGHT or outside or upset or descent or reserve.low_looks:
        return None
    if not estimate.flown or design.smoothing.time:
        return None
    if drops[0] and design.settings.room.blocks:  # It may be leaving a top, not the floor.
        return None
    table, strict = design.clusters.tables[cluster], projector.strict
    flown = _stages(
        (design.model, design.observer, design.floor_closing, design.tilt_lowering),
        (table.keeping, table.inputs, strict.guesses[cluster], strict.corrections, strict.exact),
        (motors, sent, elapsed, estimate, last, drops),
        motion,
        ago,
        doubt,
        command,
        design.upsets.bounds,
    )
    if flown is None:
        return None
    motors, estimate, drops, request, tried = flown
    if estimate.flown >= reserve.next_look:
        reserve, findings = design.reserve.look(reserve, estimate, motion.position[2]), NONE_FOUND
        if reserve.low_looks or reserve.is_spent:
            return None
    thrusts, status, active, holder = projector.conclude(request, placement, tried, sent)
    if thrusts is None:
        return None
    belief = Belief(motors, estimate.disturbance, motion, ago, doubt)
    placement = placement if holder == cluster else Placement(holder)
    course = Course(belief, placement, None, drops, None, reserve, course.perch)
    memory = Memory(phase, motors, thrusts, motion, estimate, course, None, findings)
    return memory, (thrusts, status, active)


@kernel
def _stages(
    constants: tuple[Model, ObserverGains, FloorClosing, TiltLowering],
    cluster: tuple[Barriers, Inputs, Indices, int, float],
    past: tuple[Motors, Array1, float, Estimate, Motion, Vector],
    motion: Motion,
    ago: float,
    doubt: Doubt,
    command: Array1,
    upset_bounds: UpsetBounds,
) -> Any:
    model, gains, closing, lowering = constants
    barriers, inputs, guess, corrections, tolerance = cluster
    motors, sent, elapsed, estimate, last, drops = past
    motors, estimate, jumped = learn(
        model, gains, motors, sent, elapsed, estimate, last, motion, ago
    )
    if jumped or estimate.disturbance.strength > CARRIED_STRENGTH:
        return None
    belief = Belief(motors, estimate.disturbance, motion, ago, doubt)
    ahead, chains, drops = look_ahead(model, belief, closing, lowering, drops, True)
    if chains is None or thrust_axis(ahead.orientation)[2] < upset_bounds.least_upright:
        return None
    if estimate.flown < SETTLING_TIME and is_surprising(upset_bounds, ahead, 1.0):
        return None
    sure = Chains(chains.states, chains.drift, chains.per_thrust)
    request = Request(command, motors.speeds, sure, True, 0.0, np.empty((0, INPUT_COUNT + 1)))
    tried = attempt(model, barriers, inputs, request, guess, corrections, tolerance)
    if tried[0] == NOT_HELD:
        return None
    return motors, estimate, drops, request, tried
