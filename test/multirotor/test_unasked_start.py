"""With no command to fly, only a fall starts the motors."""

import random

import pytest
from awkward import LAB, X500, in_the_lab
from trials import filtered, idle

from cbf_safety_filter import SafetyFilter, Status
from cbf_safety_filter.sim import Motion, fly

NO_COMMANDS = {"none": None, "zeros": [0.0] * 4, "idle": idle(X500)}
TABLE = Motion.level(0, 0, 1.2)


def idles(states, nominal=None, safety=None):
    safety = safety or SafetyFilter(X500)
    return all(list(safety.step(each.as_state(), nominal).thrusts) == idle(X500) for each in states)


@pytest.mark.parametrize("nominal", NO_COMMANDS)
@pytest.mark.parametrize("place", [(0, 0, 1.2), (7, 0, 2.0), (0, 0, 5.0)])
def test_a_still_vehicle_idles_wherever_the_state_puts_it(place, nominal):
    rng, still = random.Random(0), Motion.level(*place)
    states = (still._replace(vz=rng.gauss(0, 0.04), vx=rng.gauss(0, 0.04)) for _ in range(150))
    assert idles(states, NO_COMMANDS[nominal])


@pytest.mark.parametrize("tick", [3, 60])
def test_one_stray_sample_is_no_fall(tick):
    assert idles(TABLE._replace(vz=-0.25 * (i == tick)) for i in range(100))


def test_a_vehicle_that_is_being_carried_idles():
    assert idles(TABLE._replace(x=0.007 * i, vx=0.7, z=1.2 - 0.002 * i, vz=-0.2) for i in range(99))


def test_a_vehicle_that_is_lowered_briskly_by_hand_idles():
    times = [max(i - 60, 0) / 100 for i in range(110)]
    assert idles(TABLE._replace(z=1.2 - 1.5 * t * t, vz=-3.0 * t) for t in times)


def test_a_landing_that_is_asked_for_on_a_table_starts_nothing():
    safety = SafetyFilter(X500)
    safety.land()
    assert idles([TABLE] * 100, safety=safety)


@pytest.mark.parametrize("name", LAB)
def test_with_no_command_a_vehicle_that_falls_is_caught(name):
    settings = LAB[name]
    noisy = in_the_lab(settings, age_periods=3)
    flight = filtered(settings, lambda *_: None, Motion.level(0, 0, 1.2), 1.5, conditions=noisy)
    assert flight.breaches == []
    assert flight.statuses[-1] is Status.FALLBACK


def test_a_vehicle_that_has_been_held_up_is_caught_when_it_is_let_go():
    safety, noisy = SafetyFilter(X500), in_the_lab(X500)
    assert idles([Motion.level(0, 0, 2.5)] * 50, safety=safety)
    start = Motion.level(0, 0, 2.5)
    flight = fly(X500, lambda *_: None, start, duration=2.0, safety=safety, conditions=noisy)
    assert flight.breaches == []
