"""What the checks on the state are told of the flight."""

from __future__ import annotations

from cbf_safety_filter.multirotor.commands.nominal import Order, total_thrust
from cbf_safety_filter.multirotor.design import Design
from cbf_safety_filter.multirotor.memory import Memory
from cbf_safety_filter.multirotor.modes.machine import AIRBORNE
from cbf_safety_filter.multirotor.sensing.observer import early_bandwidth
from cbf_safety_filter.multirotor.sensing.reckoning import reckon
from cbf_safety_filter.multirotor.sensing.track import Situation, Track
from cbf_safety_filter.multirotor.tick import first_motors
from cbf_safety_filter.multirotor.vehicle.motion import Motion
from cbf_safety_filter.multirotor.vehicle.motors import MEMORY

_CANNOT_LIFT = 0.75
"""The share of the weight under which a command leaves a vehicle on its legs."""


def situation(
    design: Design,
    memory: Memory,
    track: Track,
    elapsed: float,
    behind: float,
    order: Order | None,
) -> Situation:
    """``behind`` is the time from a state of no age to the arrival of the next command."""
    motors, sent, least = memory.motors, memory.sent, _CANNOT_LIFT * design.airframe.weight
    if motors is None or sent is None:
        motors, sent = first_motors(design, memory.phase)
    # One sample does not show that a vehicle flies, if its pilot does not ask it to.
    airborne = memory.phase.mode in AIRBORNE
    asked = total_thrust(order, design.airframe.weight) >= least
    if not track.doubts.confirmed:
        resting = not asked
    else:
        resting = not airborne and sum(sent.tolist()) < least

    def predict(motion: Motion, start: float, end: float) -> Motion:
        ages = min(start, MEMORY) + behind, min(end, MEMORY) + behind
        disturbance = memory.estimate.disturbance
        return reckon(design.model, motors, sent, elapsed, disturbance, motion, *ages)

    gains, estimate = design.observer, memory.estimate
    early = early_bandwidth(gains, estimate.flown, 0.0, gains.slowing_on_poses)
    learning = (
        (0.0, 0.0) if resting else (gains.force_bandwidth, max(early, gains.torque_bandwidth))
    )
    if memory.descent is not None:
        reckoned = memory.descent.motion
        return Situation(airborne, resting, learning, lambda *_: reckoned)
    return Situation(airborne, resting, learning, predict)
