"""Safety mechanisms that an ordinary hostile flight would not miss."""

import math
from dataclasses import replace

import numpy as np
import pytest
from trials import filtered, hover, idle, x500

from cbf_safety_filter import SafetyFilter, Status
from cbf_safety_filter.multirotor import GRAVITY
from cbf_safety_filter.multirotor.barriers.recursion import evaluate, meets
from cbf_safety_filter.multirotor.model.chains import STATE_COUNT
from cbf_safety_filter.sim import Conditions, Motion, Plant, Rammer, Sensor
from cbf_safety_filter.sim.fleet import box, make_vehicle, shipped
from cbf_safety_filter.sim.loop import close_loop

X500 = x500(rate=100.0)


def leaning(z, roll_deg, **changes):
    half = math.radians(roll_deg) / 2
    return Motion.level(0, 0, z)._replace(qx=math.sin(half), qw=math.cos(half), **changes)


def flying(settings=X500):
    safety = SafetyFilter(settings)
    safety.reset(on_ground=False)
    return safety


@pytest.mark.parametrize("offset", [0.02, -0.02])
def test_a_mass_off_centre_is_learnt_and_the_tilt_limit_holds(offset):
    true = replace(X500.vehicle, rotor_x=tuple(x - offset for x in X500.vehicle.rotor_x))
    plant, ram = (
        Plant(replace(X500, vehicle=true), Motion.level(0, 0, 2)),
        Rammer(X500, goal=(30, 0, 2)),
    )

    def pilot(time, motion):
        return None if time < 5.0 else ram(time, motion)

    flight = close_loop(X500, plant, Sensor(Conditions(), 100.0), pilot, SafetyFilter(X500), 12.0)
    rest = SafetyFilter(X500).tuning.rest_distance
    assert flight.speed[499] < 0.05
    assert flight.breaches == []
    assert flight.margin_history["wall_m"][-1] == pytest.approx(rest, abs=0.03)


@pytest.mark.parametrize(
    ("conditions", "goal", "key"),
    [
        (Conditions(wind=(1.0, 0.0, 0.0)), (30, 0, 2), "wall_m"),
        (Conditions(mass_scale=1.1), (3, 0, -9), "floor_m"),
    ],
    ids=["wind", "mass"],
)
def test_a_steady_force_is_learnt_and_costs_no_margin(conditions, goal, key):
    start = Motion.level(3, 0, 1.2)
    pushed, calm = (
        filtered(X500, Rammer(X500, goal=goal), start, 5.0, conditions=each).margin_history[key][-1]
        for each in (conditions, None)
    )
    assert pushed == pytest.approx(calm, abs=0.01)


def test_an_old_state_is_judged_where_the_vehicle_is_by_now():
    state = Motion.level(3.2, 0, 2)._replace(vx=2.0).as_state()
    patient = replace(X500, state_timeout=1.0)
    statuses = [flying(patient).step(state, hover(X500), age).status for age in (0.0, 0.5)]
    assert statuses[0] is Status.PASSED
    assert statuses[1] is not Status.PASSED


def test_slow_motors_do_not_carry_the_vehicle_past_its_tilt_limit():
    settings = x500(box(40, 40), vehicle=make_vehicle(1.0, 3.0, 0.08), rate=500.0, delay=0.0)
    roll = [settings.vehicle.thrust_max * (y > 0) for y in settings.vehicle.rotor_y]
    flight = filtered(settings, lambda *_: roll, Motion.level(0, 0, 2), 1.0)
    assert flight.margins["tilt_deg"] > 0.0


def test_a_sharp_corner_is_approached_without_a_conflict_between_its_walls():
    settings = x500([(0, -3), (16, 0), (0, 3)], rate=100.0)
    flight = filtered(settings, Rammer(settings, goal=(60, 0, 2)), Motion.level(1, 0, 2), 6.0)
    assert flight.breaches == []
    assert {Status.RELAXED, Status.RECOVERING}.isdisjoint(flight.statuses)


def test_a_pilot_cannot_weaken_the_braking_by_cutting_the_thrust():
    settings = x500(box(16, 12), rate=100.0)
    settings = replace(settings, room=replace(settings.room, ceiling=30.0))
    ram = Rammer(settings, goal=(30, 0, 25))

    def pilot(time, motion):
        return ram(time, motion) if motion.x < 4.0 else idle(settings)

    flight = filtered(settings, pilot, Motion.level(-4, 0, 25), 5.0)
    sinking = -np.diff(flight.velocity[:, 2]) * settings.rate
    assert sinking[flight.tilt_deg[1:] > 20.0].max() < 0.4 * GRAVITY
    assert flight.breaches == []


def test_a_long_dash_is_held_just_under_the_speed_limit():
    settings = x500(box(80, 20), rate=100.0)
    flight = filtered(settings, Rammer(settings, goal=(90, 0, 2)), Motion.level(-30, 0, 2), 4.0)
    assert 0.0 < flight.margins["speed_m_s"] < 0.5


def test_a_spin_about_the_thrust_axis_is_held_to_its_limit():
    left = [f * (1.5 if rotor > 1 else 0.5) for rotor, f in enumerate(hover(X500))]
    flight = filtered(X500, lambda *_: left, Motion.level(0, 0, 2), 3.0)
    assert 0.0 < flight.margins["yaw_rate_deg_s"] < 45.0


def test_a_fast_roll_is_slowed_even_towards_level():
    result = flying().step(leaning(2, -25, wx=2.0).as_state(), [0.2, 8.5, 8.5, 0.2])
    assert (result.status, result.active) == (Status.FILTERED, "tilt rate")


def test_a_jump_in_the_velocity_teaches_no_wind():
    safety = flying()
    for speed in (0.0, 0.0, 2.0, 2.0, 2.0):
        safety.step(Motion.level(0, 0, 2)._replace(vx=speed).as_state(), hover(X500))
    assert math.hypot(*safety.estimate.wind.value) < 0.01


def test_in_a_conflict_the_pilot_has_no_say():
    state = Motion.level(3.0, 0, 2)._replace(vx=3.9).as_state()
    one, other = (flying(x500()).step(state, command) for command in ([8, 8, 1, 1], [1, 1, 8, 8]))
    assert one.status is other.status is Status.RELAXED
    assert one.thrusts == pytest.approx(other.thrusts, abs=1e-3)


def test_in_a_conflict_the_wall_gives_way_to_the_tilt_limit():
    start = Motion.level(3.2, 0, 2)._replace(vx=4.8)
    assert filtered(X500, lambda *_: hover(X500), start, 1.5).breaches == ["wall_m"]


def test_a_tilted_vehicle_that_dives_at_the_floor_keeps_thrust_in_hand_to_level():
    safety, state = flying(), leaning(0.9, 33, vz=-3.0).as_state()
    assert safety.step(state, hover(X500)).thrusts.sum() < 0.97 * 4 * X500.vehicle.thrust_max


def test_no_cluster_takes_the_vehicle_over_at_the_very_edge_of_its_safe_set():
    safety = SafetyFilter(shipped("x500"))
    clusters = safety._parameters.clusters
    for index, fit in safety.fits.items():
        wall, (a, b) = fit.cluster.walls[0], fit.cluster.vertices[:2]
        for depth, welcome in ((1.1 * fit.tuning.position_margin, False), (0.3, True)):
            states = np.zeros(STATE_COUNT)
            states[:2], states[-1] = np.add(a, b) / 2 + np.multiply(wall.normal, depth), 1.0
            table = clusters.tables[index]
            assert index in clusters.around(states)
            assert meets(evaluate(table.barriers, states)[0], table.handover) == welcome


def test_the_floor_does_not_shove_a_vehicle_that_has_just_risen_past_it():
    safety, results = SafetyFilter(X500), []
    for z in np.arange(0.3, 0.56, 0.001):
        results.append(safety.step(Motion.level(0, 0, z)._replace(vz=0.1).as_state(), hover(X500)))
    assert {result.status for result in results} == {Status.GROUNDED, Status.PASSED}


def test_a_pilot_who_cuts_the_thrust_in_mid_hop_is_left_some_torque():
    safety = SafetyFilter(X500)
    safety.step(Motion.level(0, 0, 0).as_state(), hover(X500))
    safety.note_jump()
    result = safety.step(leaning(0.05, 10, wx=2.0, vz=0.5).as_state(), idle(X500))
    assert result.status is Status.FILTERED
    assert result.thrusts @ X500.vehicle.rotor_y < -0.5
    assert result.thrusts.sum() < 0.6 * X500.vehicle.mass * GRAVITY


def test_below_the_floor_the_filter_adds_no_lift_to_the_pilots():
    safety = SafetyFilter(X500)
    safety.step(Motion.level(0, 0, 0).as_state(), hover(X500))
    safety.note_jump()
    rolling, weak = leaning(0.05, 22, wx=0.5, vz=0.5).as_state(), [3.6, 3.6, 0.2, 0.2]
    result = safety.step(rolling, weak)
    assert result.active
    assert result.thrusts.sum() < sum(weak)


def test_a_vehicle_that_lies_on_its_side_is_left_idling():
    result = SafetyFilter(X500).step(leaning(0.1, 90).as_state(), hover(X500))
    assert (list(result.thrusts), result.active) == (idle(X500), "tilt")
