"""The programme that is solved when no thrusts meet every row: each group of rows gets a slack."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cbf_safety_filter._jit import Array1, Array2, dot, floats
from cbf_safety_filter.multirotor.barriers.conditions import (
    Inputs,
    Request,
    all_offsets,
    rise_at,
    thrust_rows,
)
from cbf_safety_filter.multirotor.model.chains import TILT, VERTICAL
from cbf_safety_filter.multirotor.model.motors import effective_range, effective_thrusts
from cbf_safety_filter.qp.workspace import Programme

_TORQUE_RESERVE = 0.1
"""The share of the lift that the floor does not get at full tilt: flat out, rotors cannot level."""


class Slacks(NamedTuple):
    """How a table's rows give way."""

    give: Array2
    """By row and slack: one over the root of the slack's weight, or zero."""
    least_offsets: Array1
    """Minus the most that each row may then ask for."""


def relaxed(
    inputs: Inputs,
    slacks: Slacks,
    barriers: Array1,
    request: Request,
    trusted: Array1,
) -> Programme:
    """Return the programme in the thrusts and the slacks, whose target is the trusted command."""
    model, chains, band = request.model, request.chains, inputs.band
    asked = dot(chains.per_thrust, effective_thrusts(model, request.speeds, request.command))
    offsets = all_offsets(inputs, barriers, request, (asked + chains.drift)[VERTICAL])
    offsets = np.maximum(offsets, slacks.least_offsets)

    leaning = min(math.hypot(chains.states[TILT], chains.states[TILT + 1]) / band.full_tilt, 1.0)
    flat_out = dot(
        model.effects, effective_range(model, request.speeds, inputs.slowest, request.flying)[1]
    )[0]
    most_rise = rise_at(model, chains, (1.0 - _TORQUE_RESERVE * leaning) * flat_out)
    offsets[band.sink_row] = max(offsets[band.sink_row], -most_rise)
    for row in floats(band.upward):
        offsets[row] = max(offsets[row], -most_rise)

    rows, lower = thrust_rows(inputs, inputs.directions, offsets, request)
    count = slacks.give.shape[1]
    give = np.concatenate((np.zeros((len(inputs.box), count)), slacks.give))
    target = np.concatenate((effective_thrusts(model, request.speeds, trusted), np.zeros(count)))
    return Programme(np.concatenate((rows, give), axis=1), lower, target)
