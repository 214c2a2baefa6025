"""Bounds on the barrier values that hold over the whole safe set, level by level.

The proof is in docs/certificate.md. Under a circuit's weights the states cancel, so the weighted
mean of g at one level bounds that mean at the next.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from cbf_safety_filter.chain.checks import Array
from cbf_safety_filter.chain.polytope import Polytope
from cbf_safety_filter.chain.subsets import (
    Circuits,
    Indices,
    facets,
    find_circuits,
    independent,
    rank,
    subsets,
)


@dataclass(frozen=True, eq=False)
class Root:
    """One level's class-K function, phi(g) = gamma sqrt(g + edge) - epsilon, for every wall."""

    gamma: Array
    edge: Array

    @property
    def authority(self) -> Array:
        """A = gamma^2 / 2."""
        return self.gamma**2 / 2.0

    @property
    def epsilon(self) -> Array:
        """The paper's epsilon."""
        return np.asarray(self.gamma * np.sqrt(self.edge))

    def of(self, walls: Indices) -> Root:
        """Return the functions of the given walls."""
        return Root(self.gamma[walls], self.edge[walls])

    def __call__(self, g: Array) -> Array:
        return np.asarray(self.gamma * (np.sqrt(g + self.edge) - np.sqrt(self.edge)))

    def inverse(self, allowance: Array) -> Array:
        """Return the g at which phi is ``allowance``."""
        ratio = allowance / self.gamma
        return np.asarray(ratio * (ratio + 2.0 * np.sqrt(self.edge)))


@dataclass(frozen=True, eq=False)
class Spread:
    """For each group of circuits, bounds on the weighted mean of one level's values."""

    count: int
    circuits: Sequence[Circuits]
    low: Sequence[Array]
    high: Sequence[Array]

    @classmethod
    def of_distances(cls, walls: Polytope) -> Spread:
        """Return the spread of h_1, whose means do not depend on the position at all."""
        circuits = find_circuits(walls.normals)
        means = [group.mean(walls.offsets) for group in circuits]
        return cls(len(walls), circuits, means, means)

    def less(self, per_wall: Array) -> Spread:
        """Return the spread of the values less a constant for each wall."""
        means = [group.mean(per_wall) for group in self.circuits]
        return replace(
            self,
            low=[low - mean for low, mean in zip(self.low, means, strict=True)],
            high=[high - mean for high, mean in zip(self.high, means, strict=True)],
        )

    def scaled(self, factor: float) -> Spread:
        """Return the spread of the values times a positive factor."""
        return replace(
            self, low=[factor * low for low in self.low], high=[factor * high for high in self.high]
        )

    @cached_property
    def largest(self) -> Array:
        """G: for values that are not negative, a bound on each wall's; ``inf`` if there is none."""
        bound = np.full(self.count, np.inf)
        for group, high in zip(self.circuits, self.high, strict=True):
            np.minimum.at(bound, group.walls.ravel(), (high / group.weights).ravel())
        return bound.clip(min=0.0)

    def through(self, root: Root) -> Spread:
        """From the spread of g, return the spread of phi(g)."""
        lows, highs = [], []
        for group, low, high in zip(self.circuits, self.low, self.high, strict=True):
            members = [
                (weight, weight * self.largest[walls], root.of(walls))
                for walls, weight in zip(group.walls, group.weights, strict=True)
            ]
            lows.append(_least_fill(members, np.maximum(low, 0.0)))
            mean_h = np.maximum(high, 0.0) + group.mean(root.edge)
            highs.append(np.sqrt(group.mean(root.gamma**2) * mean_h) - group.mean(root.epsilon))
        return replace(self, low=lows, high=highs)

    def assured(self, shares: Array, dimension: int) -> list[tuple[Indices, Array]]:
        """Return the sets of up to ``dimension`` walls, by size, with a number rho for each.

        At every safe state some wall k of the set has g_k >= rho ``shares[k]``.
        """
        found: list[tuple[Indices, Array]] = []
        for size in range(1, min(self.count, dimension) + 1):
            sets = subsets(self.count, size)
            rho = np.zeros(sets.shape[1])
            if found:
                rho = np.maximum.reduce([found[-1][1][face] for face in facets(sets)])
            for group, low in zip(self.circuits, self.low, strict=True):
                capacity = group.weights * self.largest[group.walls]
                cost = group.weights * shares[group.walls]
                for inside in map(list, combinations(range(len(cost)), size)):
                    left = low - np.delete(capacity, inside, axis=0).sum(axis=0)
                    np.maximum.at(rho, rank(group.walls[inside]), left / cost[inside].sum(axis=0))
            found.append((sets, rho))
        return found

    def separations(self, normals: Array, shares: Array) -> list[tuple[Indices, Array]]:
        """Return ``assured`` for the sets whose normals are independent."""
        kept = []
        for sets, rho in self.assured(shares, normals.shape[1]):
            free = independent(normals, sets)
            if free.any():
                kept.append((sets[:, free].T, rho[free]))
        return kept


def _least_fill(members: Sequence[tuple[Array, Array, Root]], total: Array) -> Array:
    """Return the least sum of weight phi(g) whose weight g add up to ``total``, within capacity.

    The sum is concave, so it is least at a vertex, and every vertex fills the walls in some order.
    """
    least = np.full(len(total), np.inf if members else 0.0)
    for place, (weight, capacity, root) in enumerate(members):
        taken = np.minimum(total, capacity)
        rest = _least_fill([*members[:place], *members[place + 1 :]], total - taken)
        least = np.minimum(least, weight * root(taken / weight) + rest)
    return least
