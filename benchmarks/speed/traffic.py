"""The time of one step among other vehicles."""

from __future__ import annotations

import math
import random
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cbf_safety_filter import Obstacle, SafetyFilter
from cbf_safety_filter.analysis.report import table
from cbf_safety_filter.room import Room
from cbf_safety_filter.sim import Motion, Plant
from cbf_safety_filter.sim.pilots.chaser import Chaser

from .flights import hourglass
from .timing import Target, Tick, interleave, timed, timing_rows

_AREA_EACH_M2, _ROUNDS = 15.0, 16


def traffic() -> list[Target]:
    """A step among 10 and among 100 vehicles at one density, under a pilot that rams them."""
    times = interleave({f"{count} vehicles": _among(count) for count in (10, 100)}, _ROUNDS)
    print(table(timing_rows(times)), flush=True)
    few, many = (float(np.median(spent[:, 0])) for spent in times.values())
    return [Target("A step, 10 to 100 vehicles", many / few, 1.5)]


def _among(count: int) -> Iterator[Tick]:
    """The others hover on a loose grid, with this vehicle in its middle."""
    rng, side = random.Random(0), math.ceil(math.sqrt(count))
    pitch = math.sqrt(_AREA_EACH_M2)
    cells = [(x - side // 2, y - side // 2) for x in range(side) for y in range(side)]
    places = [
        (pitch * x + rng.uniform(-0.5, 0.5), pitch * y + rng.uniform(-0.5, 0.5))
        for x, y in sorted(cells, key=lambda cell: math.hypot(*cell))[1:count]
    ]
    half = pitch * (side / 2 + 1)
    outline = [(-half, -half), (half, -half), (half, half), (-half, half)]
    room = Room.from_outline(outline, floor=0.5, ceiling=3.5, clearance=0.39)
    settings = replace(hourglass()[0], room=room)
    others = [Obstacle(place, radius=0.39, filtered=True) for place in places]
    safety, plant = SafetyFilter(settings), Plant(settings, Motion.level(0.0, 0.0, 2.0))
    pilot = Chaser(settings, lambda: [(*place, 0.0, 0.0) for place in places[:8]])

    def step(*inputs):
        return safety.step(*inputs, obstacles=others)

    while True:
        result, wall, cpu = timed(step, plant.motion.as_state(), pilot(plant.time, plant.motion))
        plant.command(result.thrusts)
        plant.advance()
        yield "all", wall, cpu
