"""One constraint with several tunings, its gain sets. Its safe set is the union of theirs.

The gain set with the best margin gives the condition. If any gain set's safe set holds the
state then that one's does, and its condition keeps it there. So the union is invariant. All the
gain sets have the same edge at the first level, which therefore takes no part in the choice.
"""

from __future__ import annotations

import numpy as np

from cbf_safety_filter.chain.checks import Array
from cbf_safety_filter.chain.recursion import Gains, recursion

GainSchedule = tuple[Gains, ...]


def best_gain_set(states: Array, gain_schedule: GainSchedule) -> tuple[Array, Array]:
    """Return the best margin and that gain set's offset c, for a column of states or for many.

    The margin is the least h_i over its edge, so it is 1 or more in the safe set.
    """
    margins, offsets = [], []
    for gain_set in gain_schedule:
        heights, offset = recursion(states, gain_set.levels)
        ratios = [h / level.edge for h, level in zip(heights, gain_set.levels, strict=True)]
        margins.append(np.min(ratios[1:], axis=0))
        offsets.append(offset)
    margin = np.minimum(np.max(margins, axis=0), ratios[0])
    return margin, np.choose(np.argmax(margins, axis=0), offsets)
