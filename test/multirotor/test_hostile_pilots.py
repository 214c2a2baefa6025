import math
from dataclasses import replace

import numpy as np
import pytest
from trials import VEHICLES, filtered, largest_step, x500

from cbf_safety_filter import SafetyFilter, Status
from cbf_safety_filter.multirotor import GRAVITY, Uncertainty
from cbf_safety_filter.sim import Conditions, Motion, Plant, Rammer, RandomThrusts, Tracker, fly
from cbf_safety_filter.sim.fleet import box, make_vehicle
from cbf_safety_filter.sim.scenarios import random_start

ROOMS = {
    "hourglass": [(-5, -4), (0, -0.92), (5, -4), (5, 4), (0, 0.92), (-5, 4)],
    "wedge": [(0, -1.5), (14, 0), (0, 1.5)],
    "corridor": box(12, 0.6),
}


@pytest.mark.sweep
@pytest.mark.parametrize("rate", [100.0, 250.0])
@pytest.mark.parametrize("pilot", [Rammer, RandomThrusts])
@pytest.mark.parametrize("room", ROOMS)
def test_the_x500_keeps_every_limit_that_it_breaks_unfiltered(room, pilot, rate):
    settings = x500(ROOMS[room], rate=rate)
    seed = len(room) + int(rate)
    start = random_start(settings.room, seed)
    assert filtered(settings, pilot(settings, seed), start, 6.0).breaches == []
    assert fly(settings, pilot(settings, seed), start, duration=6.0).breaches


@pytest.mark.sweep
@pytest.mark.parametrize("name", VEHICLES)
@pytest.mark.parametrize("height", [-9.0, 9.0])
def test_ramming_a_sharp_corner_with_a_wrong_model_and_a_tailwind(name, height):
    settings = x500([(0, -3), (12, 0), (0, 3)], vehicle=VEHICLES[name].vehicle, rate=100.0)
    worst = Conditions(
        mass_scale=1.1,
        inertia_scale=(1.2, 1.2, 1.2),
        wind=(1.0, 0.0, 0.0),
        age_periods=3,
        position_noise=0.005,
        velocity_noise=0.02,
        attitude_noise=0.003,
        rate_noise=0.02,
    )
    pilot = Rammer(settings, goal=(40.0, 0.0, height))
    flight = filtered(settings, pilot, Motion.level(1.0, 0.0, 2.0, 1.0), 8.0, conditions=worst)
    assert flight.breaches == []
    assert flight.position[-1, 0] > 10.0


def test_a_sagging_battery_does_not_sink_the_vehicle():
    settings = x500(rate=100.0)
    sagging = Conditions(thrust_sag=0.02)  # a fifth of the thrust is gone by the end
    pilot = Rammer(settings, goal=(0.0, 0.0, -5.0))
    flight = filtered(settings, pilot, Motion.level(0, 0, 1.5), 11.0, conditions=sagging)
    assert 0.03 < flight.margins["floor_m"] < 0.15


def test_the_x500_pushed_at_a_wall_arrives_fast_and_rests_close_and_still():
    settings = x500(box(16, 12))
    flight = filtered(settings, Rammer(settings, goal=(30, 0, 2)), Motion.level(-4, 0, 2, 0.3), 7.0)
    stoppable = math.sqrt(2 * GRAVITY * math.tan(math.radians(35)) * 2.0)
    assert flight.speed[np.argmax(flight.position[:, 0] > 6.0)] > 0.78 * stoppable
    rest = flight.since(5.0)
    assert rest.margin_history["wall_m"].max() < 0.08
    assert rest.margin_history["wall_m"][-1] < 0.06
    assert largest_step(rest) < 0.01
    assert "wall" in rest.active[-1]
    assert flight.status_counts[Status.RELAXED] == 0


def test_a_pilot_held_at_a_wall_can_slide_along_it_and_back_away():
    settings = x500(rate=100.0)
    route = [(6.0, 0.0, 2.0)], [(6.0, 3.0, 2.0)], [(2.0, 3.0, 2.0)]
    legs = [Tracker(settings, leg, 2.0, 2.0) for leg in route]
    flight = filtered(settings, lambda t, m: legs[int(t // 5)](t, m), Motion.level(3, 0, 2), 14.9)
    assert flight.position[999] == pytest.approx((4.8, 3.0, 2.0), abs=0.15)
    assert flight.position[-1] == pytest.approx((2.0, 3.0, 2.0), abs=0.05)


def test_a_noisier_state_is_given_wider_margins():
    noisy = x500(uncertainty=Uncertainty(position_noise=0.03, velocity_noise=0.12))
    conditions = Conditions(position_noise=0.03, velocity_noise=0.12)
    pilot = Rammer(noisy, goal=(30, 0, -5))
    flight = filtered(noisy, pilot, Motion.level(1, 0, 1.5), 5.0, conditions=conditions)
    assert min(flight.margins["wall_m"], flight.margins["floor_m"]) > 3 * 0.03
    assert Status.RECOVERING not in flight.statuses
    wider, usual = (SafetyFilter(each).tuning.position_margin for each in (noisy, x500()))
    assert wider - usual == pytest.approx(3 * (0.03 - 0.005))


def test_no_rotor_is_left_at_a_crawl_from_which_its_response_is_unknown():
    slow_to_yaw = replace(make_vehicle(1.0, 2.5, 0.03), thrust_min=0.0, torque_coefficient=0.002)
    settings = x500(vehicle=slow_to_yaw, rate=100.0)
    safety, plant = SafetyFilter(settings), Plant(settings, Motion.level(0, 0, 2))
    yaw_flat_out, slowest = [6.0, 0.0, 6.0, 0.0], []
    for _ in range(100):
        plant.command(safety.step(plant.motion.as_state(), yaw_flat_out).thrusts)
        plant.advance()
        slowest.append(min(plant.thrusts))
    assert 0.18 < min(slowest) / (GRAVITY / 4) < 0.3
