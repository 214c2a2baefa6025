"""Rooms for the tests, as shapely sees them and as ``Room`` builds them."""

import numpy as np
import shapely

from cbf_safety_filter.room import Room

HEIGHTS = {"floor": 0.5, "ceiling": 3.5}


def box(west, south, east, north):
    return [(west, south), (east, south), (east, north), (west, north)]


def star(radii, centre=(0.0, 0.0), phase=0.0):
    angles = phase + np.linspace(0.0, 2 * np.pi, len(radii), endpoint=False)
    return centre + np.column_stack([np.cos(angles), np.sin(angles)]) * np.c_[radii]


def outlined(outline, obstacles=None, clearance=0.39):
    return Room.from_outline(outline, obstacles, clearance=clearance, **HEIGHTS)


def clustered(clusters, clearance=0.39):
    return Room.from_clusters(clusters, clearance=clearance, **HEIGHTS)


def shapes(room):
    return [shapely.Polygon(cluster.vertices) for cluster in room.clusters]


def random_room(seed):
    """Return a room, and its true area worked out without the package."""
    rng = np.random.default_rng(seed)
    size = rng.uniform(3.0, 10.0)
    if seed % 2:
        outline = star(size * rng.uniform(0.4, 1.0, rng.integers(4, 25)), phase=rng.uniform(0, 6))
    else:  # Rooms and corridors on a half-metre grid, with many exact coincidences.
        boxes = [shapely.box(*-rng.integers(1, 2 * size, 2) / 2, *rng.integers(1, 2 * size, 2) / 2)]
        while len(boxes) < 5:
            x, y = np.round(boxes[-1].exterior.interpolate(rng.uniform(0, 9)).coords[0])
            boxes.append(shapely.box(x - 1, y - 1, *((x, y) + rng.integers(1, 8, 2) / 2)))
        outline = shapely.union_all(boxes).exterior.coords[:]
    obstacles = {}
    for number in range(rng.integers(0, 5)):
        radii = rng.uniform(0.2, 0.9, rng.integers(3, 8))
        radii = np.full(40, radii[0]) if rng.random() < 0.3 else radii
        obstacles[f"pillar{number}"] = star(radii, rng.uniform(-0.6, 0.6, 2) * size)
    solid = shapely.union_all([shapely.Polygon(points) for points in obstacles.values()])
    area = shapely.Polygon(outline).difference(solid)
    return outlined(outline, obstacles, rng.choice([0.0, 0.07, 0.27, 0.39])), area


DOOR = {"north": box(-0.1, 1, 0.1, 3), "south": box(-0.1, -3, 0.1, -1)}
HOURGLASS = {"west": [(-5, -4), (1.5, 0), (-5, 4)], "east": [(5, 4), (-1.5, 0), (5, -4)]}
