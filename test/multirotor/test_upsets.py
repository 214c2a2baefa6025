"""A vehicle that is past its tilt limit is righted, and stopped."""

import copy
import math
from dataclasses import replace

import numpy as np
import pytest
from awkward import LAB, X500, in_the_lab
from trials import filtered, hover, room_of

from cbf_safety_filter import SafetyFilter, Status
from cbf_safety_filter.sim import Motion, Rammer, fly
from cbf_safety_filter.sim.fleet import box

LEANS = (20, 33, 42, 55, 69, 75, 90, 120, 150, 180)


def leaning(degrees, height):
    half = math.radians(degrees) / 2
    return Motion(0, 0, height, qx=0.8 * math.sin(half), qy=0.6 * math.sin(half), qw=math.cos(half))


def run(flight):
    return np.hypot(*flight.position[:, :2].T).max()


@pytest.mark.sweep
@pytest.mark.parametrize("name", LAB)
@pytest.mark.parametrize(
    ("told", "more_height"), [(False, 0.0), (None, 0.7)], ids=["flying", "seen to fall"]
)
def test_from_any_lean_at_rest_it_runs_under_two_metres(name, told, more_height):
    """With no word that it flies and no command, the rotors wait until a fall is beyond a hand."""
    settings = replace(
        LAB[name], rate=min(LAB[name].rate, 200.0), room=room_of(box(8, 8), ceiling=5.0)
    )
    safety, noisy, runs = SafetyFilter(settings), in_the_lab(settings), []
    safety.reset(on_ground=told)
    for lean in LEANS:
        start, fresh = leaning(lean, more_height + (2.0 if lean <= 120 else 3.7)), copy.copy(safety)
        flight = fly(settings, lambda *_: None, start, duration=2, safety=fresh, conditions=noisy)
        assert flight.margins["floor_m"] > 0.0
        runs.append(run(flight))
    assert max(runs) < 2.0
    assert told is None or all(smaller < min(runs[i:]) + 0.7 for i, smaller in enumerate(runs))


def test_the_pilot_is_heard_again_only_once_the_vehicle_has_been_stopped():
    flight = filtered(X500, Rammer(X500, goal=(0, -30, 2)), leaning(69, 2.0), 3.0)
    heard = next(i for i, status in enumerate(flight.statuses) if status is not Status.RECOVERING)
    assert flight.speed[heard] < 0.4
    assert flight.since(0.4).breaches == []


def test_righting_uses_all_of_the_rotors():
    thrusts = SafetyFilter(X500).step(leaning(100, 2.0).as_state(), hover(X500)).thrusts
    limits = X500.vehicle.thrust_min, X500.vehicle.thrust_max
    assert (thrusts.min(), thrusts.max()) == pytest.approx(limits)


def test_a_knock_in_flight_is_mended():
    safety = SafetyFilter(X500)
    safety.reset(on_ground=False)
    start = Motion.level(0, 0, 2)._replace(wx=14.0, wy=-6.0, vx=1.5)
    flight = fly(X500, lambda *_: None, start, duration=2.5, safety=safety)
    assert flight.breaches == ["tilt_deg"]
    assert run(flight) < 2.0
