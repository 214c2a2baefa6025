"""What the tuner allows for an off-centre mass or a weak motor, beforehand and in flight."""

import math
from dataclasses import replace

import numpy as np
import pytest
from trials import filtered, room_of, x500

from cbf_safety_filter import ConfigError, SafetyFilter
from cbf_safety_filter.analysis.assessment import assess
from cbf_safety_filter.analysis.assessment_text import describe
from cbf_safety_filter.multirotor import GRAVITY, Limits, Uncertainty
from cbf_safety_filter.sim import Conditions, Motion, Rammer
from cbf_safety_filter.sim.campaign.attack import BLIND_PILOTS
from cbf_safety_filter.sim.fleet import box, make_vehicle
from cbf_safety_filter.sim.pilots.autopilot import Autopilot

WEAK = x500(box(200, 200), vehicle=make_vehicle(1.0, 1.5, 0.03), rate=100.0)


def test_the_x500_covers_the_default_imbalance_at_no_cost_in_tilt():
    tuning = SafetyFilter(x500()).tuning
    assert tuning.mass_offset == pytest.approx(0.08 * math.hypot(0.174, 0.174))
    assert tuning.motor_mismatch == 0.15
    assert tuning.tilt_deg > 34.4
    # At the heaviest, the weak rotor has this much thrust left, and the opposite one matches it.
    spare = 0.85 * 8.5486 - 1.1 * 2.0643 * GRAVITY / 4
    torque = 2.0 * spare * math.hypot(0.174, 0.174)
    assert tuning.snap == pytest.approx(GRAVITY * torque / (1.2 * 0.02389))


def test_a_weak_vehicle_is_told_what_is_covered_and_refused_more_if_it_asks():
    safety = SafetyFilter(WEAK)
    covered = safety.tuning.motor_mismatch
    assert 0.08 < covered < 0.15
    assert f"only {covered:.2g} is covered" in " ".join(describe(assess(safety)).split())
    for asked in ({"motor_mismatch": 0.2}, {"mass_offset": 0.03}):
        with pytest.raises(ConfigError, match=f"uncertainty.{next(iter(asked))} is"):
            SafetyFilter(replace(WEAK, uncertainty=Uncertainty(**asked)))


@pytest.mark.parametrize("fault", ["mass", "motor"])
def test_a_weak_unbalanced_vehicle_gives_up_tilt_to_hold_its_height(fault):
    settings = replace(WEAK, limits=Limits(speed=25.0, tilt_deg=35.0))
    tuning = SafetyFilter(settings).tuning
    shift = tuning.mass_offset / math.sqrt(2.0)
    faults = {
        "mass": {"mass_offset": (shift, shift)},
        "motor": {"motor_scales": (1.0 - tuning.motor_mismatch, 1.0, 1.0, 1.0)},
    }
    worst = Conditions(mass_scale=1.1, wind=(0.0, 0.0, -1.0), **faults[fault])
    pilot = Rammer(settings, goal=(900, 0, -5))
    flight = filtered(settings, pilot, Motion.level(-90, 0, 2), 6.0, conditions=worst)
    assert flight.breaches == []
    assert flight.position[-1, 2] < 0.7
    assert 0.6 < np.median(flight.tilt_deg) / tuning.least_tilt_deg < 1.0
    assert tuning.least_tilt_deg < tuning.tilt_deg - 10.0


def test_a_balanced_vehicle_keeps_its_tilt_at_the_heaviest():
    settings = replace(WEAK, limits=Limits(speed=25.0, tilt_deg=35.0))

    def held_tilt(mass):
        pilot, conditions = Rammer(settings, goal=(900, 0, 2)), Conditions(mass_scale=mass)
        flight = filtered(settings, pilot, Motion.level(-90, 0, 2), 3.0, conditions=conditions)
        return flight.tilt_deg[-1]

    assert held_tilt(1.1) == pytest.approx(held_tilt(1.0), abs=0.3)


def test_a_learnt_trim_keeps_the_tilt_further_from_its_limit():
    settings = replace(
        WEAK, vehicle=make_vehicle(0.3, 4.0, 0.06), limits=Limits(speed=25, tilt_deg=35)
    )

    def held_tilt(offset):
        pilot, conditions = Rammer(settings, goal=(900, 0, 2)), Conditions(mass_offset=(offset, 0))
        flight = filtered(settings, pilot, Motion.level(-90, 0, 2), 3.0, conditions=conditions)
        return flight.tilt_deg[-1]

    assert 1.5 < held_tilt(0.0) - held_tilt(0.008) < 3.5


def test_hard_yawing_on_a_weak_motor_does_not_tip_the_vehicle():
    settings = replace(WEAK, vehicle=make_vehicle(0.2, 4.0, 0.08))
    autopilot, weight = Autopilot(settings, 25.0), 0.2 * GRAVITY

    def pilot(time, motion):
        thrusts = autopilot.thrusts(motion, (-motion.vx, -motion.vy, 2.0 - motion.z - motion.vz))
        twist = (time > 2.0) * math.copysign(0.25 * weight, math.sin(10.0 * time))
        return [thrust + twist * sign for thrust, sign in zip(thrusts, (1, -1, 1, -1), strict=True)]

    def most_twist(conditions):
        flight = filtered(settings, pilot, Motion.level(0, 0, 2), 4.0, conditions=conditions)
        assert flight.breaches == []
        return abs(flight.motion[201:, 12] - flight.motion[200:-1, 12]).max()

    assert most_twist(Conditions(motor_scales=(0.85, 1, 1, 1))) < 0.4 * most_twist(Conditions())


@pytest.mark.sweep
@pytest.mark.parametrize("pilot", BLIND_PILOTS)
@pytest.mark.parametrize("seed", range(2))
def test_a_frame_whose_mass_is_far_off_centre_keeps_its_tilt_limit(pilot, seed):
    even = make_vehicle(1.0, 2.5, 0.03)
    vehicle = replace(even, rotor_x=tuple(x - 0.045 for x in even.rotor_x))
    settings = x500(vehicle=vehicle, rate=100.0)
    conditions = replace(Conditions.draw(settings.uncertainty, seed), lag_on_thrust=True)
    hostile = BLIND_PILOTS[pilot](settings, seed)
    flight = filtered(settings, hostile, Motion.level(0, 0, 2), 6.0, conditions=conditions)
    assert flight.breaches == []


def test_a_room_too_narrow_for_the_proved_gains_is_still_flown_and_named():
    safety = SafetyFilter(x500(room=room_of(box(5.0, 0.108))))
    assert safety.tuning.horizontal.levels[2].authority > safety.tuning.snap
    assert "count on more torque" in " ".join(describe(assess(safety)).split())
