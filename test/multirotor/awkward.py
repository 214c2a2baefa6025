"""Vehicles at a lab's ordinary timing, on legs and with the default noise."""

import math
from dataclasses import replace

from trials import room_of, x500

from cbf_safety_filter.multirotor.settings import Limits, Vehicle
from cbf_safety_filter.sim import Conditions, Legs
from cbf_safety_filter.sim.fleet import box, shipped

X500 = x500(box(8, 8), rate=100.0, delay=0.01, limits=Limits(speed=3.0, tilt_deg=35.0))
SMALL = replace(
    X500,
    vehicle=Vehicle(
        mass=0.033,
        inertia=(1.7e-5, 1.7e-5, 2.9e-5),
        rotor_x=(0.0325, -0.0325, 0.0325, -0.0325),
        rotor_y=(-0.0325, 0.0325, 0.0325, -0.0325),
        rotor_spin=("ccw", "ccw", "cw", "cw"),
        torque_coefficient=0.006,
        thrust_min=0.01,
        thrust_max=0.15,
        motor_time_constant=0.04,
    ),
)
RACER = replace(
    X500,
    vehicle=Vehicle(
        mass=0.75,
        inertia=(0.0025, 0.0021, 0.0043),
        rotor_x=(0.08, -0.08, 0.08, -0.08),
        rotor_y=(-0.08, 0.08, 0.08, -0.08),
        rotor_spin=("ccw", "ccw", "cw", "cw"),
        torque_coefficient=0.012,
        thrust_min=0.1,
        thrust_max=8.5,
        motor_time_constant=0.033,
    ),
)
CRAZYFLIE = replace(shipped("crazyflie"), room=room_of(box(8, 8)))
LAB = {"x500": X500, "small": SMALL, "crazyflie": CRAZYFLIE}


def in_the_lab(settings, **faults):
    arm = math.hypot(settings.vehicle.rotor_x[0], settings.vehicle.rotor_y[0])
    ordinary = {
        "legs": Legs(0.6 * arm, 0.5 * arm),
        "position_noise": 0.005,
        "velocity_noise": 0.02,
        "attitude_noise": 0.003,
        "rate_noise": 0.02,
    }
    return Conditions(**ordinary | faults)
