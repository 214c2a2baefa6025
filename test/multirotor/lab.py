"""The x500 of an ordinary lab, and the flights in which its state goes wrong."""

import math
from dataclasses import replace

from trials import filtered, x500

from cbf_safety_filter import SafetyFilter
from cbf_safety_filter.multirotor import Limits, Uncertainty
from cbf_safety_filter.sim import Conditions, Motion, Plant, Rammer, Sensor, StateFault, Tracker
from cbf_safety_filter.sim.fleet import box
from cbf_safety_filter.sim.loop import close_loop

LAB = x500(box(8, 8), rate=100.0, delay=0.01, limits=Limits(speed=3.0, tilt_deg=35.0))
NOISES = "position_noise", "velocity_noise", "attitude_noise", "rate_noise"
NOISY = Conditions(**{name: getattr(Uncertainty, name) for name in NOISES})


def faulty(*fault, **changes):
    return replace(NOISY, state_fault=StateFault(*fault) if fault else None, **changes)


def dash(conditions, settings=LAB, duration=4.0, yaw_deg=0.0):
    """Full speed at a wall from 5 m away. Braking begins at about 1.6 s."""
    start = Motion.level(-1, 0, 2, math.radians(yaw_deg))
    pilot = Rammer(settings, goal=(30, 0, 2))
    return filtered(settings, pilot, start, duration, conditions=conditions)


def hovering(conditions, settings=LAB, duration=3.0, knock=None):
    """Under a controller with its own sensors. ``knock`` changes the true motion, at 1 s."""
    plant, hold = Plant(settings, Motion.level(0, 0, 2), conditions), Tracker(settings, [(0, 0, 2)])

    def pilot(time, motion):
        if knock and time == 1.0:
            plant.motion = plant.motion._replace(**knock)
        return hold(time, motion)

    sensor = Sensor(conditions, settings.rate, 0, settings.vehicle.sensor_offset)
    return close_loop(settings, plant, sensor, pilot, SafetyFilter(settings), duration)
