"""An embedded multirotor simulator, with pilots both gentle and hostile. It needs no ROS."""

from cbf_safety_filter.sim.flight import Flight
from cbf_safety_filter.sim.loop import Pilot, fly
from cbf_safety_filter.sim.pilots.hostile import Rammer, RandomThrusts
from cbf_safety_filter.sim.pilots.tracker import Tracker
from cbf_safety_filter.sim.pilots.trimmed import Trimmed
from cbf_safety_filter.sim.plant.conditions import (
    BodyDrag,
    Conditions,
    Fade,
    Gust,
    HeadingStep,
    Jump,
    Legs,
    Miswiring,
    RotorLoss,
    RoughTorque,
    SlungLoad,
    Tune,
)
from cbf_safety_filter.sim.plant.motion import Motion
from cbf_safety_filter.sim.plant.rigid_body import Plant
from cbf_safety_filter.sim.plant.sensor import Sensor
from cbf_safety_filter.sim.plant.state_faults import StateFault

__all__ = [
    "BodyDrag",
    "Conditions",
    "Fade",
    "Flight",
    "Gust",
    "HeadingStep",
    "Jump",
    "Legs",
    "Miswiring",
    "Motion",
    "Pilot",
    "Plant",
    "Rammer",
    "RandomThrusts",
    "RotorLoss",
    "RoughTorque",
    "Sensor",
    "SlungLoad",
    "StateFault",
    "Tracker",
    "Trimmed",
    "Tune",
    "fly",
]
