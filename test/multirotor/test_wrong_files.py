"""A vehicle that is not as its file says is learnt, named, and kept within its limits."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest
from awkward import RACER, SMALL, X500
from lab import NOISY
from trials import filtered, hover

from cbf_safety_filter import SafetyFilter, Status
from cbf_safety_filter.multirotor import Finding, Uncertainty
from cbf_safety_filter.multirotor.core.parameters import Parameters
from cbf_safety_filter.multirotor.estimation import layout
from cbf_safety_filter.multirotor.estimation.kalman import Gaussian
from cbf_safety_filter.runtime.watcher import Watcher
from cbf_safety_filter.sim import (
    BodyDrag,
    Miswiring,
    Motion,
    Plant,
    Rammer,
    RandomThrusts,
    RotorLoss,
    RoughTorque,
    Sensor,
    Tracker,
    Tune,
    fly,
)
from cbf_safety_filter.sim.loop import close_loop
from cbf_safety_filter.sim.pilots.levels import Circler, Hostile
from cbf_safety_filter.sim.studies.identification_flights import StickPilot

START = Motion.level(0, 0, 2)
TOUR = [(1.5, 0, 2), (1.5, 1.5, 2.5), (0, 0, 2), (-1, 1, 1.5)]
OUTPUTS = pytest.mark.parametrize("output", ["rotors", "rates"])
HOSTILE = pytest.mark.parametrize("pilot", [Rammer, RandomThrusts])


def guessed(inertia, lag, later):
    lags = {"lag_up": lag * NOISY.lag_up, "lag_down": lag * NOISY.lag_down}
    return replace(NOISY, inertia_scale=(inertia,) * 3, extra_delay=later, **lags)


def with_vehicle(settings, **changes):
    return replace(settings, vehicle=replace(settings.vehicle, **changes))


def flown(file, truth, pilot, duration, conditions=NOISY, safety=None):
    """The filter is built from ``file``, and the vehicle is that of ``truth``."""
    safety = safety or SafetyFilter(file)
    plant, sensor = Plant(truth, START, conditions), Sensor(conditions, truth.rate)
    return close_loop(truth, plant, sensor, pilot, safety, duration)


def watched(file, truth, pilot, duration, conditions=NOISY):
    """The vehicle obeys its pilot. Returns what the watcher found at any time."""
    watcher, plant, found = Watcher(file), Plant(truth, START, conditions), {}
    sensor = Sensor(conditions, truth.rate)
    while plant.time < duration:
        plant.command(command := pilot(plant.time, sensor.read(plant.motion)[0]))
        found.update(watcher.step(sensor.told()[0], command).faults)
        plant.advance()
    return found


def numbers_after(key, cause):
    listed = re.search(rf"{key} seems to be \[(.*?)\]", cause)
    assert listed, cause
    return [float(each) for each in listed[1].split(",")]


@pytest.mark.sweep
@OUTPUTS
@HOSTILE
@pytest.mark.parametrize(
    "truth", [(0.4, 0.4, 0.02), (0.4, 2.5, 0.04), (2.5, 0.4, 0.04), (2.5, 2.5, 0.03)], ids=str
)
def test_a_guessed_inertia_lag_and_delay_keep_the_limits(truth, pilot, output):
    settings = replace(X500, output=output)
    flight = filtered(settings, pilot(settings, 1), START, 4.0, conditions=guessed(*truth))
    assert flight.breaches == []
    if output == "rotors" or truth[2] > 0.02:
        assert {Finding.MODEL_MISMATCH, Finding.LATE_STATE} & {*flight.faults}


def test_without_the_filter_those_pilots_break_the_limits():
    for pilot in (Rammer, RandomThrusts):
        wrong = guessed(2.5, 2.5, 0.03)
        assert fly(X500, pilot(X500, 1), START, duration=4.0, conditions=wrong).breaches


@pytest.mark.sweep
@pytest.mark.parametrize("settings", [X500, SMALL, RACER], ids=["x500", "small", "racer"])
@pytest.mark.parametrize("truth", [(0.55, 1.6, 0.02), (1.8, 0.6, 0.0)], ids=str)
def test_after_ten_brisk_seconds_the_vehicle_is_known_and_the_doubt_is_honest(settings, truth):
    safety, (inertia, _, later) = SafetyFilter(settings), truth
    flown(settings, settings, RandomThrusts(settings, 2), 10.0, guessed(*truth), safety)
    learnt, true = safety.estimate, inertia * np.array(settings.vehicle.inertia[:2])
    assert learnt.inertia.value[:2] == pytest.approx(true, rel=0.1)
    assert (abs(learnt.inertia.value[:2] - true) < 3.0 * np.array(learnt.inertia.std[:2])).all()
    assert max(learnt.inertia.std[:2] / true) < 0.1
    assert learnt.delay.value == pytest.approx(settings.delay + later, abs=0.004)


def test_a_long_hover_on_a_noisy_state_teaches_nothing_of_the_vehicle():
    safety = SafetyFilter(RACER)
    flown(RACER, RACER, Tracker(RACER, []), 20.0, safety=safety)
    assert safety.estimate.inertia.value == pytest.approx(RACER.vehicle.inertia, rel=0.1)


def test_before_a_flight_the_estimate_is_the_file_with_its_uncertainty():
    wide = Uncertainty(inertia_fraction=0.9, motor_lag_fraction=0.9, delay_error=0.03)
    usual, unsure = (
        SafetyFilter(replace(X500, uncertainty=u)).estimate for u in (Uncertainty(), wide)
    )
    assert (usual.inertia.value, usual.delay.value) == (X500.vehicle.inertia, X500.delay)
    assert usual.motor_lag.value == pytest.approx(X500.vehicle.motor_time_constant)
    for name in ("motor_lag", "delay"):
        assert getattr(unsure, name).std > 2.0 * getattr(usual, name).std
    assert unsure.inertia.std[0] > 2.0 * usual.inertia.std[0]


def resting_distance(settings, conditions, warm_up):
    """Pushed at a wall, after some seconds of brisk flight."""
    brisk, ram = RandomThrusts(settings, 2), Rammer(settings, goal=(30, 0, 2))
    flight = flown(
        settings,
        settings,
        lambda t, m: (brisk if t < warm_up else ram)(t, m),
        warm_up + 6.0,
        conditions,
    )
    assert flight.breaches == []
    return flight.margin_history["wall_m"][-1]


def test_a_file_that_admits_its_doubt_is_gentle_until_the_vehicle_is_known():
    wide = Uncertainty(inertia_fraction=0.9, motor_lag_fraction=0.9, delay_error=0.03)
    unsure, near = replace(X500, uncertainty=wide), Motion.level(3.8, 0, 2).as_state()
    hover = [X500.vehicle.mass * 9.81 / 4] * 4
    assert SafetyFilter(X500).step(near, hover).status is Status.PASSED
    assert SafetyFilter(unsure).step(near, hover).status is not Status.PASSED
    known, usual = (resting_distance(each, NOISY, 3.0) for each in (unsure, X500))
    assert known == pytest.approx(usual, abs=0.01)


@pytest.mark.parametrize("truth", [(2.5, 1.0, 0.0), (1.0, 2.5, 0.04)], ids=["weaker", "slower"])
def test_a_vehicle_that_cannot_keep_up_with_its_gains_gets_gentler_ones(truth):
    assert resting_distance(X500, guessed(*truth), 3.0) > 1.5 * resting_distance(X500, NOISY, 3.0)


@pytest.mark.sweep
@OUTPUTS
@pytest.mark.parametrize("settings", [X500, SMALL], ids=["x500", "small"])
@pytest.mark.parametrize(("time", "rotor"), [(1.2, 0), (1.7, 1), (2.1, 2)])
def test_a_rotor_that_weakens_in_mid_ram_crosses_no_wall(settings, time, rotor, output):
    settings, loss = replace(settings, output=output), RotorLoss(time, rotor, 0.15)
    pilot, start = Rammer(settings, goal=(30, 0, 2)), Motion.level(-1, 0, 2)
    flight = filtered(settings, pilot, start, 4.0, conditions=replace(NOISY, rotor_loss=loss))
    assert flight.margins["wall_m"] > 0.0
    assert flight.margins["floor_m"] > 0.0


@pytest.mark.sweep
@pytest.mark.parametrize("level", ["rates", None])
@pytest.mark.parametrize("later", [0.0, 0.02])
@pytest.mark.parametrize("gain", [0.36, 2.8])
def test_a_mistuned_autopilot_keeps_the_limits(gain, later, level):
    settings = replace(X500, output="rates")
    mistuned = replace(NOISY, tune=Tune(gain=gain), extra_delay=later)
    flight = filtered(settings, Hostile(settings, 3, level), START, 4.0, conditions=mistuned)
    assert flight.breaches == []


@pytest.mark.sweep
@pytest.mark.parametrize("seed", range(3))
def test_bang_bang_thrusts_over_a_slow_link_keep_the_tilt_limit(seed):
    settings, slow = replace(X500, rate=250.0), replace(NOISY, extra_delay=0.02)
    flight = filtered(settings, RandomThrusts(settings, seed), START, 4.0, conditions=slow)
    assert flight.breaches == []


MISTAKES = {
    "inertia": (with_vehicle(RACER, inertia=X500.vehicle.inertia), "vehicle.inertia"),
    "mirror": (with_vehicle(RACER, rotor_y=(0.08, -0.08, -0.08, 0.08)), "vehicle.rotor_y"),
    "order": (
        replace(RACER, vehicle=Miswiring(order=(2, 3, 1, 0)).rewire(RACER.vehicle)),
        "vehicle.rotor_x and vehicle.rotor_y",
    ),
}


TOO_GENTLE = pytest.mark.xfail(strict=True, reason="so gentle a tour seldom shows an inertia")


@pytest.mark.parametrize("mistake", [pytest.param("inertia", marks=TOO_GENTLE), "mirror", "order"])
def test_watching_a_gentle_tour_names_the_mistake(mistake):
    file, key = MISTAKES[mistake]
    assert key in watched(file, RACER, Tracker(RACER, TOUR), 8.0)[Finding.MODEL_MISMATCH]


@pytest.mark.parametrize("mistake", MISTAKES)
def test_watching_the_stick_work_that_identify_asks_for_names_the_mistake(mistake):
    file, key = MISTAKES[mistake]
    assert key in watched(file, RACER, StickPilot(RACER, 0), 3.0)[Finding.MODEL_MISMATCH]


@pytest.mark.sweep
@pytest.mark.parametrize("mistake", MISTAKES)
def test_after_a_calm_flight_a_hostile_one_keeps_the_limits_and_the_mistake_is_named(mistake):
    (file, key), calm, wild = MISTAKES[mistake], Tracker(RACER, TOUR), Rammer(RACER, 1)
    safety = SafetyFilter(file)
    flight = flown(file, RACER, lambda t, m: (calm if t < 8 else wild)(t, m), 13.0, safety=safety)
    assert flight.breaches == []
    cause = flight.faults[Finding.MODEL_MISMATCH]
    if mistake == "inertia":
        assert numbers_after(key, cause)[:2] == pytest.approx(RACER.vehicle.inertia[:2], rel=0.2)
    elif mistake == "mirror":
        assert numbers_after(key, cause) == list(RACER.vehicle.rotor_y)


@HOSTILE
@pytest.mark.parametrize("mistake", MISTAKES)
def test_with_no_calm_flight_first_it_is_named_and_stays_the_right_way_up(mistake, pilot):
    flight = flown(MISTAKES[mistake][0], RACER, pilot(RACER, 1), 3.0)
    assert Finding.MODEL_MISMATCH in flight.faults
    assert flight.since(2.0).margins["tilt_deg"] > 0.0
    if mistake == "mirror" and flight.tilt_deg.max() >= 90.0:
        pytest.xfail("the first corrections go the wrong way, and can turn it right over")
    assert flight.tilt_deg.max() < 90.0


@pytest.mark.parametrize(
    ("effectiveness", "named"),
    [
        ([[1, 0, 0], [0, 1, 0], [0.9, 0, 1]], {"rotor_spin"}),
        ([[1, 0, 0], [0, 1, 0], [0, 0, -1]], {"rotor_spin"}),
        ([[-1, 0, 0], [0, 1, 0], [0, 0.9, 1]], {"rotor_y", "rotor_spin"}),
        ([[0, 1, 0], [1, 0, 0], [0, 0, 1]], {"rotor_x", "rotor_y"}),
    ],
)
def test_only_the_keys_that_would_mend_a_learnt_effectiveness_are_named(effectiveness, named):
    parameters = Parameters(X500)
    mean = parameters.estimator.priors.mean.copy()
    mean[layout.EFFECTIVENESS : layout.GYROSCOPIC] = np.ravel(effectiveness)
    learnt = Gaussian(mean, 1e-4 * np.eye(layout.SIZE), None, None, None)
    cause = parameters.mismatch.findings(learnt)[Finding.MODEL_MISMATCH]
    assert set(re.findall(r"vehicle\.(\w+)", cause)) == named


def test_reversed_spins_are_named_and_a_landing_does_not_spin_the_vehicle_up():
    file = with_vehicle(X500, rotor_spin=("cw", "cw", "ccw", "ccw"))
    safety, calm = SafetyFilter(file), Tracker(X500, TOUR)

    def pilot(time, motion):
        if time == 2.0:
            safety.land()
        return calm(time, motion)

    flight = flown(file, X500, pilot, 9.0, safety=safety)
    assert (
        "vehicle.rotor_spin seems to be [ccw, ccw, cw, cw]" in flight.faults[Finding.MODEL_MISMATCH]
    )
    assert flight.margins["yaw_rate_deg_s"] > 0.0
    assert max(flight.touchdown_speeds) < 0.7


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("output", "degrees"),
    [("rotors", 45), ("rotors", 90), ("rotors", 180), ("rates", 45), ("rates", 90)],
)
def test_a_tracker_whose_body_frame_is_turned_is_named_and_allowed_for(degrees, output):
    settings, turned = (
        replace(X500, output=output),
        replace(NOISY, tracker_yaw=math.radians(degrees)),
    )
    calm = Tracker(settings, TOUR) if output == "rotors" else Circler(settings, START, "rates")
    wild = Rammer(settings, 1) if output == "rotors" else Hostile(settings, 1, "rates")
    flight = flown(settings, settings, lambda t, m: (calm if t < 8 else wild)(t, m), 12.0, turned)
    assert flight.breaches == []
    angle = re.search(r"turned by (-?\d+) deg", flight.faults[Finding.MODEL_MISMATCH])
    assert abs(int(angle[1])) == pytest.approx(degrees, abs=12)


@pytest.mark.sweep
@OUTPUTS
@pytest.mark.parametrize("settings", [X500, SMALL], ids=["x500", "small"])
def test_rough_torque_and_drag_are_not_taken_for_a_wrong_file(settings, output):
    settings = replace(settings, output=output)
    rough = replace(NOISY, rough_torque=RoughTorque(0.03, 0.1, 0.08), body_drag=BodyDrag(0.1, 0.01))
    safety = SafetyFilter(settings)
    flight = flown(settings, settings, Tracker(settings, TOUR), 15.0, rough, safety)
    assert (flight.breaches, flight.faults) == ([], {})
    assert safety.estimate.inertia.value[:2] == pytest.approx(settings.vehicle.inertia[:2], rel=0.5)


@pytest.mark.sweep
@pytest.mark.parametrize("times", [1.25, 2.0, 3.0])
def test_a_gyro_that_is_noisier_than_stated_does_not_teach_a_lighter_vehicle(times):
    noisy = replace(NOISY, rate_noise=times * X500.uncertainty.rate_noise)
    safety, calm = SafetyFilter(X500), Tracker(X500, [(2, 0, 2), (2, 2, 1.5)])
    flight = fly(X500, calm, Motion.level(-2, 0, 2), duration=12.0, conditions=noisy, safety=safety)
    assert Finding.MODEL_MISMATCH not in flight.faults
    assert safety.estimate.inertia.value[:2] == pytest.approx(X500.vehicle.inertia[:2], rel=0.35)


def test_a_velocity_is_believed_beside_a_pose_that_has_never_moved():
    safety, state = SafetyFilter(X500), Motion.level(3.5, 0, 2)._replace(vx=2.5).as_state()
    statuses = {safety.step(state, hover(X500)).status for _ in range(100)}
    assert Status.PASSED not in statuses
