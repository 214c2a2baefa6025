"""Lays out the rows' other rungs as further barriers, so that one recursion runs them all."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from cbf_safety_filter.chain.recursion import Level
from cbf_safety_filter.compiler import Array2, Array3, Sparse
from cbf_safety_filter.multirotor.constraints.base import Rung
from cbf_safety_filter.multirotor.core.barriers import Barriers


def with_rungs(
    rungs: Sequence[Sequence[Rung]],
    weights: Array3,
    levels: Array3,
    eased: Array2,
    horizontal: Sequence[bool],
) -> Barriers:
    """Return the barriers of a recovery, given each row's rungs and the rows' own arrays."""
    rows, longest = len(rungs), max(map(len, rungs))
    owners, ladders = list(range(rows)), []
    for row, own in enumerate(rungs):
        if own:
            places = range(len(owners), len(owners) + len(own))
            ladders.append([*places, *[row] * (1 + longest - len(own))])
            owners += [row] * len(own)
    others = [rung for own in rungs for rung in own]
    levels = levels.take(owners, axis=-1)
    for place, rung in enumerate(others, start=rows):
        levels[:, :, place] = rung.levels
    return Barriers(
        weights=Sparse.of(weights.take(owners, axis=-1).reshape(len(weights), -1)),
        levels=levels,
        eased=eased.take(owners, axis=-1),
        least=np.empty((0, rows)),
        ladders=np.array(ladders, dtype=np.int64).reshape(len(ladders), 1 + longest),
        per_edge=1.0 / levels[:, Level._fields.index("edge")],
        most_tilt_drop=np.array([math.inf] * rows + [rung.most_tilt_drop for rung in others]),
        horizontal=np.array([float(horizontal[row]) for row in owners]),
    )
