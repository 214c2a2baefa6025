"""The horizontal chain's gains, and the schedule of them that each wall keeps.

One tuning cannot both brake hard and rest near a wall: the recursion holds all of A_1 in hand even
at rest. So a wall has several, and its safe set is the union of theirs.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from cbf_safety_filter.chain.gain_schedule import GainSchedule
from cbf_safety_filter.chain.recursion import Gains, Level, distance_for

_BRAKING_SHARES = 1.0, 0.78, 0.58, 0.4, 0.24
"""The gain sets' shares of A_1. Close at the top, where a vehicle short of thrust gives them up."""
_GENTLEST_SHARE, _SEARCH_STEPS = 0.05, 20
"""The last gain set rests nearest, of those that brake this hard; and the search for it."""
_DISTINCT = 1.25
"""A gain set is worth its cost only if it differs from the next by this factor."""
_SPRINT = 2.0
"""The factor on A_3 and the robustness margin of one more gain set, which brakes later."""
_SPRINT_MARGINS = 2.2
"""It gains little unless A_1 is over this many robustness margins."""
_RUN_UP_MARGINS = 1.75
"""A gain set needs a width at which facing walls can both ask for its A_1 and this much more."""


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """All that fixes one set of gains for position, velocity, x3 and x4."""

    braking: float
    """A_1."""
    robustness_margin: float
    """The h_3 at which the chain stands still, which absorbs errors in the acceleration."""
    snap: float
    """A_3."""
    slopes: tuple[float, float, float, float]

    @property
    def jerk(self) -> float:
        """A_2, which follows from the robustness margin. Unless it is positive, no gains exist."""
        _, _, k3, k4 = self.slopes
        return math.sqrt(2.0 * self.snap * self.robustness_margin) - self.snap * (
            1.0 / k3 + 0.5 / k4
        )

    @property
    def gains(self) -> Gains:
        # epsilon_4 = A_3 keeps the last level nearly linear over the whole range of the input.
        authority = self.braking, self.jerk, self.snap, self.snap * self.slopes[3]
        return Gains.from_slopes(authority, self.slopes)

    def gain_schedule(self, most_snap: float) -> GainSchedule:
        """Return a wall's gain sets, the hardest braking first. No A_3 is over ``most_snap``."""
        base = replace(self, snap=min(self.snap, most_snap))
        gentlest = base._resting_nearest()
        gain_sets = [
            gentlest._braking_with(share * base.braking)
            for share in _BRAKING_SHARES
            if share == 1.0 or share * base.braking > _DISTINCT * gentlest.braking
        ]
        if (
            most_snap > _DISTINCT * base.snap
            and base.braking > _SPRINT_MARGINS * base.robustness_margin
        ):
            factor = min(_SPRINT, most_snap / base.snap)
            gain_sets.insert(
                0,
                replace(
                    gain_sets[0],
                    snap=factor * base.snap,
                    robustness_margin=factor * base.robustness_margin,
                ),
            )
        return tuple(gain_set.gains for gain_set in (*gain_sets, gentlest))

    def _braking_with(self, braking: float) -> Recipe:
        """Keep the first level's edge. The steeper k_1 does no harm, since it flies at speed."""
        k1, k2, k3, k4 = self.slopes
        slopes = k1 * math.sqrt(braking / self.braking), k2, k3, k4
        return replace(self, braking=braking, slopes=slopes)

    def _resting_nearest(self) -> Recipe:
        """Search by thirds: the rest distance is convex in A_1."""

        def rest(braking: float) -> float:
            return rest_values(replace(self, braking=braking).gains.levels)[0]

        low, high = _GENTLEST_SHARE * self.braking, self.braking
        for _ in range(_SEARCH_STEPS):
            left, right = (2.0 * low + high) / 3.0, (low + 2.0 * high) / 3.0
            low, high = (low, right) if rest(left) < rest(right) else (left, high)
        return replace(self, braking=0.5 * (low + high))


def run_up(gain_set: Gains) -> float:
    """Return the width under which a gain set gains no speed, and would only fight the far wall."""
    first, second, *_ = levels = gain_set.levels
    asked = 2.0 * first.authority + _RUN_UP_MARGINS * rest_values(levels)[2]
    return distance_for(first, distance_for(second, asked))


def rest_values(levels: tuple[Level, ...]) -> list[float]:
    """Return the least h_1 .. h_n at which the recursion lets a chain stand still."""
    heights = [levels[-1].edge]
    for i in range(len(levels) - 2, -1, -1):
        below = levels[i - 1].authority if i else 0.0
        heights.insert(0, levels[i].edge + distance_for(levels[i], heights[0] + below))
    return heights
