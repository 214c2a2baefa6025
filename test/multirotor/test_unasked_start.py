"""With no command to fly, only a fall starts the motors."""

import math
import random
from dataclasses import replace

import pytest
from awkward import LAB, X500, in_the_lab
from trials import filtered, idle

from cbf_safety_filter import SafetyFilter, Status
from cbf_safety_filter.sim import Motion, Sensor, StateFault, fly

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


def smooth_step(shape):
    return lambda t: (0.0, 2.0 - shape(min(max(t - 0.1, 0.0), 1.0)))


IN_A_HAND = {
    "first seen at a walk": lambda t: (1.3 * t, 1.2),
    "first seen at a run": lambda t: (3.0 * t, 1.2),
    "bobbing": lambda t: (0.7 * t, 1.2 + 0.02 * math.sin(4.0 * math.pi * t)),
    "bobbing downwards first": lambda t: (0.7 * t, 1.2 + 0.02 * math.cos(4.0 * math.pi * t)),
    "lowered evenly": lambda t: (0.0, 2.0 - min(t, 1.0)),
    "lowered with a jerk": smooth_step(lambda s: s),
    "lowered on a cosine": smooth_step(lambda s: 0.5 - 0.5 * math.cos(math.pi * s)),
    "lowered on a cubic": smooth_step(lambda s: s * s * (3.0 - 2.0 * s)),
    "lowered with the least jerk": smooth_step(lambda s: s**3 * (10.0 - 15.0 * s + 6.0 * s * s)),
    "lifted": smooth_step(lambda s: -s * s * (3.0 - 2.0 * s)),
}


def carried(settings, path, nominal=None, seed=0, **faults):
    """Return the most thrust of any rotor while the vehicle follows x and z in time."""
    safety, h, most = SafetyFilter(settings), 1e-5, 0.0
    sensor = Sensor(in_the_lab(settings, **faults), settings.rate, seed)
    for tick in range(round(1.6 * settings.rate)):
        (x, z), (later_x, later_z) = path(tick / settings.rate), path(tick / settings.rate + h)
        sensor.read(Motion(x - 2.0, 0.0, z, vx=(later_x - x) / h, vz=(later_z - z) / h))
        state, age = sensor.told()
        most = max(most, *safety.step(state, nominal, age).thrusts)
    return most


@pytest.mark.parametrize("name", IN_A_HAND)
@pytest.mark.parametrize("rate", [50.0, 250.0])
@pytest.mark.parametrize(
    "faults",
    [{}, {"age_periods": 2, "hold_periods": 1}, {"state_fault": StateFault("poses alone")}],
    ids=["odometry", "late", "poses alone"],
)
def test_before_any_command_no_hand_starts_the_rotors(name, rate, faults):
    most = carried(replace(X500, rate=rate), IN_A_HAND[name], **faults)
    assert most == X500.vehicle.thrust_min


@pytest.mark.parametrize("name", [name for name in IN_A_HAND if "run" not in name])
def test_nor_does_a_walk_while_the_controller_sends_zeros(name):
    assert carried(X500, IN_A_HAND[name], [0.0] * 4) == X500.vehicle.thrust_min


@pytest.mark.parametrize("rate", [50.0, 250.0])
@pytest.mark.parametrize(
    "faults",
    [{"age_periods": 2, "hold_periods": 1}, {"state_fault": StateFault("poses alone")}],
    ids=["late", "poses alone"],
)
def test_a_free_fall_from_the_same_hand_does(rate, faults):
    def dropped(t):
        return 0.7 * t, 3.0 - 0.5 * 9.0 * max(t - 1.2, 0.0) ** 2

    assert carried(replace(X500, rate=rate), dropped, **faults) > 5.0
