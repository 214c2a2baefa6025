"""Carries a flight over from one design to another, as after a change of settings."""

from __future__ import annotations

from cbf_safety_filter.errors import ConfigError
from cbf_safety_filter.multirotor.barriers.offsets import chains_of
from cbf_safety_filter.multirotor.core.parameters import Parameters
from cbf_safety_filter.multirotor.core.state import FilterState, Helm
from cbf_safety_filter.multirotor.estimation.history import Applied
from cbf_safety_filter.multirotor.supervisor.machine import AIRBORNE, Mode
from cbf_safety_filter.multirotor.supervisor.reserve import UNSEEN


def carry_over(memory: FilterState, old: Parameters, new: Parameters) -> FilterState:
    """Return the memory for the new design, or raise ``ConfigError`` if it cannot fly on."""
    phase, course = memory.phase, memory.course.after_jump()._replace(reserve=UNSEEN)
    if old.settings.vehicle.rotor_count != new.settings.vehicle.rotor_count:
        if phase.mode in AIRBORNE:
            raise ConfigError("the number of rotors cannot change in flight: land, and try again")
        return FilterState(phase, new.estimator.initial(), Applied(new.airframe.idle), memory.seen)
    estimate = new.estimator.carried_over(memory.estimate, old.estimator)
    if phase.mode in AIRBORNE:
        has_floor = (phase.interrupted or phase).mode in (Mode.FLIGHT, Mode.RECOVERY)
        prediction = new.prediction(estimate)
        closing = new.closing_at(prediction.motion.position) if has_floor else None
        allowances = new.outlook.follow(
            course.allowances, prediction, closing, None, course.uncertainty_margin, 0.0
        )
        chains = chains_of(prediction, allowances, course.uncertainty_margin)
        placement = None if chains is None else new.clusters.adopt(chains.states)
        if broken := "tilt" if placement is None else placement.outside:
            raise ConfigError(
                f"the flying vehicle would be outside the new safe set ({broken}): "
                "slow down or move away from that limit, or land, and try again"
            )
        course = course._replace(placement=placement, allowances=allowances)
    applied = memory.applied._replace(thrusts=new.airframe.clip(memory.applied.thrusts))
    helm = Helm(memory.helm.loops)  # The rest is of the old model's rotors.
    return memory._replace(estimate=estimate, applied=applied, course=course, helm=helm)
