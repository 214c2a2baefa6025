"""Scenes with moving obstacles and other vehicles, over the fleet."""

from __future__ import annotations

import cmath
import math
import random
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from cbf_safety_filter import SafetyFilter
from cbf_safety_filter.config.traffic import Mover
from cbf_safety_filter.multirotor import Settings
from cbf_safety_filter.room import Room
from cbf_safety_filter.sim import Conditions, Flight, Motion, Plant, Sensor, Tracker
from cbf_safety_filter.sim.campaign.melee import fly_melee
from cbf_safety_filter.sim.fleet import box, draw_case
from cbf_safety_filter.sim.loop import Loop
from cbf_safety_filter.sim.pilots.chaser import Chaser
from cbf_safety_filter.sim.traffic import fly_together
from cbf_safety_filter.sim.walkers import Walker

MakeFilter = Callable[[Settings], SafetyFilter] | None


def in_hall(seed: int, width: float, depth: float) -> Settings:
    """A vehicle of the campaign, at no more than 250 Hz, in a box that grows with its reach."""
    settings = draw_case(seed)[2]
    clearance = settings.room.clearance
    outline = box(*(max(clearance / 0.39, 1.0) * side for side in (width, depth)))
    room = Room.from_outline(outline, floor=0.5, ceiling=3.5, clearance=clearance)
    return replace(settings, room=room, rate=min(settings.rate, 250.0))


def with_column(kind: str, seed: int, make_filter: MakeFilter = SafetyFilter) -> list[Flight]:
    """A column of radius 0.4 m walks at 1 m/s through the vehicle's start, and on to the wall."""
    settings, rng = in_hall(seed, 10.0, 8.0), random.Random(f"column {seed}")
    heading = cmath.rect(1.0, rng.choice((0.0, rng.uniform(0.0, math.tau))))
    start, far = Motion.level((-0.5 * heading).real, (-0.5 * heading).imag, 1.5), 50.0 * heading

    def route(_: float, vehicles: Sequence[Motion]) -> Sequence[float]:
        return vehicles[0] if kind == "pursues" else (far.real, far.imag)

    column = Walker("column", -3.7 * heading - settings.room.clearance * heading, route)

    def quarries() -> list[tuple[float, float, float, float]]:
        place, velocity = column.position, column.velocity
        return [(place.real, place.imag, velocity.real, velocity.imag)]

    pilot = Chaser(settings, quarries, seed) if kind == "is chased" else Tracker(settings, [])
    conditions = Conditions.draw(settings.uncertainty, seed)
    plant, sensor = Plant(settings, start, conditions), Sensor(conditions, settings.rate, seed)
    loop = Loop(settings, plant, sensor, pilot, make_filter(settings) if make_filter else None)
    return fly_together([loop], [column], 12.0 if kind == "pursues" else 9.0, seed=seed)


def melee(
    movers: list[Mover], sharing: bool, seed: int, make_filter: MakeFilter = SafetyFilter
) -> list[Flight]:
    """Every pilot rams whatever moves, for 6 s."""
    settings = in_hall(seed, 12.0, 10.0)
    movers = [m._replace(radius=settings.room.clearance) if m.filtered else m for m in movers]
    conditions = partial(Conditions.draw, settings.uncertainty)
    flights = fly_melee(settings, movers, make_filter, conditions, seed, 6.0, sharing=sharing)
    assert len(flights[0].passers) == len(movers), "the hall is too small"
    return flights


_VEHICLE, _PERSON = (
    Mover("", "", True, 0.0, None, True),
    Mover("person", "", False, 0.4, None, False),
)
SCENES = {
    "hover": partial(with_column, "walks at a hover"),
    "chased": partial(with_column, "is chased"),
    "pursues": partial(with_column, "pursues"),
    "people": partial(melee, [_PERSON] * 2, True),
    "eight": partial(melee, [_VEHICLE] * 7, True),
    "eight-unshared": partial(melee, [_VEHICLE] * 7, False),
}
