"""What one cluster's rows ask of the rotors on one tick, as a quadratic programme.

The unknowns are the effective thrusts. Each row reads: direction . inputs + offset >= 0.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cbf_safety_filter._jit import (
    Array1,
    Array2,
    Indices,
    compilable,
    dot,
    floats,
    kernel,
    with_unit_rows,
)
from cbf_safety_filter.multirotor.barriers.thrust_band import ThrustBand, with_band
from cbf_safety_filter.multirotor.model.chains import INPUT_COUNT, VERTICAL, Chains
from cbf_safety_filter.multirotor.model.dynamics import Model
from cbf_safety_filter.multirotor.model.motors import effective_range, effective_thrusts
from cbf_safety_filter.qp.workspace import Programme

NO_OBJECTION, SLOW_ROTOR, UNEVEN = -1, -2, -3
"""What ``conditions`` returns if no row of the table objects."""
NO_TRAFFIC: Array2 = np.empty((0, INPUT_COUNT + 1))
_OUT_OF_REACH = 8.0
"""Times a rotor's greatest thrust. A demand this far off is as infeasible as any further off."""


class Inputs(NamedTuple):
    """How a table's rows act on the chains' inputs."""

    directions: Array2
    least_offsets: Array1
    """Minus the most that each row may ask for."""
    tier_ends: Indices
    """Where each run of rows ends. The first run that objects to a command names the objection."""
    band: ThrustBand
    box: Array2
    """The rotors' own rows: the identity, its negative, and then ``internal`` both ways."""
    slowest: Array1
    internal: Array2
    most_internal: float
    """As in ``Airframe``."""
    evenness: Array1
    """The lower bounds of the box's internal rows."""


class Request(NamedTuple):
    """A command within the rotors' limits, and the situation in which it is to be flown."""

    model: Model
    command: Array1
    speeds: Array1
    """The rotors' speeds when it reaches them."""
    chains: Chains
    flying: bool
    most_added_lift: float
    """If not flying, the lift in m/s^2 to which a lower command may be raised."""
    traffic: Array2
    """Rows of this tick alone, which follow the table's: each a direction, and then an offset."""


@kernel
def conditions(inputs: Inputs, barriers: Array1, request: Request) -> tuple[int, Programme | None]:
    """Return the row that objects to the command, and if one does, the programme to solve.

    ``barriers`` holds the offsets that the recursion gave.
    """
    target = effective_thrusts(request.model, request.speeds, request.command)
    asked = dot(request.chains.per_thrust, target) + request.chains.drift
    offsets = all_offsets(inputs, barriers, request, asked[VERTICAL])
    directions, tier_ends = inputs.directions, inputs.tier_ends
    if len(request.traffic):
        directions, offsets = _with_traffic(inputs, offsets, request.traffic)
    slack = dot(directions, asked) + offsets
    objection = _first_objection(slack[: tier_ends[-1]], tier_ends)
    if len(request.traffic):
        passing = tier_ends[-1] + int(slack[tier_ends[-1] :].argmin())
        if slack[passing] < min(slack[: tier_ends[0]].min(), 0.0):
            objection = passing
    if len(inputs.internal):
        internal = dot(inputs.internal, target)
        size = math.sqrt(dot(internal, internal))
        if size > inputs.most_internal:
            target = target - (1.0 - inputs.most_internal / size) * dot(internal, inputs.internal)
            objection = UNEVEN if objection == NO_OBJECTION else objection
    slow = request.flying and min(floats(request.command)) < max(floats(inputs.slowest))
    if objection == NO_OBJECTION and not slow:
        return objection, None
    rows, lower = thrust_rows(inputs, directions, offsets, request)
    if objection == NO_OBJECTION:
        if min(floats(target - lower[: len(target)])) >= 0.0:
            return objection, None
        objection = SLOW_ROTOR
    return objection, Programme(rows, np.minimum(lower, _OUT_OF_REACH * request.model.high), target)


@compilable
def all_offsets(inputs: Inputs, barriers: Array1, request: Request, asked_rise: float) -> Array1:
    """Return every row's offset, for a command that asks for this vertical acceleration."""
    cap = max(asked_rise, rise_at(request.model, request.chains, request.most_added_lift))
    offsets = np.maximum(barriers, inputs.least_offsets)
    return with_band(inputs.band, offsets, request.chains.states, request.flying, cap)


@compilable
def rise_at(model: Model, chains: Chains, lift: float) -> float:
    """Return the vertical acceleration that a lift gives."""
    per_lift = chains.per_thrust[VERTICAL, 0] / model.effects[0, 0]
    return float(lift * per_lift + chains.drift[VERTICAL])


@compilable
def thrust_rows(
    inputs: Inputs, directions: Array2, offsets: Array1, request: Request
) -> tuple[Array2, Array1]:
    """Return the rotors' limits and then the table's rows, as rows on the effective thrusts.

    They have unit length, so that a violation is a distance in newtons.
    """
    least, most = effective_range(request.model, request.speeds, inputs.slowest, request.flying)
    rows, lengths = with_unit_rows(inputs.box, dot(directions, request.chains.per_thrust))
    lower = -(offsets + dot(directions, request.chains.drift)) / lengths
    return rows, np.concatenate((least, -most, inputs.evenness, lower))


@compilable
def _with_traffic(inputs: Inputs, offsets: Array1, traffic: Array2) -> tuple[Array2, Array1]:
    """Return all the directions and offsets. The band yields to a row that pushes up."""
    offsets = np.concatenate((offsets, traffic[:, INPUT_COUNT].copy()))
    rise = inputs.band.rise_row
    offsets[rise] = max(offsets[rise], (-traffic[:, VERTICAL] * traffic[:, INPUT_COUNT]).max())
    return np.concatenate((inputs.directions, traffic[:, :INPUT_COUNT].copy())), offsets


@compilable
def _first_objection(slack: Array1, tier_ends: Indices) -> int:
    worst = int(slack.argmin())
    if slack[worst] >= 0.0:  # The first NaN, if there is one, is the least.
        return NO_OBJECTION
    start = 0
    for end in floats(tier_ends):
        first = worst if worst < end else start + int(slack[start:end].argmin())
        if not slack[first] >= 0.0:
            return first
        start = end
    return worst
