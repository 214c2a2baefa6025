"""Closes the loops between an order and the rotors, and words the answer for an autopilot.

The loops run on the vehicle as it will be when the answer arrives, as if they were on board.
"""

from __future__ import annotations

from cbf_safety_filter.compiler import Array1
from cbf_safety_filter.multirotor.commands.attitude import AttitudeOrder, rates_for
from cbf_safety_filter.multirotor.commands.nominal import Order
from cbf_safety_filter.multirotor.commands.rates import RatesOrder
from cbf_safety_filter.multirotor.commands.setpoint import Flying, Loops, SetpointOrder
from cbf_safety_filter.multirotor.design import Design
from cbf_safety_filter.multirotor.estimation.learnt import Learnt
from cbf_safety_filter.multirotor.memory import Helm, Memory
from cbf_safety_filter.multirotor.modes.machine import AIRBORNE, Mode, Phase
from cbf_safety_filter.multirotor.vehicle.motion import ZERO, Motion, added

ADRIFT = Helm()


def steer(
    design: Design,
    memory: Memory,
    order: Order | None,
    motion: Motion,
    learnt: Learnt,
    elapsed: float,
) -> Helm:
    """Turn an order into thrusts. ``motion`` is the estimate at the time of the last sample."""
    loop, helm, phase = design.rate_loop, memory.helm, memory.phase
    standing = design.ground.is_standing(phase, motion)
    ahead, spin, acceleration = motion, motion.spin, ZERO
    # As a vehicle lifts off, an autopilot already turns it, well before it counts as flying.
    unstuck = loop.on_board and phase.lifting and not design.ground.is_still(motion)
    if phase.mode is not Mode.START and (unstuck or not standing):
        motion, ahead, (acceleration, turning) = learnt.motion, learnt.ahead, learnt.accelerations
        spin = added(motion.spin, turning, 0.5 * learnt.model.period)
    if not isinstance(order, RatesOrder | AttitudeOrder | SetpointOrder):
        return Helm(None, order, None, False, spin)

    loops, thrust_given = None, not isinstance(order, SetpointOrder)
    rates_given = isinstance(order, RatesOrder)
    if isinstance(order, SetpointOrder):
        seen = motion._replace(orientation=ahead.orientation)
        free = helm.thrusts is None or memory.applied.thrusts is helm.thrusts or standing
        flying = Flying(seen, acceleration, learnt.disturbance.strength, standing, free)
        loops = helm.loops or Loops(ramp=0.0 if standing else 1.0)
        order, loops = design.position_loops.follow(order, loops, flying, elapsed)
    if isinstance(order, AttitudeOrder):
        order = rates_for(design.settings.autopilot, order, ahead.orientation)
        order = loop.in_its_frame(order, learnt.on_board) if loop.on_board else order
    if loop.on_board:
        thrusts, fits = loop.on_board_thrusts(order, spin, learnt.on_board)
    else:
        trim = ZERO if standing else learnt.disturbance.trim
        slowing = memory.course.allowances.slowing
        thrusts, fits = loop.own_thrusts(order, ahead.spin, learnt.airframe, trim, slowing)
    in_range = loop.holds_thrust(order.thrust)
    clipped = (thrust_given and not in_range) or (rates_given and loop.on_board and not fits)
    return Helm(loops, thrusts, order if fits and in_range else None, clipped, spin)


def as_rates(
    design: Design, phase: Phase, helm: Helm, learnt: Learnt, thrusts: Array1
) -> RatesOrder | None:
    """Return the command with which the autopilot gives the rotors these thrusts, if one does."""
    loop = design.rate_loop
    if not loop.on_board:
        return None
    if helm.rates is not None and thrusts is helm.thrusts:
        return helm.rates
    if phase.mode not in AIRBORNE and max(thrusts.tolist()) <= design.airframe.low:
        return loop.idle
    return loop.from_rotors(thrusts, helm.spin, learnt.on_board)
