"""One constraint with several tunings, the rungs of a ladder. Its safe set is the union of theirs.

The rung with the best margin gives the condition. If any rung's safe set holds the state then that
one's does, and its condition keeps it there. So the union is invariant. All the rungs have the
same edge at the first level, which therefore takes no part in the choice.
"""

from __future__ import annotations

import numpy as np

from cbf_safety_filter.chain.checks import Array
from cbf_safety_filter.chain.recursion import Gains, recursion

Ladder = tuple[Gains, ...]


def best_rung(states: Array, ladder: Ladder) -> tuple[Array, Array]:
    """Return the best margin and that rung's offset c, for a column of states or for many.

    The margin is the least h_i over its edge, so it is 1 or more in the safe set.
    """
    margins, offsets = [], []
    for rung in ladder:
        heights, offset = recursion(states, rung.levels)
        ratios = [h / level.edge for h, level in zip(heights, rung.levels, strict=True)]
        margins.append(np.min(ratios[1:], axis=0))
        offsets.append(offset)
    margin = np.minimum(np.max(margins, axis=0), ratios[0])
    return margin, np.choose(np.argmax(margins, axis=0), offsets)
