"""Several vehicles and moving obstacles in one room, in lockstep on simulated time."""

from __future__ import annotations

import random
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cbf_safety_filter.multirotor import Obstacle
from cbf_safety_filter.sim.flight import Flight
from cbf_safety_filter.sim.judge import Passer
from cbf_safety_filter.sim.loop import Loop
from cbf_safety_filter.sim.walkers import Walker

_AGE = 0.03
"""Seconds after which a filter hears where the others were."""
_POSITION_NOISE, _VELOCITY_NOISE = 0.005, 0.05


def fly_together(
    loops: Sequence[Loop],
    walkers: Sequence[Walker],
    duration: float,
    *,
    sharing: bool = True,
    seed: int = 0,
) -> list[Flight]:
    """Fly vehicles of one rate, each told late and noisily of the walkers and of the others.

    A vehicle's radius is its room's clearance. Without ``sharing``, it passes for any obstacle.
    """
    period, rng = 1.0 / loops[0].settings.rate, random.Random(f"traffic {seed}")
    bodies = [
        Obstacle(
            (0.0, 0.0),
            None,
            loop.settings.room.clearance,
            None,
            f"vehicle {number}",
            filtered=sharing,
        )
        for number, loop in enumerate(loops, start=1)
    ]
    bodies += [Obstacle((0.0, 0.0), None, w.radius, w.height, w.name) for w in walkers]
    late, places = round(_AGE / period), []
    heard: deque[list[Obstacle]] = deque(maxlen=1 + late)
    for tick in range(max(round(duration / period), 1)):
        motions = [loop.plant.motion for loop in loops]
        truth = [(m.x, m.y, m.vx, m.vy) for m in motions]
        truth += [
            (w.position.real, w.position.imag, w.velocity.real, w.velocity.imag) for w in walkers
        ]
        places.append([each[:2] for each in truth])
        heard.append(
            [_as_heard(*each, late * period, rng) for each in zip(bodies, truth, strict=True)]
        )
        for index, loop in enumerate(loops):
            loop.tick(heard[0][:index] + heard[0][index + 1 :])
        for walker in walkers:
            walker.advance(tick * period, period, motions)
    paths = np.array(places).swapaxes(0, 1)
    passers = [
        Passer(b.name, path, b.radius, b.height) for b, path in zip(bodies, paths, strict=True)
    ]
    return [
        replace(loop.flight(), passers=(*passers[:index], *passers[index + 1 :]))
        for index, loop in enumerate(loops)
    ]


def _as_heard(body: Obstacle, truth: Sequence[float], age: float, rng: random.Random) -> Obstacle:
    position = [rng.gauss(each, _POSITION_NOISE) for each in truth[:2]]
    velocity = [rng.gauss(each, _VELOCITY_NOISE) for each in truth[2:]]
    return Obstacle(position, velocity, body.radius, body.height, body.name, age, body.filtered)
