"""All that one cluster makes of a command, as one kernel: most ticks need no more than this."""

from __future__ import annotations

import math

from cbf_safety_filter._jit import Array1, Indices, dot, kernel
from cbf_safety_filter.multirotor.barriers.conditions import (
    NO_OBJECTION,
    Inputs,
    Request,
    conditions,
)
from cbf_safety_filter.multirotor.barriers.recursion import Barriers, evaluate, meets
from cbf_safety_filter.multirotor.model.motors import command_for
from cbf_safety_filter.qp.active_set import OPTIMAL, UNDECIDED, try_active_set
from cbf_safety_filter.qp.workspace import Programme

NOT_HELD, UNOPPOSED = -1, -2
"""Outcomes besides ``try_active_set``'s: the cluster refuses the state, or has no objection."""

Attempt = tuple[int, int, Array1, float, Indices, Programme | None]


@kernel
def attempt(
    barriers: Barriers,
    inputs: Inputs,
    request: Request,
    guess: Indices,
    corrections: int,
    tolerance: float,
) -> Attempt:
    """Run the recursion, test the command, and try the guess at the active set.

    Returns the outcome, the row that objected, the nearest safe command and its distance if they
    were found, the guess as corrected, and the programme if it is left to OSQP.
    """
    barrier_values, offsets = evaluate(barriers, request.chains.states)
    if not meets(barrier_values, barriers.least):
        return NOT_HELD, NO_OBJECTION, request.command, math.inf, guess, None
    row, programme = conditions(inputs, offsets, request)
    if programme is None:
        return UNOPPOSED, row, request.command, 0.0, guess, None
    rows, lower, target = programme
    outcome, point, active = try_active_set(guess, corrections, rows, lower, target, tolerance)
    if outcome != OPTIMAL:
        left = programme if outcome == UNDECIDED else None
        return outcome, row, request.command, math.inf, active, left
    change = point - target
    thrusts = command_for(request.model, request.speeds, point)
    return outcome, row, thrusts, math.sqrt(dot(change, change)), active, None
