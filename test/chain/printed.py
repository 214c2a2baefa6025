"""The paper's formulas, written out from the page and sharing no code with the package."""

from math import inf, sqrt

import daqp
import numpy as np


def recursion(x, gamma, epsilon):
    """Return [h_1 .. h_n] and c, where x is h_1 and its derivatives."""
    n = len(x)
    x, gamma, eps = [None, *x], [0.0, *gamma], [None, *epsilon]
    h, delta = [None, x[1]], [None, 0.0]
    for i in range(2, n + 1):
        h.append(x[i] + gamma[i - 1] * sqrt(h[i - 1]) - gamma[i - 2] ** 2 / 2 - eps[i - 1])
        delta.append(gamma[i - 1] / (2 * sqrt(h[i - 1])) * (h[i] + delta[i - 1] + eps[i - 1]))
    return h[1:], gamma[n] * sqrt(h[n]) - gamma[n - 1] ** 2 / 2 - eps[n] + delta[n]


def carried(x, gamma, epsilon):
    """Return h_{i+1} - x_{i+1}, given the first i of x."""
    i = len(x)
    h = recursion(x, gamma[:i], epsilon[:i])[0][-1]
    return gamma[i - 1] * sqrt(h) - epsilon[i - 1] - (gamma[i - 2] ** 2 / 2 if i > 1 else 0.0)


def least_next(x, gamma, epsilon):
    """Return the least x_{i+1} that the safe set allows after the first i of x."""
    edge = (epsilon[len(x)] / gamma[len(x)]) ** 2
    return edge - (carried(x, gamma, epsilon) if len(x) else 0.0)


def chains(lower, upper, x):
    """Yield (j, sign, h_1 and its derivatives) for each finite bound on x's entries."""
    for j in range(len(x)):
        if lower[j] > -inf:
            yield j, 1, [x[j] - lower[j], *x[j + 1 :]]
        if upper[j] < inf:
            yield j, -1, [upper[j] - x[j], *(-v for v in x[j + 1 :])]


def interval(lower, upper, limits, gains, x):
    """Theorem 2's bounds on u."""
    lows, highs = [limits[0]], [limits[1]]
    for j, sign, chain in chains(lower, upper, x):
        c = recursion(chain, gains.gamma[j:], gains.epsilon[j:])[1]
        (lows if sign > 0 else highs).append(-sign * c)
    return max(lows), min(highs)


def inequalities(lower, upper, limits, gains, delta, alpha, beta, eta):
    """Return Section 5.1's inequalities as (small, large) pairs: floors, epsilons and caps."""
    n = len(lower)
    g, e = [None, *gains.gamma], [None, *gains.epsilon]
    a, b, t = [None, None, *alpha], [None, *beta], [None, *eta]
    near = [None, *(min(-lo, up) for lo, up in zip(lower, upper, strict=True))]
    wide = [None, *(up - lo for lo, up in zip(lower, upper, strict=True))]
    floors = []
    if n > 1:
        terms = (
            (0.5 + a[2]) * g[1] ** 1.5 / sqrt(b[1] * sqrt(delta)),
            (1 + a[2]) * g[1] ** 1.5 / sqrt(b[1] * sqrt(wide[1])),
            (0.5 + a[2]) * g[1] ** 2 / sqrt(near[2]),
        )
        floors.append((max(terms), g[2]))
    for i in range(3, n + 1):
        terms = (
            (1 + a[i]) * g[i - 1] ** 2 / (g[i - 2] * sqrt(b[i - 1] * a[i - 1])),
            (0.5 + a[i]) * g[i - 1] ** 1.5 / sqrt(b[i - 1] * sqrt(near[i - 1])),
            (1 + a[i]) * g[i - 1] ** 1.5 / sqrt(b[i - 1] * sqrt(wide[i - 1])),
            (0.5 + a[i]) * g[i - 1] ** 2 / sqrt(t[i - 2] * near[i]),
        )
        floors.append((max(terms), g[i]))
    epsilons = [(e[1], (1 - b[1]) * min(g[1] * sqrt(delta), g[1] * sqrt(wide[1]) / 2))]
    for i in range(2, n + 1):
        terms = a[i] * g[i - 1] ** 2 / 2, g[i] * sqrt(near[i]), g[i] * sqrt(wide[i]) / 2
        epsilons.append((e[i], (1 - b[i]) * min(terms)))
    caps = [(g[i], sqrt(2 * (1 - t[i]) * near[i + 2])) for i in range(1, n - 1)]
    if n > 1:
        caps.append((g[n - 1], sqrt(2 * (1 - t[n - 1]) * min(-limits[0], limits[1]))))
    return floors, epsilons, caps


def safe_chain_state(rng, lower, upper, gains):
    """Draw a state of Theorem 2's safe set, level by level, often next to its edge."""
    x = []
    for i in range(len(lower)):
        edge = (gains.epsilon[i] / gains.gamma[i]) ** 2
        lows, highs = [lower[i] + edge], [upper[i] - edge]
        for j, sign, chain in chains(lower, upper, x):
            least = least_next(chain, gains.gamma[j:], gains.epsilon[j:])
            (lows if sign > 0 else highs).append(sign * least)
        low, high = max(lows), min(highs)
        assert low <= high
        if low == -inf:
            low = min(high, 0.0) - 10.0 * gains.gamma[i] ** 2
        if high == inf:
            high = max(low, 0.0) + 10.0 * gains.gamma[i] ** 2
        x.append(low + (high - low) * rng.choice([1e-9, 1e-3, rng.random(), 0.999, 1 - 1e-9]))
    return x


def exact_nearest(target, rows, lower):
    """Return DAQP's projection of target onto rows @ u >= lower, or None."""
    rows, lower = np.array(rows, float, order="C"), np.array(lower, float)
    answer, _, flag, _ = daqp.solve(
        np.eye(len(target)),
        -np.array(target, float),
        rows,
        np.full(len(lower), 1e30),
        lower,
        np.zeros(len(lower), dtype=np.intc),
        primal_tol=1e-11,
    )
    return answer if flag == 1 else None
