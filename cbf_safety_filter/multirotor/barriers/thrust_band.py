"""The bounds on vertical and yaw acceleration that keep the horizontal chain true.

The true horizontal acceleration is x3 times (vertical thrust / weight), so the more the tilt, the
less vertical acceleration is allowed. These rows are no barriers, and yield to any that is.

A weak motor turns some of any yaw torque into a tilting one, so the greater the learnt torque
bias, the less yaw acceleration is allowed.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cbf_safety_filter._jit import Array1, Indices, compilable, floats
from cbf_safety_filter.multirotor.barriers.constraints.base import Priority, Row
from cbf_safety_filter.multirotor.model.chains import JERK, TILT, TILT_OFFSET, TORQUE_BIAS, VERTICAL
from cbf_safety_filter.multirotor.model.motion import clamp
from cbf_safety_filter.multirotor.tuning.gains import DEEPEST_SINK, STEEPEST_RISE, Tuning

BAND_ROWS = tuple(
    (Row(name=name, states=(), input={VERTICAL: sign}, levels=()), priority)
    for name, sign, priority in (
        ("vertical acceleration", 1.0, Priority.SPEED),
        ("vertical acceleration", -1.0, Priority.SPEED),
        ("take-off thrust", -1.0, Priority.ROOM),
    )
)
"""The bound on sinking, the bound on rising, and the cap on the thrust below the floor."""
_NO_BOUND = 1e9
"""An offset, in m/s^2, at which a row never binds."""
_LEVEL = 1e-9
"""An x3 or a torque bias that stands for none."""


class ThrustBand(NamedTuple):
    """The band at full tilt, and the places in a table of the rows that concern it."""

    sink: float
    rise: float
    full_tilt: float
    braking_jerk: float
    motor_bias: float
    yaw_times_bias: float
    sink_row: int
    rise_row: int
    cap_row: int
    upward: Indices
    downward: Indices
    """The barriers that push up, and those that push down."""
    yawing: Indices

    @staticmethod
    def of(tuning: Tuning, rows: Sequence[int], pushes: Array1, turns: Array1) -> ThrustBand:
        """``rows`` places ``BAND_ROWS``. The rest are the barriers' parts in z and in yaw."""
        sink_row, rise_row, cap_row = rows
        up, down, yawing = (
            np.flatnonzero(part > 0.0).astype(np.int64) for part in (pushes, -pushes, abs(turns))
        )
        sizes = tuning.sink, tuning.rise, tuning.acceleration, tuning.horizontal.levels[1].authority
        torque_biases = tuning.motor_bias, tuning.yaw_times_bias
        return ThrustBand(*sizes, *torque_biases, sink_row, rise_row, cap_row, up, down, yawing)


@compilable
def with_band(
    band: ThrustBand, barriers: Array1, states: Array1, flying: bool, cap: float
) -> Array1:
    """Return the barriers' offsets with the band's filled in.

    Below the floor nothing may add thrust, and the vertical acceleration is at most ``cap``.
    """
    offsets = barriers.copy()
    full_tilt = band.full_tilt - float(states[TILT_OFFSET])
    levelness = full_tilt / (math.hypot(states[TILT], states[TILT + 1]) + _LEVEL)
    # While the tilt builds at A_2, a wall has no margin left for the braking that sinking loses.
    haste = 1.0 + math.hypot(states[JERK], states[JERK + 1]) / band.braking_jerk
    sink = min(band.sink * levelness / haste, DEEPEST_SINK)
    rise = min(band.rise * levelness, STEEPEST_RISE)
    for row in floats(band.downward):
        sink = max(sink, -offsets[row])
    for row in floats(band.upward):
        rise = max(rise, -offsets[row])
        if not flying:
            offsets[row] = _NO_BOUND
    most_yaw = band.yaw_times_bias / (min(float(states[TORQUE_BIAS]), band.motor_bias) + _LEVEL)
    for row in floats(band.yawing):
        offsets[row] = clamp(float(offsets[row]), -most_yaw, most_yaw)
    offsets[band.sink_row] = sink if flying else _NO_BOUND
    offsets[band.rise_row] = rise
    offsets[band.cap_row] = _NO_BOUND if flying else cap
    return offsets
