"""Each fault outside the file does to the vehicle, or to its state, what it says."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from cbf_safety_filter.cli import arguments, main
from cbf_safety_filter.multirotor.settings import GRAVITY, Uncertainty
from cbf_safety_filter.shipped import shipped_file
from cbf_safety_filter.sim import (
    BodyDrag,
    Conditions,
    HeadingStep,
    Miswiring,
    Motion,
    Plant,
    RotorLoss,
    RoughTorque,
    Sensor,
    SlungLoad,
    Tracker,
    fly,
)
from cbf_safety_filter.sim.plant.named_faults import (
    FAULTS,
    MIXED,
    chosen_faults,
    with_named_faults,
)
from cbf_safety_filter.sim.plant.vehicle_faults import with_vehicle_faults

HIGH = Motion.level(0.0, 0.0, 100.0)
TUMBLING = Motion(1, 2, 3, 4, 5, 6, *Rotation.from_rotvec([0.3, -0.4, 1.0]).as_quat(), 1, -2, 3)


def drawn(settings, name):
    return [with_named_faults(Conditions(), settings, [name], seed, 4.0) for seed in range(300)]


def test_a_guessed_vehicle_is_off_by_one_factor_on_every_axis(x500):
    guesses = drawn(x500, "guessed")
    inertias = np.array([each.inertia_scale for each in guesses])
    lags = np.array([each.lag_up / Conditions.lag_up for each in guesses])
    for factors in (inertias, lags):
        assert 0.4 <= factors.min() < 0.45 and 2.3 < factors.max() <= 2.5
        assert np.median(factors) == pytest.approx(1.0, abs=0.15)
    assert (inertias.max(axis=1) / inertias.min(axis=1)).max() <= 1.1**2
    assert all(0.02 <= each.extra_delay <= 0.04 for each in guesses)


def test_a_mistuned_autopilot_is_off_either_way_and_half_are_later(x500):
    tunes = drawn(x500, "mistuned")
    gains = [each.tune.gain for each in tunes]
    assert 1 / 2.8 <= min(gains) < 0.4 and 2.6 < max(gains) <= 2.8
    assert np.mean([each.extra_delay for each in tunes]) == pytest.approx(0.01, abs=0.002)


@pytest.mark.parametrize(("fraction", "least"), [(0.2, 0.8), (0.9, 1 / 1.9)])
def test_the_envelope_is_drawn_from_the_stated_errors(x500, fraction, least):
    stated = Uncertainty(inertia_fraction=fraction, motor_lag_fraction=fraction, delay_error=0.02)
    settings = replace(x500, uncertainty=stated)
    draws = [
        with_vehicle_faults(Conditions.draw(stated, seed), settings, (0.0, 0.0), seed)
        for seed in range(40)
    ]
    lags = [each.lag_up / Conditions.lag_up for each in draws]
    for factors in (lags, [each.inertia_scale[0] for each in draws]):
        assert (min(factors), max(factors)) == pytest.approx((least, 1.0 + fraction))
    delays = [each.extra_delay for each in draws]
    assert max(delays) == 0.02 and -x500.delay < min(delays) < 0.0


def test_a_rotor_weakens_at_its_time(x500):
    plant = Plant(x500, HIGH, Conditions(rotor_loss=RotorLoss(1.0, 2, 0.15)))
    hover = np.array(plant.thrusts)
    assert plant.advance(1.0) == pytest.approx(HIGH, abs=1e-9)
    roll = -0.15 * hover[2] * x500.vehicle.rotor_y[2] / x500.vehicle.inertia[0]
    assert plant.advance(0.01).wx == pytest.approx(0.01 * roll, rel=0.01)
    assert plant.thrusts == pytest.approx(hover * [1, 1, 0.85, 1])


def roll_accelerations(plant, ticks):
    return np.diff([plant.advance(0.004).wx for _ in range(ticks)]) / 0.004


def test_rough_torque_has_its_size_and_its_correlation(x500):
    vehicle, start = x500.vehicle, HIGH._replace(z=1e6)
    hover = vehicle.mass * GRAVITY / 4
    spare = min(vehicle.thrust_max - hover, hover - vehicle.thrust_min)
    authority = spare * sum(map(abs, vehicle.rotor_y)) / vehicle.inertia[0]
    rough = Conditions(rough_torque=RoughTorque(1e-4, 0.0, 0.04))
    noise = roll_accelerations(Plant(x500, start, rough), 5000)
    assert noise.std() == pytest.approx(1e-4 * authority, rel=0.15)
    assert np.corrcoef(noise[10:], noise[:-10])[0, 1] == pytest.approx(1 / math.e, abs=0.12)


def test_rough_torque_grows_with_the_torque_in_use(x500):
    plant = Plant(x500, HIGH, Conditions(rough_torque=RoughTorque(0.0, 0.2, 0.004)))
    assert roll_accelerations(plant, 20).std() < 1e-9
    plant.command(np.array(plant.thrusts) + 0.01 * np.sign(x500.vehicle.rotor_y))
    rolling = roll_accelerations(plant, 400)[100:]
    assert rolling.std() / rolling.mean() == pytest.approx(0.2, rel=0.25)


@pytest.mark.parametrize("speed", [2.0, 4.0])
def test_body_drag_is_quadratic_and_vertical_too_and_pitches(x500, speed):
    drag, push = Conditions(body_drag=BodyDrag(0.05, 0.03)), 0.05 * speed**2 * 1e-3
    climbing = Plant(x500, HIGH._replace(vz=speed), drag).advance(1e-3)
    assert (speed - climbing.vz, climbing.wy) == pytest.approx((push, 0.0), rel=0.01, abs=1e-9)
    dashing = Plant(x500, HIGH._replace(vx=speed), drag).advance(1e-3)
    nose_up = -0.03 * push * x500.vehicle.mass / x500.vehicle.inertia[1]
    assert (speed - dashing.vx, dashing.wy) == pytest.approx((push, nose_up), rel=0.01)


def test_a_slung_load_hangs_still_and_swings_as_a_pendulum(x500):
    load = SlungLoad(0.25 * x500.vehicle.mass, 0.8, 0.0)
    assert Plant(x500, HIGH, Conditions(slung_load=load)).advance(2.0) == pytest.approx(HIGH)
    plant = Plant(x500, HIGH, Conditions(slung_load=load))
    plant.motion = HIGH._replace(vx=0.2)
    swing = np.array([plant.advance(0.004).vx for _ in range(1000)])
    pace = math.sqrt(1.25 * GRAVITY / 0.8)
    assert swing == pytest.approx(0.16 + 0.04 * np.cos(pace * 0.004 * np.arange(1, 1001)), abs=3e-3)


def test_a_line_under_the_centre_tips_the_vehicle_and_cannot_push(x500):
    slung = Conditions(slung_load=SlungLoad(0.4, 0.8, 0.05))
    plant = Plant(x500, HIGH, slung)
    plant.motion = HIGH._replace(vx=1.0)
    assert plant.advance(0.1).wy > 0.01  # The load trails, and pulls the belly back.
    plant = Plant(x500, HIGH, slung)
    plant.motion = HIGH._replace(vz=-3.0)
    assert plant.advance(0.05).vz == pytest.approx(-3.0 + 0.05 * GRAVITY * 0.4 / x500.vehicle.mass)


def test_a_heading_step_turns_only_the_orientation_until_its_time():
    sensor = Sensor(Conditions(heading_step=HeadingStep(0.015, 1.0)), 100.0)
    for angle in (1.0, 1.0, 0.0):
        assert sensor.read(TUMBLING)[0] == TUMBLING
        state = sensor.told()[0]
        error = Rotation.from_quat(state.orientation) * Rotation.from_quat(TUMBLING[6:10]).inv()
        assert error.as_rotvec() == pytest.approx([0.0, 0.0, angle])
        rest = [*state.position, *state.velocity, *state.angular_velocity]
        assert rest == [*TUMBLING[:6], *TUMBLING[10:]]


def test_a_turned_tracker_gives_the_same_motion_in_another_body_frame():
    sensor = Sensor(Conditions(tracker_yaw=0.7), 100.0)
    sensor.read(TUMBLING)
    state, true = sensor.told()[0], Rotation.from_quat(TUMBLING[6:10])
    told = Rotation.from_quat(state.orientation)
    assert (true.inv() * told).as_rotvec() == pytest.approx([0.0, 0.0, 0.7])
    assert told.apply(state.angular_velocity) == pytest.approx(true.apply(TUMBLING[10:]))


def test_a_miswired_vehicle_answers_otherwise_and_its_own_pilot_flies_it(x500):
    def answer(miswiring, thrusts):
        plant = Plant(x500, HIGH, Conditions(miswiring=miswiring))
        plant.command(thrusts)
        return np.array(plant.advance(0.02)[10:])

    usual = answer(None, thrusts := [6.0, 5.0, 5.0, 5.0])
    for miswiring, signs in (
        (Miswiring(mirrored=True), [-1, 1, 1]),
        (Miswiring(reversed_spins=True), [1, 1, -1]),
    ):
        assert answer(miswiring, thrusts) == pytest.approx(usual * signs, rel=0.01)
    shuffled = Conditions(miswiring=Miswiring(order=(2, 0, 3, 1)))
    assert answer(shuffled.miswiring, thrusts) == pytest.approx(answer(None, [5.0, 5.0, 6.0, 5.0]))
    for settings, is_safe in ((shuffled.as_wired(x500), True), (x500, False)):
        pilot = Tracker(settings, [(1.0, 1.0, 2.0)])
        flight = fly(x500, pilot, Motion.level(0, 0, 2), duration=2.0, conditions=shuffled)
        assert (not flight.breaches) == is_safe


def test_a_branch_with_every_fault_leaves_its_plant_alone(x500):
    conditions = with_named_faults(Conditions(), x500, list(FAULTS), 0, 0.4)
    plant, untouched = (Plant(x500, HIGH._replace(vx=3.0), conditions) for _ in range(2))
    twin = plant.branch()
    twin.command([8.0, 1.0, 1.0, 8.0])
    twin.advance(0.5)
    assert plant.branch().advance(0.4) == plant.advance(0.4) == untouched.advance(0.4)


def test_a_mix_is_two_or_three_faults_that_can_touch_the_vehicle(x500):
    mixes = [chosen_faults([MIXED], x500, seed) for seed in range(100)]
    assert set(map(len, mixes)) == {2, 3}
    assert set().union(*mixes) == set(FAULTS) - {"miswired", "mistuned"}


def test_stress_flies_named_faults_and_its_replay_has_them(capsys):
    assert (*FAULTS, MIXED) == arguments.FAULT_NAMES
    config = str(shipped_file("config/crazyflie.yaml"))
    flight = ["--seed", "0", "--duration", "1.5", "--faults", "miswired,rough"]
    assert main(["stress", config, "--flights", "1", *flight]) == 1
    assert " ".join(flight) in capsys.readouterr().out
    assert main(["simulate", config, *flight]) == 1
    assert "Its further faults: rough, miswired." in capsys.readouterr().out
    assert main(["stress", config, "--faults", "mistuned"]) == 2
    assert "needs `output: rates`" in capsys.readouterr().err
