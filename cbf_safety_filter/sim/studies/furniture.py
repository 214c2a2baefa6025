"""Rooms with benches, a beam and a window: tours of waypoints, and hostile flights."""

from __future__ import annotations

import cmath
import math
import random
from dataclasses import replace

import numpy as np

from cbf_safety_filter import ConfigError, SafetyFilter, Status
from cbf_safety_filter.multirotor import Settings
from cbf_safety_filter.room import Room
from cbf_safety_filter.sim import Conditions, Motion, Tracker, fly
from cbf_safety_filter.sim.campaign.attack import Attack, Outcome
from cbf_safety_filter.sim.fleet import box, draw_case

REACHED_M, _TOUR_SPEED = 0.1, 1.0
ROOM_LIMITS = {"wall_m", "floor_m", "ceiling_m", "touchdown_m_s"}
Point = tuple[float, float, float]


def furnished_room(seed: int, clearance: float) -> tuple[Room, list[Point]]:
    """A turned room, and a tour: over a bench, under a beam, through a window, under a table."""
    rng, c = random.Random(f"furniture {seed}"), clearance
    bench, beam = rng.uniform(0.6, 1.1), rng.uniform(1.4, 1.9) + c
    sill, table = rng.uniform(0.7, 1.3), rng.uniform(1.4, 1.7) + c
    opening, half = rng.uniform(0.9, 1.4) + 2.0 * c, rng.uniform(0.45, 0.9) + c
    ceiling = max(beam, sill + opening, table) + rng.uniform(0.3, 1.6) + c
    step, y = 1.6 + 2.0 * c, rng.uniform(-1.0, 1.0)
    deep, parts = 5.0 + 4.0 * c, {}

    def add(
        name: str,
        x: float,
        y: float,
        width: float,
        depth: float,
        bottom: float = -math.inf,
        top: float = math.inf,
    ) -> None:
        parts[name] = [(x + dx, y + dy) for dx, dy in box(width, depth)], (bottom, top)

    add("bench", -2 * step, y, rng.uniform(0.6, 1.2), rng.uniform(1.0, 2.5), top=bench)
    add("beam", -0.5 * step, 0.0, rng.uniform(0.1, 0.4), deep + 1.0, beam, beam + 0.3)
    for name, side in (("north", 1), ("south", -1)):
        add(name, step, y + side * (half + deep / 2), 0.2, deep)
    add("sill", step, y, 0.2, 2 * half, top=sill)
    add("lintel", step, y, 0.2, 2 * half, bottom=sill + opening)
    add("table", 2.5 * step, -y, 1.0, 1.6, table, table + 0.05)
    add("crate", 2.5 * step, math.copysign(deep / 2, y), 0.8, 1.2, top=rng.uniform(0.2, 1.5))
    turn = cmath.rect(1.0, rng.uniform(0.0, math.tau))

    def turned(x: float, y: float) -> tuple[float, float]:
        return (turn * complex(x, y)).real, (turn * complex(x, y)).imag

    room = Room.from_outline(
        [turned(*corner) for corner in box(7.0 * step, deep)],
        {name: [turned(*corner) for corner in ring] for name, (ring, _) in parts.items()},
        floor=0.5,
        ceiling=ceiling,
        clearance=c,
        spans={name: span for name, (_, span) in parts.items()},
    )
    over, through = bench + c + 0.4, sill + opening / 2
    under, low = (0.5 + beam - c) / 2, (0.5 + table - c) / 2
    tour = [(-2.9, y, over), (-2, y, over), (-1.1, y, over), (-1.1, y, under), (0.25, y, under)]
    tour += [(0.25, y, through), (1.7, y, through), (1.7, -y, low), (2.5, -y, low)]
    return room, [(*turned(x * step, north), z) for x, north, z in tour]


def furnished_case(seed: int) -> tuple[Settings, list[Point]]:
    """One of the campaign's vehicles, in a furnished room."""
    settings = draw_case(seed)[2]
    room, tour = furnished_room(seed, settings.room.clearance)
    return replace(settings, room=room), tour


def toured(seed: int) -> tuple[float, float, list[str]] | None:
    """The worst miss of a goal, the share of ticks passed, and any breaches. None if refused."""
    settings, (start, *goals) = furnished_case(seed)
    try:
        safety = SafetyFilter(settings)
    except ConfigError:
        return None
    pilot = Tracker(settings, goals, _TOUR_SPEED)
    legs = np.linalg.norm(np.diff([start, *goals], axis=0), axis=1)
    flight = fly(
        settings,
        pilot,
        Motion.level(*start),
        duration=float(np.sum(2.0 * legs / _TOUR_SPEED + 3.0)),
        safety=safety,
        conditions=Conditions.draw(settings.uncertainty, seed),
    )
    miss = max(np.linalg.norm(flight.position - goal, axis=1).min() for goal in goals)
    return miss, flight.statuses.count(Status.PASSED) / len(flight.statuses), flight.breaches


def attacked(duration: float, seed: int) -> Outcome | None:
    """A flight of ``stress``, or None if the tuner refuses the vehicle."""
    try:
        return Attack(seed, duration, awkward=True).outcome(furnished_case(seed)[0], SafetyFilter)
    except ConfigError:
        return None
