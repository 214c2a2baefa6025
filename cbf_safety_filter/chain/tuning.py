"""The paper's Algorithm 1: gains under which all the bounds of Problem 2 can be met at once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from math import inf, sqrt

import numpy as np
from numpy.typing import ArrayLike

from cbf_safety_filter.chain.checks import chain_bounds, numbers, positive
from cbf_safety_filter.chain.recursion import Gains
from cbf_safety_filter.errors import ConfigError

_TOLERANCE = 1e-12  # of the bisection; relative, so that the result does not depend on the units


@dataclass(frozen=True)
class Spares:
    """The paper's alpha_2 .. alpha_n, beta_1 .. beta_n and eta_1 .. eta_{n-1}, by its indices."""

    alpha: dict[int, float]
    beta: dict[int, float]
    eta: dict[int, float]

    @classmethod
    def checked(cls, order: int, alpha: ArrayLike, beta: ArrayLike, eta: ArrayLike) -> Spares:
        """Spread a scalar over the levels, or take one value per level."""
        return cls(
            alpha=_per_level("alpha", alpha, range(2, order + 1), inf),
            beta=_per_level("beta", beta, range(1, order + 1), 1.0),
            eta=_per_level("eta", eta, range(1, order), 1.0),
        )


def _per_level(name: str, given: ArrayLike, levels: range, below: float) -> dict[int, float]:
    if not isinstance(given, list | tuple) and np.ndim(given) == 0:
        return dict.fromkeys(levels, positive(name, given, below))
    values = numbers(f"{name}_{levels.start} .. {name}_{levels.stop - 1}", given, (len(levels),))
    return {i: positive(f"{name}_{i}", v, below) for i, v in zip(levels, values, strict=True)}


def tune(
    lower: ArrayLike,
    upper: ArrayLike,
    input_limits: ArrayLike,
    *,
    delta: float = 0.1,
    alpha: ArrayLike = 0.5,
    beta: ArrayLike = 0.9,
    eta: ArrayLike = 0.2,
    gamma_nominal: float = 1.0,
) -> Gains:
    """Return the gains with the largest gamma_1 that meet the inequalities of Theorem 2.

    Args:
        lower: The lower bounds of x_1 .. x_n; ``-inf`` for none.
        upper: Their upper bounds; ``inf`` for none.
        input_limits: The lowest and the highest input; either may be infinite.
        delta: The chain may rest wherever x_1 is at least this far inside its bounds.
        alpha: Above 0; a scalar or alpha_2 .. alpha_n. The room between opposing conditions.
        beta: In (0, 1); a scalar or beta_1 .. beta_n. Nearer 1 is a smaller epsilon.
        eta: In (0, 1); a scalar or eta_1 .. eta_{n-1}. The share of a bound kept in reserve.
        gamma_nominal: Where the search starts. It is gamma_1 if nothing caps gamma_1.

    Raises:
        ConfigError: An argument is outside its range.
    """
    lows, highs = chain_bounds(lower, upper, input_limits)
    order = len(lows) - 1
    spares = Spares.checked(order, alpha, beta, eta)
    width = {j: highs[j - 1] - lows[j - 1] for j in range(1, order + 1)}
    # With delta as the first and the input's as the last, these enter every inequality alike.
    room = {j: min(-lows[j - 1], highs[j - 1]) for j in range(2, order + 2)}
    room[1] = positive("delta", delta, width[1] / 2.0)
    caps = {i: sqrt(2.0 * (1.0 - spares.eta[i]) * room[i + 2]) for i in range(1, order)}

    def permitted(gamma_1: float) -> bool:
        gamma = _least_gammas(gamma_1, room, width, spares)
        return all(gamma[i] <= cap for i, cap in caps.items())

    gamma_1 = positive("gamma_nominal", gamma_nominal)
    if any(cap < inf for cap in caps.values()):
        gamma_1 = _largest(permitted, gamma_1)
    gamma = _least_gammas(gamma_1, room, width, spares)
    epsilon = [
        (1.0 - spares.beta[i])
        * min(
            spares.alpha[i] * gamma[i - 1] * gamma[i - 1] / 2.0 if i > 1 else inf,
            gamma[i] * sqrt(room[i]),
            gamma[i] * sqrt(width[i]) / 2.0,
        )
        for i in gamma
    ]
    check_range(order, list(gamma.values()), epsilon)
    return Gains(tuple(gamma.values()), tuple(epsilon))


def check_range(order: int, gamma: ArrayLike, epsilon: ArrayLike) -> None:
    """Refuse tuned values on which the recursion would overflow or underflow."""
    values = np.append(gamma, epsilon)
    if not ((values > 1e-70) & (values < 1e70)).all():
        raise ConfigError(
            f"the gains for this chain of order {order} are beyond floating point: lower the "
            "order, or choose units that bring the bounds nearer to 1"
        )


def _least_gammas(
    gamma_1: float, room: dict[int, float], width: dict[int, float], spares: Spares
) -> dict[int, float]:
    """Return gamma_1 .. gamma_n with the paper's lower limits on them taken as equalities."""
    alpha, beta, eta = spares.alpha, spares.beta, spares.eta
    gamma = {1: gamma_1}
    for i in range(2, len(width) + 1):
        last = gamma[i - 1]
        gamma[i] = max(
            (0.5 + alpha[i]) * last * sqrt(last / (beta[i - 1] * sqrt(room[i - 1]))),
            (1.0 + alpha[i]) * last * sqrt(last / (beta[i - 1] * sqrt(width[i - 1]))),
            (0.5 + alpha[i]) * last * last / sqrt(eta.get(i - 2, 1.0) * room[i]),
        )
        if i > 2 and 0.0 < last < inf:
            growth = last / gamma[i - 2] / sqrt(beta[i - 1] * alpha[i - 1])
            gamma[i] = max(gamma[i], (1.0 + alpha[i]) * last * growth)
    return gamma


def _largest(permitted: Callable[[float], bool], start: float) -> float:
    """Double, halve, then bisect for the largest permitted value."""
    low = high = start
    while high < inf and permitted(high):
        high *= 2.0
    while low > 0.0 and not permitted(low):
        low /= 2.0
    while high - low > _TOLERANCE * low and low < (middle := (low + high) / 2.0) < high:
        low, high = (middle, high) if permitted(middle) else (low, middle)
    return low
