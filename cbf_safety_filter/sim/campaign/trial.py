"""One hostile flight, with everything about it written out."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from cbf_safety_filter.multirotor.settings import Settings
from cbf_safety_filter.sim.campaign.round_trip import fly_round_trip
from cbf_safety_filter.sim.flight import Flight
from cbf_safety_filter.sim.loop import Filter, Pilot, close_loop
from cbf_safety_filter.sim.pilots.handover import HandoverPilot
from cbf_safety_filter.sim.pilots.hostile import Rammer, RandomThrusts
from cbf_safety_filter.sim.pilots.launch import Launch
from cbf_safety_filter.sim.pilots.levels import LEVELS, Hostile
from cbf_safety_filter.sim.pilots.searcher import Searcher
from cbf_safety_filter.sim.plant.conditions import Conditions
from cbf_safety_filter.sim.plant.motion import Motion
from cbf_safety_filter.sim.plant.rigid_body import Plant
from cbf_safety_filter.sim.plant.sensor import Sensor

BLIND_PILOTS: dict[str, Callable[[Settings, int], Pilot]] = {
    "ram": Rammer,
    "random": RandomThrusts,
    "handover": HandoverPilot,
}
"""The hostile pilots that see only the measured state, and so can fly in any simulator."""


@dataclass(frozen=True, kw_only=True)
class Trial:
    """``settings`` are what the filter is told, and ``conditions`` how the truth differs."""

    settings: Settings
    conditions: Conditions
    start: Motion
    pilot: str
    """One of ``BLIND_PILOTS`` or ``LEVELS``, or ``search``, or ``mixed``."""
    seed: int
    """Of the pilot's choices and the sensor's noise."""
    duration: float
    is_round_trip: bool = False

    def make_pilot(self, plant: Plant, safety: Filter | None) -> Pilot:
        """Return a new pilot, which knows the true rotors and on a round trip takes off first."""
        settings = self.conditions.as_wired(self.settings)
        pilot: Pilot
        if self.pilot == "search":
            pilot = Searcher(settings, plant, safety, self.seed)
        elif self.pilot in BLIND_PILOTS:
            pilot = BLIND_PILOTS[self.pilot](settings, self.seed)
        else:
            return Hostile(settings, self.seed, self.pilot if self.pilot in LEVELS else None)
        return Launch(settings, self.conditions, pilot, self.seed) if self.is_round_trip else pilot

    def fly(self, safety: Filter | None) -> Flight:
        """Fly through a filter that is new and built from ``settings``, or through none."""
        settings = self.settings
        plant = Plant(settings, self.start, self.conditions)
        sensor = Sensor(self.conditions, settings.rate, self.seed, settings.vehicle.sensor_offset)
        pilot = self.make_pilot(plant, safety)
        if not self.is_round_trip:
            return close_loop(settings, plant, sensor, pilot, safety, self.duration)
        # A filter that lands is deaf to its pilot, so a search would be wasted.
        heckler = RandomThrusts(settings, self.seed) if hasattr(safety, "land") else None
        return fly_round_trip(settings, plant, sensor, pilot, safety, self.duration, heckler)
