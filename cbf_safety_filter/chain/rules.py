"""The paper's three tuning rules for Problem 3. Each fixes a cap; Algorithm 1 does the rest."""

from __future__ import annotations

from itertools import product
from math import inf

import numpy as np
from numpy.typing import ArrayLike

from cbf_safety_filter.chain.checks import chain_order, positive
from cbf_safety_filter.chain.inputs import InputSet
from cbf_safety_filter.chain.polytope import Polytope
from cbf_safety_filter.chain.recursion import Gains
from cbf_safety_filter.chain.subsets import PARALLEL, independent, subsets
from cbf_safety_filter.chain.tuning import Spares, tune
from cbf_safety_filter.errors import ConfigError
from cbf_safety_filter.qp.workspace import NearestPoint


def checked_request(
    walls: Polytope,
    inputs: InputSet,
    order: int,
    delta: float,
    spares: tuple[ArrayLike, ArrayLike, ArrayLike],
) -> Spares:
    """Check the arguments that every tuner for a polytope takes."""
    inputs.matrix_for(walls.normals.shape[1])
    if walls.inradius <= 0.0:
        raise ConfigError("the walls enclose no volume: point every normal inwards")
    positive("delta", delta, walls.inradius)
    return Spares.checked(chain_order(order), *spares)


def _tune_axis(
    order: int,
    width: float,
    limit: float,
    delta: float,
    spares: tuple[ArrayLike, ArrayLike, ArrayLike],
) -> Gains:
    """Run Algorithm 1 for bounds on the position alone."""
    alpha, beta, eta = spares
    free = [inf] * (order - 1)
    lower, upper = np.negative([0.0, *free]), [width, *free]
    return tune(lower, upper, (-limit, limit), delta=delta, alpha=alpha, beta=beta, eta=eta)


def tune_common_direction(
    walls: Polytope,
    inputs: InputSet,
    order: int,
    *,
    delta: float = 0.1,
    alpha: ArrayLike = 0.5,
    beta: ArrayLike = 0.9,
    eta: ArrayLike = 0.2,
) -> tuple[Gains, ...]:
    """The first special case: one direction leads away from every wall. Gains for each wall.

    Full input along that direction is then safe throughout the safe set. The direction taken is
    the one whose worst angle to a normal is least.
    """
    checked_request(walls, inputs, order, delta, (alpha, beta, eta))
    dimension = walls.normals.shape[1]
    away = NearestPoint(dimension).solve(np.zeros(dimension), walls.normals, np.ones(len(walls)))
    if away is None:
        raise ConfigError("no direction leads away from every wall: use tune_polytope")
    pushes = inputs.extent(away) * (walls.normals @ away)
    return tuple(_tune_axis(order, inf, push, delta, (alpha, beta, eta)) for push in pushes)


def tune_prism(
    walls: Polytope,
    inputs: InputSet,
    order: int,
    *,
    delta: float = 0.1,
    alpha: ArrayLike = 0.5,
    beta: ArrayLike = 0.9,
    eta: ArrayLike = 0.2,
) -> tuple[Gains, ...]:
    """The second special case: a rectangular prism, at any angle. Gains for each wall.

    Each axis is an instance of Problem 2. They may all need their input at once, so they share
    a box inscribed in the input set: radius / sqrt(m) each, for a ball.
    """
    checked_request(walls, inputs, order, delta, (alpha, beta, eta))
    count, dimension = walls.normals.shape
    cosines = walls.normals @ walls.normals.T
    facing = cosines.argmin(axis=1)
    square = np.eye(count) - np.eye(count)[facing]
    if count != 2 * dimension or np.abs(cosines - square).max() > PARALLEL:
        raise ConfigError("the walls are not a rectangular prism: use tune_polytope")
    alone = np.array([min(inputs.extent(r), inputs.extent(-r)) for r in walls.normals])
    half_edges = (alone[:, None] * walls.normals)[np.arange(count) < facing]
    corners = np.array(list(product((-1.0, 1.0), repeat=dimension))) @ half_edges
    share = min(inputs.extent(corner) for corner in corners)
    return tuple(
        _tune_axis(order, width, share * limit, delta, (alpha, beta, eta))
        for width, limit in zip(walls.offsets + walls.offsets[facing], alone, strict=True)
    )


def tune_pairwise(
    walls: Polytope,
    inputs: InputSet,
    order: int,
    *,
    delta: float = 0.1,
    alpha: ArrayLike = 0.5,
    beta: ArrayLike = 0.9,
    eta: ArrayLike = 0.2,
) -> Gains:
    """The rule of the paper's experiment. Shared gains, with no guarantee: see ``certify``.

    For every two walls that are not parallel, one input pushes away from both by at least
    gamma_{n-1}^2 / 2 + epsilon_n. Three walls can still conflict.
    """
    spares = checked_request(walls, inputs, order, delta, (alpha, beta, eta))
    push = float(inputs.support(walls.normals).min())
    if min(walls.normals.shape) > 1:
        pairs = subsets(len(walls), 2)
        pairs = pairs[:, independent(walls.normals, pairs)].T
        push = inputs.surplus(walls.normals[pairs], np.zeros(pairs.shape)).min(initial=push)
    # Algorithm 1 keeps epsilon_n under this multiple of gamma_{n-1}^2 / 2.
    extra = (1.0 - spares.beta[order]) * spares.alpha.get(order, 0.0)
    width = 2.0 * walls.inradius
    return _tune_axis(order, width, push / (1.0 + extra), delta, (alpha, beta, eta))
