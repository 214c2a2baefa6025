"""The plant against closed forms and conservation laws."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from cbf_safety_filter.multirotor.settings import GRAVITY
from cbf_safety_filter.sim import Conditions, Fade, Gust, Legs, Motion, Plant

HIGH = Motion.level(0.0, 0.0, 100.0)


def hover(settings):
    return settings.vehicle.mass * GRAVITY / 4


def unpowered(settings):
    vehicle = replace(settings.vehicle, thrust_min=0.0, motor_time_constant=0.0)
    return replace(settings, vehicle=vehicle, delay=0.0)


def quick(settings):
    """With no lag at all, the plant takes very short steps."""
    vehicle = replace(settings.vehicle, thrust_min=0.0, motor_time_constant=0.005)
    return replace(settings, vehicle=vehicle, delay=0.0)


def held(settings, thrusts, duration, start=HIGH, **conditions):
    plant = Plant(settings, start, Conditions(**conditions))
    plant.command(thrusts)
    plant.advance(duration)
    return plant


def test_hover_thrust_holds_the_vehicle_still(x500):
    assert held(x500, [hover(x500)] * 4, 2.0).motion == pytest.approx(HIGH, abs=1e-9)


def test_with_no_thrust_it_falls_freely(x500):
    motion = held(unpowered(x500), [0.0] * 4, 2.0).motion
    assert (motion.z, motion.vz) == pytest.approx((100.0 - 2.0 * GRAVITY, -2.0 * GRAVITY))


@pytest.mark.parametrize(
    ("raised", "axis", "arm"),
    [((1, 2), 0, 0.174), ((1, 3), 1, 0.174), ((2, 3), 2, 0.016)],
    ids=["left rotors roll right", "rear rotors pitch nose down", "cw rotors yaw left"],
)
def test_rotors_turn_the_body_the_right_way(x500, raised, axis, arm):
    thrusts = [5.0 + (rotor in raised) for rotor in range(4)]
    expected = np.eye(3)[axis] * 2.0 * arm / x500.vehicle.inertia[axis] * 0.1
    assert held(unpowered(x500), thrusts, 0.1).motion[10:] == pytest.approx(expected, abs=1e-9)


def test_a_free_tumble_keeps_its_angular_momentum(x500):
    scale = (1.0, 1.4, 1.0)
    inertia = np.multiply(x500.vehicle.inertia, scale)
    start = HIGH._replace(wx=6.0, wy=-9.0, wz=4.0)
    end = held(unpowered(x500), [0.0] * 4, 2.0, start, inertia_scale=scale).motion
    assert end[10:] != pytest.approx(start[10:], abs=0.5)
    momentum = Rotation.from_quat(end[6:10]).apply(inertia * end[10:])
    assert momentum == pytest.approx(inertia * start[10:], rel=1e-4)


@pytest.mark.parametrize("delay", [0.0, 0.0013, 0.004, 0.008, 0.0107])
@pytest.mark.parametrize(("target", "ratio"), [(8.0, 0.625), (1.0, 1.25)])
def test_rotor_speed_lags_after_an_exact_delay(x500, delay, target, ratio):
    plant = Plant(replace(x500, delay=delay), HIGH)
    for tick in range(1, 12):
        plant.command([target] * 4)
        plant.advance()
        left = math.exp(-max(tick / 250 - delay, 0.0) / (0.02 * ratio))
        speed = math.sqrt(target) + (math.sqrt(hover(x500)) - math.sqrt(target)) * left
        assert plant.thrusts == pytest.approx([speed**2] * 4, rel=1e-9)


def test_long_steps_agree_with_very_short_ones(x500):
    vehicle = replace(x500.vehicle, motor_time_constant=0.005)
    settings = replace(x500, rate=100.0, delay=0.0137, vehicle=vehicle)
    coarse, fine = (Plant(settings, HIGH, Conditions(drag=0.3)) for _ in range(2))
    for thrusts in np.random.default_rng(0).choice([0.2, 8.5], (50, 4)).tolist():
        coarse.command(thrusts)
        coarse.advance()
        fine.command(thrusts)
        for _ in range(50):
            fine.advance(0.0002)
    assert coarse.motion == pytest.approx(fine.motion, abs=2e-3)


@pytest.mark.parametrize(
    ("conditions", "velocity"),
    [
        ({"wind": (1.0, -2.0, 0.5)}, (4.0, -2.0, 0.5)),
        ({"drag": 0.3}, (3.0 * math.exp(-0.3), 0.0, 0.0)),
        ({"gust": Gust(0.2, 0.5, (0.0, 4.0, 0.0))}, (3.0, 2.0, 0.0)),
        ({"mass_scale": 1.25}, (3.0, 0.0, -0.2 * GRAVITY)),
        ({"thrust_sag": 0.1}, (3.0, 0.0, GRAVITY * (10.0 * -math.expm1(-0.1) - 1.0))),
    ],
)
def test_each_model_error_acts_as_stated(x500, conditions, velocity):
    start = HIGH._replace(vx=3.0)
    plant = held(unpowered(x500), [hover(x500)] * 4, 1.0, start, **conditions)
    assert plant.motion[3:6] == pytest.approx(velocity, abs=1e-5)


def test_motors_saturate_and_idle_on_nan(x500):
    plant = held(x500, [math.nan, -1e9, math.inf, 1e300], 0.8)
    low, high = x500.vehicle.thrust_min, x500.vehicle.thrust_max
    assert plant.thrusts == pytest.approx([low, low, high, high])


def test_it_rests_on_the_ground_until_thrust_exceeds_weight(x500):
    start = Motion.level(1.0, 2.0, 0.0, yaw=1.0)
    resting = held(x500, [0.95 * hover(x500)] * 4, 1.0, start, wind=(1.0, 0.0, 0.0))
    assert resting.on_ground
    assert resting.motion == start
    rising = held(x500, [1.1 * hover(x500)] * 4, 1.0, start)
    assert not rising.on_ground
    assert rising.motion.z > 0.3
    assert rising.touchdown_speeds == []


def test_a_fall_records_its_touchdown_speed_once(x500):
    plant = held(unpowered(x500), [0.0] * 4, 2.0, Motion.level(0.0, 0.0, 2.0))
    assert plant.touchdown_speeds == pytest.approx([math.sqrt(4.0 * GRAVITY)], abs=0.1)
    assert plant.motion == Motion.level(0.0, 0.0, 0.0)


def test_the_ground_never_hides_a_breach_of_the_floor(x500):
    settings = replace(x500, room=replace(x500.room, floor=-1.0))
    assert held(settings, [0.0] * 4, 2.0, Motion.level(0.0, 0.0, 1.0)).motion.z < -1.0


def test_a_branch_leaves_the_original_alone(x500):
    original, control = (held(x500, [8.0, 1.0, 3.0, 5.0], 0.004) for _ in range(2))
    branch = original.branch()
    branch.command([0.0] * 4)
    assert branch.advance(0.1) != control.advance(0.1)
    assert original.advance(0.1) == control.motion


@pytest.mark.parametrize(
    ("conditions", "torque"),
    [
        ({"mass_offset": (0.01, 0.0)}, (0.0, 0.04, 0.0)),
        ({"mass_offset": (0.0, 0.01)}, (-0.04, 0.0, 0.0)),
        ({"motor_scales": (0.9, 1.0, 1.0, 1.0)}, (0.0174, 0.0174, 0.0016)),
    ],
    ids=["a mass ahead dips the nose", "a mass to the left dips that side", "a weak rotor dips"],
)
def test_an_imbalance_turns_the_body_the_right_way(x500, conditions, torque):
    spin = held(unpowered(x500), [1.0] * 4, 0.01, **conditions).motion[10:]
    assert spin == pytest.approx(0.01 * np.divide(torque, x500.vehicle.inertia), abs=1e-6)


def test_an_unbalanced_vehicle_starts_at_its_true_hover(x500):
    faults = Conditions(
        mass_offset=(0.02, -0.01),
        motor_scales=(1.0, 0.85, 1.0, 1.0),
        thrust_exponent=1.1,
        lag_on_thrust=True,
    )
    assert Plant(x500, HIGH, faults).advance(1.0) == pytest.approx(HIGH, abs=1e-9)


def test_thrust_itself_can_lag_after_a_longer_delay(x500):
    plant = held(x500, [8.0] * 4, 0.03, lag_on_thrust=True, lag_up=1.0, extra_delay=0.002)
    assert plant.thrusts == pytest.approx([8.0 + (hover(x500) - 8.0) / math.e] * 4)


def test_a_wrong_thrust_curve_is_right_at_a_hover(x500):
    asked = np.array([1.0, 1.0, 0.25, 1.44]) * hover(x500)
    plant = held(unpowered(x500), asked, 0.01, thrust_exponent=0.5)
    assert np.divide(plant.thrusts, hover(x500)) == pytest.approx([1.0, 1.0, 0.5, 1.2])


@pytest.mark.parametrize(("top_only", "low"), [(False, 1.5), (True, 2.0)])
def test_a_fade_takes_its_share_of_every_thrust_or_of_the_greatest(x500, top_only, low):
    plant = held(unpowered(x500), [0.0] * 4, 0.2, fade=Fade(0.05, 0.1, 0.25, top_only))
    plant.command([2.0, 2.0, 99.0, 99.0])
    plant.advance()
    assert plant.thrusts[1:3] == pytest.approx([low, 0.75 * x500.vehicle.thrust_max])


LEGS = Legs(half_width=0.1, height=0.15)


@pytest.mark.parametrize(("share", "falls"), [(0.95, False), (1.1, True)])
def test_it_tips_over_once_the_torque_is_more_than_its_legs_can_carry(x500, share, falls):
    start = Motion.level(1.0, 2.0, 0.0, yaw=1.0)
    left_rotors = share * 2.0 * hover(x500) * LEGS.half_width / (0.174 + LEGS.half_width)
    plant = held(quick(x500), [0.0, left_rotors, left_rotors, 0.0], 2.0, start, legs=LEGS)
    assert (plant.fallen, plant.motion == start) == (falls, not falls)


@pytest.mark.parametrize(("roll_deg", "falls"), [(0.0, False), (20.0, False), (40.0, True)])
def test_set_down_leaning_it_rocks_back_onto_its_feet_or_falls(x500, roll_deg, falls):
    half = math.radians(roll_deg) / 2
    start = Motion(0.0, 0.0, 0.04, qx=math.sin(half), qw=math.cos(half))
    plant = held(quick(x500), [0.0] * 4, 2.0, start, legs=LEGS)
    assert (plant.on_ground, plant.fallen) == (True, falls)
    assert falls or plant.motion[2:8] == (0.0,) * 6


def test_it_slides_to_a_stop_as_friction_says(x500):
    slippery, start = replace(LEGS, friction=0.2), Motion(0.0, 0.0, 0.0, vx=1.0)
    plant = held(quick(x500), [0.0] * 4, 1.0, start, legs=slippery)
    assert plant.motion.x == pytest.approx(1.0 / (2.0 * 0.2 * GRAVITY), abs=0.01)
