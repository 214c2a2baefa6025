"""One tick with no state."""

from __future__ import annotations

from cbf_safety_filter.multirotor.design import Design
from cbf_safety_filter.multirotor.memory import Memory
from cbf_safety_filter.multirotor.modes.blind import begin_descent, fly_blind
from cbf_safety_filter.multirotor.modes.machine import AIRBORNE, Event
from cbf_safety_filter.multirotor.tick import Answer, first_motors
from cbf_safety_filter.multirotor.values import Status
from cbf_safety_filter.multirotor.vehicle.motors import held
from cbf_safety_filter.multirotor.vehicle.prediction import predict


def blind_tick(design: Design, memory: Memory) -> tuple[Memory, Answer]:
    """Answer with no state: descend if in the air, and otherwise idle."""
    phase, motors, sent, seen, estimate, course, descent = memory[:7]
    model, idle = design.model, design.airframe.idle
    if motors is None or sent is None:
        motors, sent = first_motors(design, phase)
    motors, estimate = held(model, motors, sent, model.period), estimate.after_gap()
    if descent is None and course.belief is not None and phase.mode in AIRBORNE:
        phase = phase.after(Event.STATE_LOST)
        descent = begin_descent(predict(model, *course.belief[:4]), design.settings.room.floor)
        steady = estimate.disturbance._replace(trim=estimate.steady_trim)
        estimate = estimate._replace(disturbance=steady)
    if descent is None:
        return Memory(phase, motors, idle, seen, estimate, course), (idle, Status.GROUNDED, "")
    if descent.time_left < 0.0:
        return Memory(phase.after(Event.MUST_BE_DOWN), motors, idle), (idle, Status.GROUNDED, "")
    descent, thrusts = fly_blind(descent, model, design.pilot, motors, estimate.disturbance)
    memory = Memory(phase, motors, thrusts, seen, estimate, course, descent)
    return memory, (thrusts, Status.FALLBACK, "")
