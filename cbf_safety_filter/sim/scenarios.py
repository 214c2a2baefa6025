"""Places to start from and to fly to, in any room."""

from __future__ import annotations

import math
import random
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cbf_safety_filter.multirotor.settings import Settings
from cbf_safety_filter.room import Cluster, Room
from cbf_safety_filter.sim.flight import Floats
from cbf_safety_filter.sim.plant.motion import Motion, Vector

_ROOMY = 0.8
"""Metres from every wall that count as well inside, in a room that has so much space."""
_APART = 1.0
"""Metres between the clearances of two bodies that start together."""
_SLIDE_STEPS = 60
_MOST_DETOUR = 1.25


def point_in(cluster: Cluster, rng: random.Random) -> tuple[float, float]:
    """A random point of a cluster, which may well be near a corner."""
    corners = rng.sample(cluster.vertices, 3)
    weights = [rng.expovariate(1.0) for _ in corners]
    x, y = np.average(corners, axis=0, weights=weights).tolist()
    return x, y


def _roomy_points(room: Room, rng: random.Random, count: int) -> Floats:
    """Random points well away from the walls: at least one, and at most ``count``."""
    corners = np.concatenate(room.outlines)
    generator = np.random.default_rng(rng.getrandbits(64))
    # Drawn over the outline, a seed's points do not depend on how the room was cut up.
    points = generator.uniform(corners.min(axis=0), corners.max(axis=0), (count, 2))
    distance = room.plan_distance(points)
    if (distance > 0.0).mean() < 0.1:  # a thin room is easily missed that way
        points = np.array([point_in(rng.choice(room.clusters), rng) for _ in range(count)])
        distance = room.plan_distance(points)
        if distance.max() <= 0.0:  # It is furnished from wall to wall.
            distance = room.wall_distance(points)
    return np.asarray(points[distance >= min(_ROOMY, 0.7 * distance.max())])


def headroom(room: Room, x: float, y: float) -> tuple[float, float]:
    """The tallest span of heights that is open at a place."""
    clusters = (room.clusters[index] for index in room.clusters_near(x, y))
    spans = (each.span(room.floor, room.ceiling) for each in clusters if each.contains(x, y))
    return max(spans, key=lambda span: span[1] - span[0], default=(room.floor, room.ceiling))


def scattered(room: Room, radii: Sequence[float], seed: int) -> list[Motion]:
    """Hovers for bodies of these radii, well apart: for the first, and as many more as fit."""
    rng, starts = random.Random(f"scattered {seed}"), []
    points = _roomy_points(room, rng, 200 * len(radii))
    free = np.full(len(points), np.inf)
    for radius in radii:
        if not len(places := np.flatnonzero(free > max(radius, room.clearance) + _APART)):
            break
        x, y = points[places[0]].tolist()
        starts.append(
            Motion.level(x, y, sum(headroom(room, x, y)) / 2, rng.uniform(-math.pi, math.pi))
        )
        free = np.minimum(free, np.hypot(*(points - (x, y)).T) - max(radius, room.clearance))
    return starts


def random_start(room: Room, seed: int) -> Motion:
    """A hover somewhere well inside the room, at any yaw."""
    rng = random.Random(f"start {seed}")
    x, y = _roomy_points(room, rng, 200)[0]
    low, high = headroom(room, x, y)
    z = low + rng.uniform(0.4, 0.6) * (high - low)
    return Motion.level(x, y, z, rng.uniform(-math.pi, math.pi))


def crossing(settings: Settings) -> tuple[Motion, Vector]:
    """A start and a goal in the room, for a pilot that flies straight from one to the other.

    If it can, it picks a line that passes through a wall, round which a filtered vehicle can
    slide. In a convex room there is none, and it picks a long line.
    """
    room = settings.room
    points = _roomy_points(room, random.Random("crossing"), 1000).round(2)
    order = np.random.default_rng(0).integers(len(points), size=(2, 600))
    starts, goals = points[order]
    eastward = starts[:, :1] <= goals[:, :1]  # so that a plot reads from left to right
    starts, goals = np.where(eastward, starts, goals), np.where(eastward, goals, starts)
    lengths = np.linalg.norm(goals - starts, axis=1)
    lines = np.linspace(starts, goals, 30)
    depths = np.maximum(-room.plan_distance(lines).min(axis=0), 0.0)
    # A line through a wall counts only if the vehicle can get round that wall.
    usable = depths == 0.0
    usable[~usable] = _slides_through(room, starts[~usable], goals[~usable])
    best = np.argmax(usable * (depths + 0.05 * lengths))
    (x, y), z = goals[best].tolist(), sum(headroom(room, *starts[best])) / 2
    return Motion.level(starts[best, 0], starts[best, 1], z), (x, y, z)


def run_up(room: Room, longest: float) -> tuple[Motion, Vector, float]:
    """A start, a goal far behind the wall that it faces squarely, and the distance to that wall."""
    points = _roomy_points(room, random.Random("run-up"), 300)
    nudges = 1e-3 * np.array([[[0.0, 0.0]], [[1.0, 0.0]], [[0.0, 1.0]]])
    here, east, north = room.plan_distance(points + nudges)
    inward = np.column_stack([east - here, north - here])
    inward /= np.linalg.norm(inward, axis=1, keepdims=True) + 1e-12
    # Back away from each point's nearest wall, for as long as the way stays roomy.
    steps = np.linspace(0.0, max(longest - here.min(), 0.0), _SLIDE_STEPS)
    lines = points + steps[:, None, None] * inward
    open_ = room.plan_distance(lines) >= min(_ROOMY, here.min()) - 1e-9
    backs = np.maximum(np.logical_and.accumulate(open_, axis=0).sum(axis=0) - 1, 0)
    lengths = here + steps[backs]
    best = int(np.argmax(np.where(lengths <= longest, lengths, -lengths)))
    (x, y), (dx, dy) = lines[backs[best], best].tolist(), inward[best].tolist()
    z, far = sum(headroom(room, x, y)) / 2, 10.0 * float(lengths[best]) + 30.0
    return Motion.level(x, y, z), (x - far * dx, y - far * dy, z), float(lengths[best])


def _slides_through(room: Room, starts: Floats, goals: Floats) -> NDArray[np.bool_]:
    """Whether a point that heads for its goal, and slides along walls, gets there briskly."""
    step = _MOST_DETOUR * np.linalg.norm(goals - starts, axis=1, keepdims=True) / _SLIDE_STEPS
    nudges = 1e-3 * np.array([[[0.0, 0.0]], [[1.0, 0.0]], [[0.0, 1.0]]])
    points = starts
    for _ in range(_SLIDE_STEPS):
        ahead = goals - points
        points = points + ahead * step / np.maximum(np.linalg.norm(ahead, axis=1)[:, None], step)
        here, east, north = room.plan_distance(points + nudges)
        inward = np.column_stack([east - here, north - here]) / 1e-3
        points = points + np.maximum(0.25 * _ROOMY - here, 0.0)[:, None] * inward
    return np.asarray(np.linalg.norm(goals - points, axis=1) < step[:, 0])
