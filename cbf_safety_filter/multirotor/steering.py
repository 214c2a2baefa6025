"""Closes the loops between an order and the rotors, and words the answer for an autopilot.

The loops run on the vehicle as it will be when the answer arrives, as if they were on board.
"""

from __future__ import annotations

from typing import NamedTuple

from cbf_safety_filter.compiler import Array1, dot, floats, kernel
from cbf_safety_filter.multirotor.commands.attitude import AttitudeOrder, rates_for
from cbf_safety_filter.multirotor.commands.nominal import Order
from cbf_safety_filter.multirotor.commands.on_board import Sent, flown_again
from cbf_safety_filter.multirotor.commands.rates import RatesOrder
from cbf_safety_filter.multirotor.commands.setpoint import Flying, Loops, SetpointOrder
from cbf_safety_filter.multirotor.design import Design
from cbf_safety_filter.multirotor.memory import Memory
from cbf_safety_filter.multirotor.modes.machine import AIRBORNE
from cbf_safety_filter.multirotor.settings import GRAVITY
from cbf_safety_filter.multirotor.values import Rates
from cbf_safety_filter.multirotor.vehicle.model import Disturbance, Model, unforced_spin
from cbf_safety_filter.multirotor.vehicle.motion import ZERO, Motion, Vector, added, thrust_axis
from cbf_safety_filter.multirotor.vehicle.motors import Motors, held
from cbf_safety_filter.multirotor.vehicle.prediction import lead, predict


class Helm(NamedTuple):
    """How this tick's order became thrusts."""

    loops: Loops | None = None
    """Kept only from one setpoint to the next."""
    thrusts: Array1 | None = None
    rates: RatesOrder | None = None
    """What gives those thrusts exactly, if the order was above the rotors and nothing was cut."""
    clipped: bool = False
    """Whether the pilot's own numbers had to be cut to fit the rotors."""
    spin: Vector | None = None
    """The body rates, half-way through the answer's period."""
    unseen: tuple[Sent, ...] = ()
    """The commands to an autopilot that the state is too old to show."""


ADRIFT = Helm()


def steer(
    design: Design,
    memory: Memory,
    helm: Helm,
    order: Order | None,
    motion: Motion,
    ago: float,
    elapsed: float,
) -> tuple[Memory, Helm]:
    """Turn an order into thrusts, given a state from ``ago`` seconds before they will arrive.

    The memory that it returns has what an autopilot made of the last commands.
    """
    estimate, loop, motors, sent = memory.estimate, design.rate_loop, memory.motors, memory.sent
    standing = design.ground.is_standing(memory.phase, motion)
    free = helm.thrusts is None or sent is helm.thrusts or standing
    ahead, spin, acceleration = motion, motion.spin, ZERO
    unseen: tuple[Sent, ...] = ()
    # As a vehicle lifts off, an autopilot already turns it, well before it counts as flying.
    unstuck = loop.on_board and memory.phase.lifting and not design.ground.is_still(motion)
    if motors is not None and sent is not None and (unstuck or not standing):
        if loop.on_board and helm.spin is not None:
            unseen = (*helm.unseen, Sent(motors, sent, helm.spin, elapsed))
            unseen, sent = flown_again(
                design.model, loop.per_error, estimate.disturbance, unseen, spin, ago
            )
            motors = unseen[-1].motors
            memory = memory._replace(motors=motors, sent=sent)
        motion, ahead, spin, acceleration = _foresee(
            design.model, (motors, sent, elapsed), estimate.disturbance, motion, ago
        )
    if not isinstance(order, RatesOrder | AttitudeOrder | SetpointOrder):
        return memory, Helm(None, order, None, False, spin, unseen)

    loops, thrust_given = None, not isinstance(order, SetpointOrder)
    rates_given = isinstance(order, RatesOrder)
    if isinstance(order, SetpointOrder):
        seen = motion._replace(orientation=ahead.orientation)
        flying = Flying(seen, acceleration, estimate.steady_strength, standing, free)
        loops = helm.loops or Loops(ramp=0.0 if standing else 1.0)
        order, loops = design.position_loops.follow(order, loops, flying, elapsed)
    if isinstance(order, AttitudeOrder):
        order = rates_for(design.settings.autopilot, order, ahead.orientation)
    trim = ZERO if standing else estimate.disturbance.trim
    thrusts, fits = loop.to_rotors(order, spin if loop.on_board else ahead.spin, trim)
    in_range = loop.holds_thrust(order.thrust)
    clipped = (thrust_given and not in_range) or (rates_given and loop.on_board and not fits)
    return memory, Helm(loops, thrusts, order if fits and in_range else None, clipped, spin, unseen)


def as_rates(design: Design, memory: Memory, helm: Helm, thrusts: Array1) -> Rates:
    """Return the command with which the autopilot gives the rotors these thrusts."""
    loop = design.rate_loop
    if helm.rates is not None and thrusts is helm.thrusts:
        return Rates(*helm.rates)
    if memory.phase.mode not in AIRBORNE and max(thrusts.tolist()) <= design.airframe.low:
        return loop.idle
    reckoned = memory.descent.motion.spin if memory.descent else ZERO
    return loop.from_rotors(thrusts, helm.spin or reckoned)


@kernel
def _foresee(
    model: Model,
    past: tuple[Motors, Array1, float],
    disturbance: Disturbance,
    motion: Motion,
    ago: float,
) -> tuple[Motion, Motion, Vector, Vector]:
    """Return the motion at the answer's arrival, and a lag on; ``Helm.spin``; the acceleration."""
    motors = held(model, past[0], past[1], past[2])
    motion = predict(model, motors, disturbance, motion, ago)
    lift, roll, pitch, yaw = floats(dot(model.effects, motors.speeds * motors.speeds))
    turning = added(unforced_spin(model, disturbance, motion.spin, lift), (roll, pitch, yaw), 1.0)
    outside = disturbance.wind[0], disturbance.wind[1], -GRAVITY
    return (
        motion,
        lead(model, motors.speeds, disturbance, motion),
        added(motion.spin, turning, 0.5 * model.period),
        added(outside, thrust_axis(motion.orientation), lift * disturbance.strength),
    )
