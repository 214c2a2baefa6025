"""Gains for any polytope that meet the certificate."""

from __future__ import annotations

from dataclasses import replace
from math import inf

import numpy as np
from numpy.typing import ArrayLike

from cbf_safety_filter.chain.certificates.certificate import certify
from cbf_safety_filter.chain.certificates.spread import Root, Spread
from cbf_safety_filter.chain.checks import Array
from cbf_safety_filter.chain.inputs import InputSet
from cbf_safety_filter.chain.polytope import Polytope
from cbf_safety_filter.chain.recursion import Gains
from cbf_safety_filter.chain.rules import checked_request
from cbf_safety_filter.chain.tuning import Spares, check_range
from cbf_safety_filter.errors import ConfigError

_TRUSTED = 0.9
"""Walls count as apart only if this share of the lower bounds shows it. Walls that are barely
apart would need a huge gamma_n."""

_ROUND = 1.2
"""A polytope whose widths are within this ratio gains too little from gains for each wall."""


def tune_polytope(
    walls: Polytope,
    inputs: InputSet,
    order: int,
    *,
    delta: float = 0.1,
    alpha: ArrayLike = 0.5,
    beta: ArrayLike = 0.9,
    eta: ArrayLike = 0.2,
) -> tuple[Gains, ...]:
    """Return gains for each wall that ``certify`` accepts, for a chain of the given order.

    Every position at least ``delta`` from all the walls is safe at rest. ``alpha``, ``beta`` and
    ``eta`` play their parts in ``tune``; of ``eta`` only the last, the input's reserve, matters.

    Raises:
        ConfigError: An argument is outside its range, or no ball of radius ``delta`` fits inside.
    """
    spares = checked_request(walls, inputs, order, delta, (alpha, beta, eta))
    distances = Spread.of_distances(walls)
    widths = distances.largest
    widths = np.minimum(widths, widths[widths < inf].max(initial=delta))
    # Gains in proportion to the widths make a sharp triangle as easy as an equilateral one, while
    # equal gains suit a long rectangle. Which does better is found by trying.
    powers = (0.0, 0.5, 1.0) if widths.max() > _ROUND * widths.min() else (0.0,)
    gamma, epsilon = max(
        (_tune_sized(walls, inputs, distances, widths**p, delta, spares) for p in powers),
        key=lambda gains: np.log(gains[0][:, 0]).mean(),
    )
    check_range(order, gamma, epsilon)
    gains = tuple(map(Gains, gamma.tolist(), epsilon.tolist()))
    if not certify(walls, inputs, gains):
        raise ConfigError(
            "rounding spoils the certificate of these gains: move the origin nearer the walls, "
            "or take alpha, beta and eta further from the ends of their ranges"
        )
    return gains


def _tune_sized(
    walls: Polytope, inputs: InputSet, spread: Spread, size: Array, delta: float, spares: Spares
) -> tuple[Array, Array]:
    """Return gamma and epsilon, a row for each wall, with A and epsilon in proportion to size.

    The levels are built upwards from an arbitrary gamma_1, each as low as the one before allows.
    Scaling time then brings the last up to what the input can give.
    """
    order = len(spares.beta)
    size = size / size.max()
    resting: Array = np.full(len(walls), float(delta))  # h_i at rest, delta from the wall
    below: Array = np.zeros(len(walls))
    roots: list[Root] = []
    for i in range(1, order + 1):
        room = min([(resting / size).min(), *_ratios(spread, size)])
        # As in Algorithm 1, epsilon is 1 - beta of alpha A, where the root is (1 + 2 alpha) A.
        share = (1.0 - spares.beta[i]) / (2.0 + 1.0 / spares.alpha[i] if i > 1 else 1.0)
        unit = Root(np.sqrt(size), share**2 * room * size)
        values = spread.less(unit.edge)
        allowed, rest_allowed = values.through(unit), unit(resting - unit.edge)
        if i == 1:
            factor = 1.0
        else:
            least = min([(rest_allowed / below).min(), *_ratios(allowed, below)])
            factor = (1.0 + 2.0 * spares.alpha[i]) / least
        roots.append(Root(factor * unit.gamma, unit.edge))
        check_range(order, roots[-1].gamma, roots[-1].epsilon)
        spread = allowed.scaled(factor).less(below)
        resting = factor * rest_allowed - below
        below = roots[-1].authority

    pace = 1.0
    if order > 1:
        scale, roots[-1] = _fit_input(walls, inputs, values, roots, 1.0 - spares.eta[order - 1])
        pace = scale ** (1.0 / order)
    level = np.arange(1, order + 1)
    gamma = np.column_stack([root.gamma for root in roots]) * pace ** ((level + 1) / 2)
    return gamma, np.column_stack([root.epsilon for root in roots]) * pace**level


def _ratios(spread: Spread, per_wall: Array) -> list[float]:
    """Return, for each group of circuits, the least ratio of its lower bound to the mean given."""
    return [
        float((low / group.mean(per_wall)).min())
        for group, low in zip(spread.circuits, spread.low, strict=True)
    ]


def _fit_input(
    walls: Polytope, inputs: InputSet, values: Spread, roots: list[Root], usable: float
) -> tuple[float, Root]:
    """Return the factor on A_{n-1} that the input can bear, and a last level that suits it.

    The input must push away from any walls that can press together. For walls that cannot,
    gamma_n rises until one of them asks nothing of the input.
    """
    demand, last = roots[-2].authority, roots[-1]
    size = demand / demand.max()
    trusted = replace(values, low=[_TRUSTED * low for low in values.low])
    bearable, scale = [], inf
    for sets, rho in trusted.separations(walls.normals, size):
        surplus = inputs.surplus((walls.normals / size[:, None])[sets], np.zeros(sets.shape))
        bearable.append(surplus / demand.max())
        scale = min(scale, usable * bearable[-1][rho <= 0.0].min(initial=inf))

    idle = demand / usable + inputs.support(-walls.normals) / scale
    shares = last.inverse(idle)
    factor = 1.0
    for most, (sets, rho) in zip(bearable, values.separations(walls.normals, shares), strict=True):
        heavy = most * (1.0 + usable) / 2.0 < scale  # these would leave under half the reserve
        allowed = last.of(sets[heavy])(rho[heavy, None] * shares[sets[heavy]])
        factor = (idle[sets[heavy]] / allowed).max(initial=factor)
    return scale, Root(factor * last.gamma, last.edge)
