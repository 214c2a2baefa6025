"""Taking off and flying with an off-centre mass, or a weak motor."""

from dataclasses import replace

import numpy as np
import pytest
from awkward import CRAZYFLIE, LAB, SMALL, X500, in_the_lab
from trials import filtered, hover, idle

from cbf_safety_filter import SafetyFilter
from cbf_safety_filter.sim import Conditions, Legs, Motion, Plant, Rammer, Tracker, Trimmed, fly

GROUND, AIR = Motion.level(0, 0, 0), Motion.level(0, 0, 2)
FAULTS = {
    "small, 2 mm": (SMALL, {"mass_offset": (0.002, 0.0)}),
    "small, 8% of the arm": (SMALL, {"mass_offset": (-0.0026, 0.0026), "age_periods": 3}),
    "small, a weak motor": (SMALL, {"motor_scales": (1.0, 0.85, 1.0, 1.0)}),
    "crazyflie, 3 mm": (CRAZYFLIE, {"mass_offset": (0.003, 0.0)}),
    "x500, 45 mm": (X500, {"mass_offset": (0.045, 0.0)}),
}


def climb(settings, trimmed_for, spool_time=0.0):
    """Idles for 0.1 s, spools up, and lifts off briskly."""
    pilot = Trimmed(Tracker(settings, [(0, 0, 1.5)], 1.0, 2.0), settings, trimmed_for)

    def spooled(time, motion):
        if time < 0.1:
            return idle(settings)
        share = min((time - 0.1) / spool_time, 1.0) if spool_time else 1.0
        boost = 1.2 if motion.z < 0.05 else 1.0
        return share * boost * np.array(pilot(max(time - 0.1 - spool_time, 0.0), motion))

    return spooled


@pytest.mark.sweep
@pytest.mark.parametrize("spool_time", [0.0, 0.6])
@pytest.mark.parametrize("name", FAULTS)
def test_a_trimmed_pilot_takes_off_as_level_as_without_the_filter(name, spool_time):
    settings, faults = FAULTS[name]
    true, duration = in_the_lab(settings, **faults), 1.8 + spool_time
    alone = fly(
        settings, climb(settings, true, spool_time), GROUND, duration=duration, conditions=true
    )
    flight = filtered(
        settings, climb(settings, true, spool_time), GROUND, duration, conditions=true
    )
    assert flight.position[-1, 2] > 0.9 * alone.position[-1, 2] > 0.3
    assert flight.tilt_deg.max() < alone.tilt_deg.max() + 3.0


@pytest.mark.parametrize("name", FAULTS)
def test_a_trimmed_hover_is_left_alone_by_a_filter_that_starts_in_the_air(name):
    settings, faults = FAULTS[name]
    true = in_the_lab(settings, **faults)
    pilot = Trimmed(Tracker(settings, []), settings, true)
    assert filtered(settings, pilot, AIR, 1.0, conditions=true).tilt_deg.max() < 3.0


@pytest.mark.sweep
@pytest.mark.parametrize("start", [GROUND, AIR], ids=["ground", "air"])
@pytest.mark.parametrize("name", FAULTS)
def test_a_pilot_that_has_not_trimmed_is_kept_upright(name, start):
    settings, faults = FAULTS[name]
    true = in_the_lab(settings, **faults)
    alone = fly(settings, climb(settings, Conditions()), start, duration=1.5, conditions=true)
    pilot = climb(settings, Conditions()) if start is GROUND else Tracker(settings, [])
    flight = filtered(settings, pilot, start, 1.5, conditions=true)
    assert "tilt_deg" in alone.breaches
    assert set(flight.breaches) <= {"floor_m"} if start is GROUND else not flight.breaches


@pytest.mark.parametrize("name", LAB)
def test_a_false_trim_that_the_legs_carry_does_not_flip_a_balanced_vehicle(name):
    settings = LAB[name]
    arm = settings.vehicle.rotor_x[0]
    true = in_the_lab(settings, legs=Legs(2.0 * arm, 0.3 * arm))
    feigned = Conditions(mass_offset=(0.35 * arm, 0.0))
    alone = fly(settings, climb(settings, feigned, 0.6), GROUND, duration=1.8, conditions=true)
    flight = filtered(settings, climb(settings, feigned, 0.6), GROUND, 1.8, conditions=true)
    assert "tilt_deg" in alone.breaches
    assert "tilt_deg" not in flight.breaches


def test_a_vehicle_that_does_not_turn_teaches_no_more_than_the_stated_trim():
    settings = replace(X500, uncertainty=replace(X500.uncertainty, mass_offset=0.02))
    safety, pitching = SafetyFilter(settings), np.array([1.6, 0.3, 1.6, 0.3]) * hover(settings)
    for _ in range(100):
        safety.step(GROUND.as_state(), pitching)
    stated = 0.02 * 9.81 * settings.vehicle.mass
    assert safety.estimate.torque_bias.value[1] == pytest.approx(stated)


def test_the_trim_grows_with_the_lift():
    true = Conditions(mass_offset=(0.003, 0.0), lag_up=1.0, lag_down=1.0)
    safety, plant = SafetyFilter(SMALL), Plant(SMALL, AIR._replace(z=1.0), true)
    balanced = np.array(Trimmed(lambda *_: hover(SMALL), SMALL, true)(0.0, AIR))
    for tick in range(50):
        result = safety.step(plant.motion.as_state(), balanced * (1.0 if tick < 10 else 1.4))
        plant.command(result.thrusts)
        plant.advance()
    trim = 0.003 * 9.81 * SMALL.vehicle.mass
    assert plant.motion.vz > 0.8
    assert safety.estimate.torque_bias.value[1] == pytest.approx(trim, rel=0.02)


def test_quick_motors_do_not_make_the_early_learning_ring():
    quick = {"lag_up": 0.5, "lag_down": 1.0, "inertia_scale": (0.8,) * 3, "thrust_exponent": 1.1}
    pilot = climb(SMALL, Conditions(mass_offset=(0.007, 0.0)), 0.6)
    flight = filtered(SMALL, pilot, GROUND, 2, conditions=in_the_lab(SMALL, age_periods=3, **quick))
    assert np.abs(flight.motion[:, 10:12]).max() < 12.0


def test_levelling_a_take_off_adds_no_lift_to_the_pilots():
    safety, weak = SafetyFilter(X500), [3.6, 3.6, 0.2, 0.2]
    result = safety.step(GROUND._replace(wx=6.0).as_state(), weak)
    assert result.thrusts @ X500.vehicle.rotor_y < -1.0
    assert result.thrusts.sum() == pytest.approx(sum(weak))


def test_a_state_lost_early_is_not_flown_on_a_trim_that_a_wrong_inertia_taught():
    true = Conditions(inertia_scale=(0.8, 0.8, 0.8))
    safety, plant = SafetyFilter(X500), Plant(X500, AIR, true)
    ram = Rammer(X500, goal=(30, 0, 2))
    for _ in range(100):
        plant.command(safety.step(plant.motion.as_state(), ram(plant.time, plant.motion)).thrusts)
        plant.advance()
    safety.descend()
    assert abs(safety.estimate.torque_bias.value[1]) < 0.1 * X500.vehicle.inertia[1]
