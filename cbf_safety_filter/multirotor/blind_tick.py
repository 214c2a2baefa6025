"""One tick with no state."""

from __future__ import annotations

from cbf_safety_filter.multirotor.core.projection import Projector
from cbf_safety_filter.multirotor.design import Design
from cbf_safety_filter.multirotor.memory import Memory
from cbf_safety_filter.multirotor.modes.blind import Descent, begin_descent, reckoned, sink
from cbf_safety_filter.multirotor.modes.machine import AIRBORNE, Event
from cbf_safety_filter.multirotor.tick import Answer, first_motors, tick
from cbf_safety_filter.multirotor.values import Status
from cbf_safety_filter.multirotor.vehicle.motors import held
from cbf_safety_filter.multirotor.vehicle.prediction import predict


def blind_tick(
    design: Design, projector: Projector, memory: Memory, elapsed: float
) -> tuple[Memory, Answer]:
    """If in the air, brake by dead reckoning and then descend. Otherwise idle."""
    phase, motors, sent, _, estimate, course, descent = memory[:7]
    model, idle = design.model, design.airframe.idle
    if motors is None or sent is None:
        motors, sent = first_motors(design, phase)
    estimate = estimate.after_gap()
    if descent is None and course.belief is not None and phase.mode in AIRBORNE:
        motion, floor = predict(model, *course.belief[:4]), design.settings.room.floor
        descent = begin_descent(motion, phase, floor, course.belief.ago)
        phase = phase.after(Event.STATE_LOST)
        steady = estimate.disturbance._replace(trim=estimate.trusted_trim())
        estimate = estimate._replace(disturbance=steady)
    before = memory._replace(phase=phase, motors=motors, sent=sent, estimate=estimate)
    motors = held(model, motors, sent, elapsed)
    if descent is None:
        return before._replace(motors=motors, sent=idle), (idle, Status.GROUNDED, "")
    if descent.time_left < 0.0:
        return Memory(phase.after(Event.MUST_BE_DOWN), motors, idle), (idle, Status.GROUNDED, "")

    descent = reckoned(descent, model, motors, estimate.disturbance, elapsed)
    if descent.braking:
        after, (thrusts, status, _) = _brake(design, projector, before, descent, elapsed)
        course, descent = after.course, descent._replace(braking=status is not Status.GROUNDED)
    if not descent.braking:
        thrusts = sink(descent, model, design.pilot, motors, estimate.disturbance)
    memory = before._replace(motors=motors, sent=thrusts, course=course, descent=descent)
    return memory, (thrusts, Status.FALLBACK, "")


def _brake(
    design: Design, projector: Projector, memory: Memory, descent: Descent, elapsed: float
) -> tuple[Memory, Answer]:
    """Fly the reckoned motion as if it were a state, with no command, so that the barriers act."""
    belief = memory.course.belief
    assert belief is not None
    seeing = memory._replace(phase=descent.flown_as, descent=None)
    return tick(design, projector, seeing, descent.motion, 0.0, elapsed, belief.doubt, None)
