"""The filter, and our plant, against a simulator that we did not write."""

from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("rotorpy", reason="RotorPy comes with the test extra")

from cbf_safety_filter import SafetyFilter
from cbf_safety_filter.sim import Conditions, Motion, Plant, Sensor
from cbf_safety_filter.sim.fleet import shipped
from cbf_safety_filter.sim.loop import close_loop
from cbf_safety_filter.sim.pilots.levels import Hostile
from cbf_safety_filter.sim.studies.rotorpy_flights import (
    VEHICLES,
    RotorPyBody,
    fly_rotorpy,
    rotorpy_data,
)

EACH_VEHICLE = pytest.mark.parametrize("name", VEHICLES)


@EACH_VEHICLE
def test_the_shipped_vehicle_is_rotorpys(name):
    vehicle, data = shipped(name).vehicle, rotorpy_data(name)
    x, y, _ = np.transpose(list(data["rotor_pos"].values()))
    for ours, theirs in [
        (vehicle.mass, data["mass"]),
        (vehicle.inertia, [data["Ixx"], data["Iyy"], data["Izz"]]),
        (vehicle.rotor_x, x),
        (vehicle.rotor_y, y),
        (vehicle.torque_coefficient, data["k_m"] / data["k_eta"]),
        (vehicle.thrust_max, data["k_eta"] * data["rotor_speed_max"] ** 2),
        (vehicle.motor_time_constant, data["tau_m"]),
    ]:
        assert ours == pytest.approx(theirs, rel=0.005)
    # RotorPy gives the direction of the torque on the body, which is opposite to the rotor's.
    assert vehicle.rotor_spin == tuple("cw" if d > 0 else "ccw" for d in data["rotor_directions"])


@EACH_VEHICLE
def test_without_aerodynamics_our_plant_moves_as_rotorpy_does(name):
    settings = replace(shipped(name), rate=250.0, delay=0.0093)
    start = Motion.level(0.0, 0.0, 50.0, yaw=0.7)._replace(vx=1.0, wx=2.0, wz=-3.0)
    ours = Plant(settings, start, Conditions(lag_up=1.0, lag_down=1.0))
    theirs = RotorPyBody(name, settings, start, aero=False)
    limits = settings.vehicle.thrust_min, settings.vehicle.thrust_max
    for thrusts in np.random.default_rng(0).uniform(*limits, (10, 4)).repeat(8, axis=0).tolist():
        for body in (ours, theirs):
            body.command(thrusts)
            body.advance()
    assert ours.motion[:10] == pytest.approx(theirs.motion[:10], abs=0.01)
    assert ours.motion[10:] == pytest.approx(theirs.motion[10:], abs=0.05)


@pytest.mark.sweep
@EACH_VEHICLE
@pytest.mark.parametrize("seed", [0, 1], ids=["ram", "random"])
def test_hostile_pilots_break_a_limit_only_without_the_filter(name, seed):
    assert fly_rotorpy(name, seed, 1.5, filtered=False).breaches
    assert fly_rotorpy(name, seed, 4.0).breaches == []


@pytest.mark.long
@pytest.mark.parametrize("time_constant", [0.005, 0.02])
def test_under_its_rate_loop_the_true_time_constant_and_a_step_response_are_both_safe(
    time_constant,
):
    settings = replace(shipped("crazyflie"), output="rates", rate=100.0, start_on_ground=False)
    gains = replace(settings.autopilot, rate_time_constant=(time_constant,) * 3)
    settings = replace(settings, autopilot=gains)
    body = RotorPyBody("crazyflie", settings, Motion.level(0.0, 0.0, 1.3))
    sensor = Sensor(Conditions.draw(settings.uncertainty, 0), settings.rate)
    pilot = Hostile(settings, 0, "rates")
    assert close_loop(settings, body, sensor, pilot, SafetyFilter(settings), 4.0).breaches == []
