"""Small subsets of a polytope's walls, and which of them are independent or oppose each other."""

from __future__ import annotations

from dataclasses import dataclass
from math import comb

import numpy as np
from numpy.typing import NDArray

from cbf_safety_filter.chain.checks import Array
from cbf_safety_filter.errors import ConfigError

Indices = NDArray[np.intp]

PARALLEL = 1e-12
"""Unit normals this close to being dependent are taken to be so: sines and cosines are rounded."""

_MOST_SUBSETS = 5_000_000  # the triples of a 311-gon, which take most of a gigabyte


def subsets(count: int, size: int) -> Indices:
    """Return every ``size`` of ``count`` indices, as columns: column j is the one of rank j."""
    if comb(count, size) > _MOST_SUBSETS:
        raise ConfigError(
            f"{count} walls form {comb(count, size):,} sets of {size}, and at most "
            f"{_MOST_SUBSETS:,} can be examined: use fewer walls"
        )
    if size == 0:
        return np.empty((0, 1), dtype=np.intp)
    heads = [comb(top, size - 1) for top in range(count)]
    smaller = subsets(count, size - 1)
    lower = np.hstack([smaller[:, :head] for head in heads])
    return np.vstack([lower, np.repeat(np.arange(count), heads)])


def rank(sets: Indices) -> Indices:
    """Return where each column of rising indices stands in ``subsets``."""
    ranks = np.zeros(sets.shape[1], dtype=np.intp)
    count = int(sets.max(initial=0)) + 1
    for place, row in enumerate(sets, start=1):
        ranks += np.array([comb(index, place) for index in range(count)])[row]
    return ranks


def facets(sets: Indices) -> list[Indices]:
    """Return, for each member in turn, the ranks of the sets without it."""
    return [rank(np.delete(sets, member, axis=0)) for member in range(len(sets))]


def independent(normals: Array, sets: Indices) -> NDArray[np.bool_]:
    """Return whether the normals of each set, no larger than the dimension, are independent."""
    return np.asarray(np.linalg.svd(normals[sets.T], compute_uv=False)[:, -1] > PARALLEL)


@dataclass(frozen=True, eq=False)
class Circuits:
    """Minimal sets of walls, all of one size, whose normals cancel under positive weights."""

    walls: Indices
    """One column a circuit, indices rising."""
    weights: Array
    """The weights lambda, in the same places. Each column sums to 1."""

    def mean(self, per_wall: Array) -> Array:
        """Return the sum of lambda_k times ``per_wall[k]`` for each circuit."""
        return np.asarray((self.weights * per_wall[self.walls]).sum(axis=0))


def find_circuits(normals: Array) -> list[Circuits]:
    """Return all circuits, grouped by size. In the plane they are opposite pairs and triples."""
    count, dimension = normals.shape
    groups = []
    smaller = subsets(count, 1)
    free = independent(normals, smaller)
    for size in range(2, min(count, dimension + 1) + 1):
        sets = subsets(count, size)
        faces = facets(sets)
        minimal = np.logical_and.reduce([free[face] for face in faces])
        if size <= dimension:
            free = independent(normals, sets)
            walls = sets[:, minimal & ~free]
            weights = np.linalg.svd(normals[walls.T])[0][:, :, -1].T
        else:  # Cramer's rule, from a table: these sets are by far the most numerous
            minors = np.linalg.det(normals[smaller.T])
            walls = sets[:, minimal]
            weights = np.array([(-1) ** j * minors[face[minimal]] for j, face in enumerate(faces)])
        opposed = (weights > 0.0).all(axis=0) | (weights < 0.0).all(axis=0)
        if opposed.any():
            weights = np.compress(opposed, weights, axis=1)
            groups.append(Circuits(np.compress(opposed, walls, axis=1), weights / weights.sum(0)))
        smaller = sets
    return groups
