"""The x500 in drawn rooms: seams stop no honest pilot, and walls stop hostile ones."""

from dataclasses import replace

import numpy as np
import pytest
from drawn_rooms import DOOR, box, clustered, outlined, star

from cbf_safety_filter import SafetyFilter, Status, load_config
from cbf_safety_filter.shipped import shipped_file
from cbf_safety_filter.sim import Motion, Rammer, RandomThrusts, Tracker, fly

RATE = 100.0
ROUTES = {
    "L": (
        lambda: outlined([(0, 0), (6, 0), (6, 2), (2, 2), (2, 6), (0, 6)]),
        [(4, 1), (1.8, 0.8), (0.8, 1.8), (1, 4)],
    ),
    "U": (
        lambda: outlined([(0, 0), (6, 0), (6, 5), (4, 5), (4, 2), (2, 2), (2, 5), (0, 5)]),
        [(1, 3), (1.2, 1), (4.8, 1), (5, 3)],
    ),
    "ring": (
        lambda: outlined(box(-3, -3, 3, 3), {"pillar": box(-0.5, -0.5, 0.5, 0.5)}),
        [(2.2, 0), (0, 2.2), (-2.2, 0), (0, -2.2), (2.2, 0)],
    ),
    "round ring": (
        lambda: outlined(star(np.full(100, 3.0)), {"pillar": star(np.full(100, 0.5))}),
        [(2, 0), (0, 2), (-2, 0), (0, -2)],
    ),
    "touching boxes": (
        lambda: clustered({"hall": box(0, 0, 4, 4), "nook": box(4, 1, 8, 3.5)}),
        [(2, 1), (6, 2.6), (2, 2.6)],
    ),
    "door": (lambda: outlined(box(-4, -3, 4, 3), DOOR), [(-2, -1), (2, 1), (2, -1), (-2, 1)]),
    "corridor": (
        lambda: clustered(
            {"hall": box(0, 0, 3, 3), "out": box(3, 1, 6, 1.8), "up": box(5.2, 1.8, 6, 4)}, 0.07
        ),
        [(1.5, 1.4), (5.6, 1.4), (5.6, 3.2)],
    ),
}


@pytest.fixture(scope="module", params=ROUTES)
def course(request):
    build, route = ROUTES[request.param]
    settings = replace(load_config(shipped_file("config/x500.yaml")), room=build(), rate=RATE)
    return settings, Motion.level(*route[0], 2.0, 0.7), [(x, y, 2.0) for x, y in route[1:]]


def follow(course, speed, acceleration):
    settings, start, waypoints = course
    tracker = Tracker(settings, waypoints, speed, acceleration)
    duration = tracker.time_needed(start)
    flight = fly(settings, tracker, start, duration=duration, safety=SafetyFilter(settings))
    for waypoint in waypoints:
        assert np.linalg.norm(flight.position - waypoint, axis=1).min() < 0.1
    assert flight.breaches == []
    return flight


@pytest.mark.sweep
def test_a_brisk_tracker_reaches_every_waypoint(course):
    assert follow(course, 3.0, 4.0).speed.max() > 1.5


@pytest.mark.sweep
def test_a_gentle_flight_across_the_seams_is_not_altered(course):
    flight = follow(course, 1.0, 1.0)
    assert set(flight.status_counts) == {Status.PASSED}
    assert np.array_equal(flight.thrusts, flight.nominal)


@pytest.mark.sweep
@pytest.mark.parametrize("pilot", [Rammer, RandomThrusts])
def test_a_hostile_pilot_crosses_no_true_wall(course, pilot):
    settings, start, _ = course
    flights = [
        fly(settings, pilot(settings, 1), start, duration=8.0, safety=safety)
        for safety in (None, SafetyFilter(settings))
    ]
    assert flights[0].breaches != []
    assert flights[1].breaches == []


def test_a_pilot_who_rams_a_pillar_stops_short_of_it():
    settings = replace(load_config(shipped_file("config/pillar.yaml")), rate=RATE)
    start, goal = Motion.level(1.0, 0.2, 2.0, 0.0), (-2.5, 0.0, 2.0)
    margins = [
        fly(settings, Rammer(settings, goal=goal), start, duration=5.0, safety=safety).margins
        for safety in (None, SafetyFilter(settings))
    ]
    assert margins[0]["wall_m"] < 0 < margins[1]["wall_m"] < 0.3
