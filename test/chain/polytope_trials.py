"""Random polytopes, the corners of their safe sets, and an exact judge of feasibility."""

from itertools import combinations

import numpy as np
import printed
from scipy.spatial import ConvexHull

from cbf_safety_filter.chain import Ball, Box, Gains, Polytope


def rotation(rng, dimension=2):
    return np.linalg.qr(rng.normal(size=(dimension, dimension)))[0]


def random_polygon(rng, squeeze=1.0):
    """Three to eight corners, ``squeeze`` times longer than wide, at any angle and place."""
    points = rng.normal(size=(rng.integers(3, 12), 2)) * [3.0, 3.0 / squeeze]
    points = points[ConvexHull(points).vertices]
    return Polytope.from_vertices(points @ rotation(rng) + rng.uniform(-10, 10, 2))


def random_inputs(rng, kind, dimension=2):
    if kind == "ball":
        return Ball(10 ** rng.uniform(-1, 2))
    size = dimension + rng.integers(0, 3)
    matrix = rng.normal(size=(dimension, size)) * 10 ** rng.uniform(-1, 2)
    return Box(-rng.uniform(0.3, 2, size), rng.uniform(0.3, 2, size), matrix)


def each_wall(walls, gains):
    return [gains] * len(walls) if isinstance(gains, Gains) else gains


def along(walls, x):
    """Each wall's h_1 and its derivatives."""
    values = walls.normals @ np.reshape(x, (-1, walls.normals.shape[1])).T
    values[:, :1] += walls.offsets[:, None]
    return values


def corner_state(rng, walls, gains, order):
    """Draw a safe state level by level, at or near a corner; None if a level leaves no room."""
    count, dimension = walls.normals.shape
    sets = np.array(list(combinations(range(count), dimension)))
    sets = sets[abs(np.linalg.det(walls.normals[sets])) > 1e-9]
    x = []
    for _ in range(order):
        floor = np.array(
            [
                printed.least_next(chain, one.gamma, one.epsilon)
                for chain, one in zip(along(walls, x), each_wall(walls, gains), strict=True)
            ]
        )
        floor -= 0.0 if x else walls.offsets
        points = np.linalg.solve(walls.normals[sets], floor[sets][..., None])[..., 0]
        corners = points[(points @ walls.normals.T >= floor - 1e-11 * abs(floor).max()).all(axis=1)]
        if not len(corners):
            return None
        corner, other = rng.choice(corners, 2)
        point = corner + rng.choice([0.0, 0.0, 0.03, rng.random()]) * (other - corner)
        # At a corner itself Delta helps most; the hardest states are a little way in.
        x.append(point + rng.choice([1e-7, 1e-7, 0.01, 0.1]) * (corners.mean(axis=0) - point))
    return np.array(x)


def printed_c(walls, gains, x):
    return np.array(
        [
            printed.recursion(chain, one.gamma, one.epsilon)[1]
            for chain, one in zip(along(walls, x), each_wall(walls, gains), strict=True)
        ]
    )


def box_rows(walls, box, c):
    sides = np.eye(len(box.lower))
    rows = np.vstack([walls.normals @ box.matrix, sides, -sides])
    return rows, np.concatenate([-c, box.lower, -box.upper])


def feasible(walls, inputs, c):
    """By DAQP: the rows meet a ball exactly when their point nearest to zero is in it."""
    if isinstance(inputs, Ball):
        u = printed.exact_nearest(np.zeros(walls.normals.shape[1]), walls.normals, -c)
        return u is not None and np.linalg.norm(u) <= inputs.radius * (1 + 1e-9)
    return printed.exact_nearest(0.0 * inputs.lower, *box_rows(walls, inputs, c)) is not None


def failures(rng, walls, inputs, gains, tries, slack=0.0):
    """Count the corner states at which no input meets the printed rows with ``slack`` to spare."""
    order = len(each_wall(walls, gains)[0].gamma)
    states = [corner_state(rng, walls, gains, order) for _ in range(tries)]
    states = [x for x in states if x is not None]
    assert states
    return sum(not feasible(walls, inputs, printed_c(walls, gains, x) - slack) for x in states)
