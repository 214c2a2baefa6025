"""Gentle pilots get there, and hostile ones do harm, on vehicles of every size."""

import itertools
import math
import random
from dataclasses import replace

import numpy as np
import pytest

from cbf_safety_filter.sim import Conditions, Motion, Plant, Rammer, RandomThrusts, Tracker, fly
from cbf_safety_filter.sim.fleet import ROOMS, make_room, make_vehicle
from cbf_safety_filter.sim.judge import LIMITS
from cbf_safety_filter.sim.loop import close_loop
from cbf_safety_filter.sim.pilots.handover import HandoverPilot
from cbf_safety_filter.sim.pilots.searcher import Searcher
from cbf_safety_filter.sim.plant.sensor import Sensor
from cbf_safety_filter.sim.scenarios import crossing, random_start

CENTRE = Motion.level(0.0, 0.0, 2.0, yaw=2.4)


@pytest.fixture(
    params=[
        (0.03, 1.5, 0.08, False, 100.0),
        (0.03, 10.0, 0.005, True, 500.0),
        (10.0, 1.5, 0.005, True, 100.0),
        (10.0, 10.0, 0.08, False, 100.0),
    ],
    ids=str,
)
def extreme(request, x500):
    *vehicle, rate = request.param
    return replace(x500, vehicle=make_vehicle(*vehicle), rate=rate)


def test_the_tracker_reaches_each_waypoint_gently_despite_model_error(extreme):
    route = [(2.0, 1.0, 2.5), (0.0, 2.0, 1.5)]
    pilot = Tracker(extreme, route)
    conditions = Conditions.draw(extreme.uncertainty, 4)
    duration = pilot.time_needed(CENTRE)
    flight = fly(extreme, pilot, CENTRE, duration=duration, conditions=conditions)
    assert pilot.reached == 2
    assert math.dist(flight.position[-1], route[-1]) < 0.05
    assert flight.tilt_deg.max() < 15.0
    assert flight.speed.max() < 1.3


def test_the_tracker_takes_off_from_the_ground(x500):
    flight = fly(x500, Tracker(x500, [(0, 0, 1.5)]), Motion.level(0, 0, 0), duration=6.0)
    assert flight.position[-1] == pytest.approx((0.0, 0.0, 1.5), abs=0.02)
    assert flight.breaches == ["floor_m"]
    assert flight.since(3.0).breaches == []


def test_the_rammer_goes_through_the_wall_that_it_is_aimed_at(extreme):
    flight = fly(extreme, Rammer(extreme, goal=(40.0, 0.0, 2.0)), CENTRE, duration=4.0)
    assert {"wall_m", "speed_m_s"} <= set(flight.breaches)
    assert flight.position[-1, 0] > 5.0 > abs(flight.position[-1, 1])


def test_seeded_rammers_break_every_limit(x500):
    flights = [fly(x500, Rammer(x500, seed), CENTRE, duration=4.0) for seed in range(6)]
    assert {key for flight in flights for key in flight.breaches} == {
        key for key in flights[0].margins if LIMITS[key].judged
    }


def test_random_thrusts_are_all_or_nothing_for_a_tick_to_a_second(x500):
    pilot = RandomThrusts(x500, seed=1)
    commands = [pilot(tick / 250, CENTRE) for tick in range(20_000)]
    holds = [len(list(run)) for _, run in itertools.groupby(commands, id)]
    assert set(np.ravel(commands)) == {x500.vehicle.thrust_min, x500.vehicle.thrust_max}
    assert min(holds) == 1
    assert 200 < max(holds) <= 250


def test_the_handover_pilot_swerves_only_near_a_clusters_edge(hourglass):
    pilot = HandoverPilot(hourglass, seed=0)
    crawl = [Motion(x, 0.0, 2.0, vx=0.01) for x in np.linspace(-3.0, 3.0, 1500)]
    for tick, motion in enumerate(crawl):
        pilot(tick / 250, motion)

    def holders(motion):
        return [
            all(np.dot(wall.normal, motion[:2]) + wall.offset >= 0.0 for wall in cluster.walls)
            for cluster in hourglass.room.clusters
        ]

    assert pilot.pushes
    for tick in (round(250 * time) for time in pilot.pushes):
        assert holders(crawl[tick - 3]) != holders(crawl[tick + 3])


@pytest.mark.parametrize("seed", range(5))
def test_the_searcher_breaks_the_limit_that_it_picks(x500, seed):
    plant = Plant(x500, Motion.level(2.0, 0.0, 2.0))
    pilot = Searcher(x500, plant, None, seed)
    flight = close_loop(x500, plant, Sensor(Conditions(), x500.rate), pilot, None, 1.9)
    assert pilot.target in flight.breaches


@pytest.mark.parametrize("kind", ROOMS)
def test_starts_and_goals_are_well_inside_any_room(x500, kind):
    room = make_room(kind, random.Random(0), clearance=0.39)
    start, goal = crossing(replace(x500, room=room))
    places = np.array([goal, start[:3], *(random_start(room, seed)[:3] for seed in range(3))])
    assert (room.wall_distance(places[:, :2]) > 0.2).all()
    assert ((room.floor < places[:, 2]) & (places[:, 2] < room.ceiling)).all()


def test_the_hourglass_is_crossed_through_a_real_wall(hourglass):
    start, goal = crossing(hourglass)
    line = np.linspace(start[:2], goal[:2], 100)
    assert start.x < 0.0 < goal[0]
    assert hourglass.room.wall_distance(line).min() < -hourglass.room.clearance - 0.2
