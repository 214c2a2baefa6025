"""Flights from the ground and back: the take-off is the pilot's, and the landing the filter's."""

from __future__ import annotations

from dataclasses import replace

from cbf_safety_filter.multirotor import Attitude, Rates, Setpoint
from cbf_safety_filter.multirotor.settings import Settings
from cbf_safety_filter.sim.flight import Flight
from cbf_safety_filter.sim.judge import Trip
from cbf_safety_filter.sim.loop import Command, Filter, Pilot, close_loop
from cbf_safety_filter.sim.plant.motion import Motion
from cbf_safety_filter.sim.plant.rigid_body import Plant, ground_height
from cbf_safety_filter.sim.plant.sensor import Sensor

_SLOWEST_DESCENT, _TIME_TO_STOP = 0.25, 8.0
"""A landing gets this many m/s from the ceiling down, and these seconds to brake and to idle."""
_TIME_AT_REST = 0.5
"""Seconds of idling on the ground that end the flight; a vehicle that tips has begun to by then."""


def fly_round_trip(
    settings: Settings,
    plant: Plant,
    sensor: Sensor,
    pilot: Pilot,
    safety: Filter | None,
    duration: float,
    lander: Pilot | None = None,
) -> Flight:
    """Fly ``pilot`` for ``duration`` seconds, then have the filter land, and wait until it idles.

    ``lander`` has the controls during the landing, if it is given. With no filter that can land
    and no ``lander``, the flight ends in the air.
    """
    land = getattr(safety, "land", None)
    idle, ground = settings.vehicle.thrust_min, ground_height(settings.room)
    landing, rested = False, 0.0

    def both(time: float, motion: Motion) -> Command | None:
        nonlocal landing
        if time >= duration and not landing:
            landing = True
            if land is not None:
                land()
        return (lander if landing and lander else pilot)(time, motion)

    def is_over(sent: Command) -> bool:
        nonlocal rested
        if isinstance(sent, Rates | Attitude):
            idling = sent.thrust <= idle * settings.vehicle.rotor_count
        else:
            idling = not isinstance(sent, Setpoint) and max(sent) <= idle
        resting = landing and plant.on_ground and idling
        rested = rested + 1.0 / settings.rate if resting else 0.0
        return rested > _TIME_AT_REST

    if land is None and lander is None:
        flight = close_loop(settings, plant, sensor, pilot, safety, duration)
        return replace(flight, trip=Trip(ground, duration, None))
    stopping = _TIME_TO_STOP * (2.0 if settings.room.blocks else 1.0)  # And to fly clear of those.
    longest = duration + stopping + (settings.room.ceiling - ground) / _SLOWEST_DESCENT
    flight = close_loop(settings, plant, sensor, both, safety, longest, is_over)
    return replace(flight, trip=Trip(ground, duration, rested > _TIME_AT_REST))
