"""Hostile flights among moving obstacles and other filtered vehicles."""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from cbf_safety_filter.config.traffic import Mover
from cbf_safety_filter.multirotor.settings import Settings
from cbf_safety_filter.sim.flight import Flight
from cbf_safety_filter.sim.loop import Filter, Loop
from cbf_safety_filter.sim.pilots.chaser import Chaser
from cbf_safety_filter.sim.plant.conditions import Conditions
from cbf_safety_filter.sim.plant.motion import Motion
from cbf_safety_filter.sim.plant.rigid_body import Plant
from cbf_safety_filter.sim.plant.sensor import Sensor
from cbf_safety_filter.sim.scenarios import scattered
from cbf_safety_filter.sim.traffic import fly_together
from cbf_safety_filter.sim.walkers import Walker

MOST_MOVERS = 8
_ELBOW_ROOM = 0.6
"""Metres that a walker leaves for the vehicle's margins, between itself and a wall."""


def fly_melee(
    settings: Settings,
    movers: Sequence[Mover],
    make_filter: Callable[[Settings], Filter] | None,
    conditions: Callable[[int], Conditions],
    seed: int,
    duration: float,
    *,
    sharing: bool = True,
) -> list[Flight]:
    """Fly a vehicle, and one more for each filtered mover, all ramming whatever moves.

    The other movers walk at their stated limits, where a vehicle has room to pass on either side.
    One that the room has no space for is left out. ``conditions`` gives those of a seed.
    """
    rng, room = random.Random(f"melee {seed}"), settings.room
    movers = rng.sample(movers, min(len(movers), MOST_MOVERS))
    radii = [room.clearance, *(each.radius for each in movers)]
    starts = scattered(room, radii, seed)
    loops: list[Loop] = []
    walkers: list[Walker] = []

    def quarries(own: int) -> list[Sequence[float]]:
        others = (loop.plant.motion for index, loop in enumerate(loops) if index != own)
        walking = (
            (w.position.real, w.position.imag, w.velocity.real, w.velocity.imag) for w in walkers
        )
        return [*((m.x, m.y, m.vx, m.vy) for m in others), *walking]

    for mover, start in zip([None, *movers], starts, strict=False):
        if mover is None or mover.filtered:
            own = (MOST_MOVERS + 1) * seed + len(loops)
            drawn = conditions(own)
            plant = Plant(settings, start, drawn)
            sensor = Sensor(drawn, settings.rate, own, settings.vehicle.sensor_offset)
            pilot = Chaser(drawn.as_wired(settings), partial(quarries, len(loops)), own)
            loops.append(
                Loop(settings, plant, sensor, pilot, make_filter and make_filter(settings))
            )
        else:
            walkers.append(_stroller(settings, mover, start, rng))
    return fly_together(loops, walkers, duration, sharing=sharing, seed=seed)


def _stroller(settings: Settings, mover: Mover, start: Motion, rng: random.Random) -> Walker:
    """Return a walker that makes for one seeded goal after another, mostly through the vehicle."""
    room, bounds = settings.room, settings.traffic
    instance, until, goal = mover.radius + room.clearance + _ELBOW_ROOM, 0.0, start[:2]

    def route(time: float, vehicles: Sequence[Motion]) -> Sequence[float]:
        nonlocal until, goal
        if time >= until:
            until, here = time + rng.uniform(1.5, 5.0), (walker.position.real, walker.position.imag)
            bearing = math.atan2(vehicles[0].y - here[1], vehicles[0].x - here[0])
            bearing += rng.choice((0.0, 0.0, rng.uniform(-math.pi, math.pi)))
            line = here + np.outer(
                np.linspace(0.0, 8.0, 41), (math.cos(bearing), math.sin(bearing))
            )
            depths = room.plan_distance(line)
            tight = np.flatnonzero(depths < min(instance, depths[0]) - 1e-9)
            goal = line[tight[0] - 1 if len(tight) else -1].tolist()
        return goal

    limits = mover.radius, bounds.max_speed, bounds.max_acceleration, mover.height
    walker = Walker(mover.name, complex(start.x, start.y), route, *limits)
    return walker
