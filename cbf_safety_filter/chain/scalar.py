"""Problems 1 and 2: bounds on the states of one chain of integrators with one limited input."""

from __future__ import annotations

from math import inf, isfinite

from numpy.typing import ArrayLike

from cbf_safety_filter.chain.checks import InfeasibleError, chain_bounds, numbers
from cbf_safety_filter.chain.recursion import Gains, barrier
from cbf_safety_filter.errors import ConfigError, StateError


class ChainFilter:
    """The filter of Theorem 2 for x_1' = x_2, .., x_n' = u. With one finite bound, Theorem 1's.

    ``lower`` and ``upper`` bound x_1 .. x_n, and ``input_limits`` is the lowest and the highest u.
    Any of them may be infinite. The filter keeps nothing between calls. Its methods raise
    ``StateError`` unless the state is n finite numbers.
    """

    def __init__(
        self, lower: ArrayLike, upper: ArrayLike, input_limits: ArrayLike, gains: Gains
    ) -> None:
        lows, highs = chain_bounds(lower, upper, input_limits)
        self._input_limits = lows.pop(), highs.pop()
        if not isinstance(gains, Gains) or len(gains.gamma) != len(lows):
            raise ConfigError(
                f"gains is {gains!r}: give Gains with {len(lows)} levels, as tune() returns"
            )
        self._levels = gains.levels
        self._bounds = [
            (j, sign, bound)
            for sign, bounds in ((1.0, lows), (-1.0, highs))
            for j, bound in enumerate(bounds)
            if isfinite(bound)
        ]

    def margin(self, x: ArrayLike) -> float:
        """Return a pure number that is zero or more exactly when ``x`` is in the safe set."""
        return self._evaluate(x)[0]

    def input_interval(self, x: ArrayLike) -> tuple[float, float]:
        """Return the lowest and the highest safe input at ``x``.

        With the gains of ``tune``, lowest <= highest throughout the safe set. Outside it, or with
        other gains, the two may cross.
        """
        return self._evaluate(x)[1:]

    def safe_input(self, x: ArrayLike, nominal: float) -> float:
        """Return the safe input nearest to ``nominal``, or raise ``InfeasibleError``."""
        lowest, highest = self.input_interval(x)
        wanted = float(numbers("nominal", nominal, (), error=StateError))
        if lowest > highest:
            raise InfeasibleError(
                f"the input must be at least {lowest:g} and at most {highest:g}: start in the "
                "safe set, use tuned gains, and filter more often or lower beta"
            )
        return min(max(wanted, lowest), highest)

    def _evaluate(self, x: ArrayLike) -> tuple[float, float, float]:
        state = numbers("the state", x, (len(self._levels),), error=StateError).tolist()
        least = inf
        lowest, highest = self._input_limits
        for j, sign, bound in self._bounds:
            derivatives = [sign * value for value in state[j:]]
            derivatives[0] -= sign * bound
            margin, c = barrier(derivatives, self._levels[j:])
            least = min(least, margin)
            if sign > 0.0:
                lowest = max(lowest, -c)
            else:
                highest = min(highest, c)
        return least, lowest, highest
