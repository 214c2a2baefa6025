"""Vehicles, rooms and states that the filter's tests share."""

from dataclasses import replace

import numpy as np

from cbf_safety_filter import SafetyFilter
from cbf_safety_filter.multirotor import GRAVITY
from cbf_safety_filter.room import Room
from cbf_safety_filter.sim import fly
from cbf_safety_filter.sim.fleet import box, make_vehicle, shipped


def room_of(outline, floor=0.5, ceiling=3.5):
    return Room.from_outline(outline, {}, floor=floor, ceiling=ceiling)


def x500(outline=None, **changes):
    """The x500 in a room with no clearance, 10 m by 8 m unless given."""
    return replace(shipped("x500"), **{"room": room_of(outline or box(10, 8))} | changes)


VEHICLES = {
    "x500": x500(),
    "x500 at 100 Hz": x500(rate=100.0),
    "30 g, slow motors": x500(vehicle=make_vehicle(0.03, 2.0, 0.08), rate=100.0),
    "10 kg, weak": x500(vehicle=make_vehicle(10.0, 1.5, 0.04, plus=True), rate=150.0),
    "racer": x500(vehicle=make_vehicle(0.6, 10.0, 0.005), rate=300.0, delay=0.002),
}


def hover(settings):
    return [
        settings.vehicle.mass * GRAVITY / settings.vehicle.rotor_count
    ] * settings.vehicle.rotor_count


def idle(settings):
    return [settings.vehicle.thrust_min] * settings.vehicle.rotor_count


def filtered(settings, pilot, start, duration, **options):
    return fly(settings, pilot, start, duration=duration, safety=SafetyFilter(settings), **options)


def largest_step(flight):
    """The most that any thrust changes from one tick to the next."""
    return np.abs(np.diff(flight.thrusts, axis=0)).max()
