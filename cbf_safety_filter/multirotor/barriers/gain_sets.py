"""Lays out the rows' other gain sets as further barriers, so that one recursion runs them all."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from cbf_safety_filter._jit import Array2, Array3, Sparse
from cbf_safety_filter.chain.recursion import Level
from cbf_safety_filter.multirotor.barriers.constraints.base import GainSet
from cbf_safety_filter.multirotor.barriers.recursion import Barriers


def with_gain_sets(
    gain_sets: Sequence[Sequence[GainSet]],
    weights: Array3,
    levels: Array3,
    eased: Array2,
    horizontal: Sequence[bool],
) -> Barriers:
    """Return the barriers of a recovery, given each row's gain sets and the rows' own arrays."""
    rows, longest = len(gain_sets), max(map(len, gain_sets))
    owners, gain_schedules = list(range(rows)), []
    for row, own in enumerate(gain_sets):
        if own:
            places = range(len(owners), len(owners) + len(own))
            gain_schedules.append([*places, *[row] * (1 + longest - len(own))])
            owners += [row] * len(own)
    others = [gain_set for own in gain_sets for gain_set in own]
    levels = levels.take(owners, axis=-1)
    for place, gain_set in enumerate(others, start=rows):
        levels[:, :, place] = gain_set.levels
    return Barriers(
        weights=Sparse.of(weights.take(owners, axis=-1).reshape(len(weights), -1)),
        levels=levels,
        eased=eased.take(owners, axis=-1),
        row_count=rows,
        gain_schedules=np.array(gain_schedules, dtype=np.int64).reshape(
            len(gain_schedules), 1 + longest
        ),
        per_edge=1.0 / levels[:, Level._fields.index("edge")],
        most_tilt_offset=np.array(
            [math.inf] * rows + [gain_set.most_tilt_offset for gain_set in others]
        ),
        horizontal=np.array([float(horizontal[row]) for row in owners]),
    )
