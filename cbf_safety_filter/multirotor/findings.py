"""What the filter can find wrong with its state, its command or its vehicle."""

from __future__ import annotations

from collections.abc import Mapping
from enum import Enum


class Finding(str, Enum):
    """A kind of trouble. It is equal to its name in the diagnostics."""

    IMPOSSIBLE_STATE = "impossible state"
    FROZEN_STATE = "frozen state"
    STATE_LOST = "state lost"
    ESTIMATOR_JUMP = "estimator jump"
    WRONG_VELOCITY = "velocity disagrees with the poses"
    WRONG_RATES = "angular velocity disagrees with the poses"
    LATE_STATE = "state older than its stamp"
    MODEL_MISMATCH = "model mismatch"
    NO_ROOM = "the position's doubt leaves no room"
    NO_WAY_OUT = "no way out"
    OBSTACLE_SILENT = "obstacle silent"
    BAD_OBSTACLE = "unusable obstacle"
    THRUST_RESERVE = "thrust reserve"
    BAD_NOMINAL = "unusable nominal command"


Findings = Mapping[Finding, str]
"""Each with its likely cause, and what to do. Never written to."""
NONE_FOUND: Findings = {}
