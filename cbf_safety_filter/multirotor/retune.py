"""Carries a flight over from one design to another, as after a change of settings."""

from __future__ import annotations

from cbf_safety_filter.errors import ConfigError
from cbf_safety_filter.multirotor.design import Design
from cbf_safety_filter.multirotor.memory import Memory
from cbf_safety_filter.multirotor.modes.machine import AIRBORNE, Mode
from cbf_safety_filter.multirotor.modes.reserve import UNSEEN
from cbf_safety_filter.multirotor.outlook import Belief, look_ahead
from cbf_safety_filter.multirotor.vehicle.motors import carried_over
from cbf_safety_filter.multirotor.vehicle.prediction import predict


def carry_over(memory: Memory, old: Design, new: Design) -> Memory:
    """Return the memory for the new design, or raise ``ConfigError`` if it cannot fly on."""
    phase, motors, sent, seen, estimate, course, descent, findings = memory
    was, now = old.settings.vehicle, new.settings.vehicle
    if was.rotor_count != now.rotor_count and phase.mode in AIRBORNE:
        raise ConfigError("the number of rotors cannot change in flight: land, and try again")
    if was.rotor_count != now.rotor_count or motors is None or sent is None:
        return Memory(phase, seen=seen)
    ratio = was.mass / now.mass
    motors = carried_over(new.model, motors, new.settings.delay, ratio)
    disturbance = estimate.disturbance._replace(strength=estimate.disturbance.strength / ratio)
    estimate = estimate.with_model_changed(disturbance)
    course = course.after_jump()._replace(reserve=UNSEEN)
    if phase.mode not in AIRBORNE:
        course = course._replace(belief=None)  # It is of the old model's motors.
    elif course.belief is not None:
        has_floor = (phase.interrupted or phase).mode in (Mode.FLIGHT, Mode.RECOVERY)
        motion = predict(old.model, *course.belief[:4])
        belief = Belief(motors, disturbance, motion, 0.0, course.belief.doubt)
        _, chains, drop = look_ahead(
            new.model,
            belief,
            new.closing_at(motion.position),
            new.tilt_lowering,
            course.drops,
            has_floor,
        )
        placement = None if chains is None else new.clusters.adopt(chains.states)
        if broken := "tilt" if placement is None else placement.outside:
            raise ConfigError(
                f"the flying vehicle would be outside the new safe set ({broken}): "
                "slow down or move away from that limit, or land, and try again"
            )
        course = course._replace(belief=belief, placement=placement, drops=drop)
    return Memory(phase, motors, new.airframe.clip(sent), seen, estimate, course, descent, findings)
