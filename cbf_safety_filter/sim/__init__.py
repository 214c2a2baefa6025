"""An embedded quadrotor simulator, with pilots both gentle and hostile. It needs no ROS."""

from cbf_safety_filter.sim.conditions import Conditions, Gust, Jump
from cbf_safety_filter.sim.flight import Flight
from cbf_safety_filter.sim.hostile import Rammer, RandomThrusts
from cbf_safety_filter.sim.loop import Pilot, fly
from cbf_safety_filter.sim.motion import Motion
from cbf_safety_filter.sim.plant import Plant
from cbf_safety_filter.sim.sensor import Sensor
from cbf_safety_filter.sim.tracker import Tracker

__all__ = [
    "Conditions",
    "Flight",
    "Gust",
    "Jump",
    "Motion",
    "Pilot",
    "Plant",
    "Rammer",
    "RandomThrusts",
    "Sensor",
    "Tracker",
    "fly",
]
