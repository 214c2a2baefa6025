"""Closes the loops between a command and the rotors, and words the answer for an autopilot.

The loops run on the vehicle as it will be when the answer arrives, as if they were on board.
"""

from __future__ import annotations

from cbf_safety_filter._jit import Array1
from cbf_safety_filter.multirotor.control.attitude import AttitudeCommand, rates_for
from cbf_safety_filter.multirotor.control.nominal import Command
from cbf_safety_filter.multirotor.control.rates import RatesCommand
from cbf_safety_filter.multirotor.control.setpoint import Flying, Loops, SetpointCommand
from cbf_safety_filter.multirotor.core.parameters import Parameters
from cbf_safety_filter.multirotor.core.state import FilterState, Helm
from cbf_safety_filter.multirotor.estimation.prediction import Prediction
from cbf_safety_filter.multirotor.model.motion import ZERO, Motion, add_scaled
from cbf_safety_filter.multirotor.supervisor.machine import AIRBORNE, Mode, Phase

ADRIFT = Helm()


def steer(
    parameters: Parameters,
    memory: FilterState,
    order: Command | None,
    motion: Motion,
    prediction: Prediction,
    elapsed: float,
) -> Helm:
    """Turn a command into thrusts. ``motion`` is the estimate at the time of the last sample."""
    loop, helm, phase = parameters.rate_loop, memory.helm, memory.phase
    standing = parameters.ground.is_standing(phase, motion)
    ahead, angular_velocity, acceleration = motion, motion.angular_velocity, ZERO
    # As a vehicle lifts off, an autopilot already turns it, well before it counts as flying.
    unstuck = loop.on_board and phase.lifting and not parameters.ground.is_still(motion)
    if phase.mode is not Mode.START and (unstuck or not standing):
        motion, ahead, (acceleration, turning) = (
            prediction.motion,
            prediction.ahead,
            prediction.accelerations,
        )
        angular_velocity = add_scaled(
            motion.angular_velocity, turning, 0.5 * prediction.model.period
        )
    if not isinstance(order, RatesCommand | AttitudeCommand | SetpointCommand):
        return Helm(None, order, None, False, angular_velocity)

    loops, thrust_given = None, not isinstance(order, SetpointCommand)
    rates_given = isinstance(order, RatesCommand)
    if isinstance(order, SetpointCommand):
        seen = motion._replace(orientation=ahead.orientation)
        free = helm.thrusts is None or memory.applied.thrusts is helm.thrusts or standing
        flying = Flying(seen, acceleration, prediction.disturbance.thrust_scale, standing, free)
        loops = helm.loops or Loops(ramp=0.0 if standing else 1.0)
        order, loops = parameters.position_loops.follow(order, loops, flying, elapsed)
    if isinstance(order, AttitudeCommand):
        order = rates_for(parameters.settings.autopilot, order, ahead.orientation)
        order = loop.in_its_frame(order, prediction.on_board) if loop.on_board else order
    if loop.on_board:
        thrusts, fits = loop.on_board_thrusts(order, angular_velocity, prediction.on_board)
    else:
        torque_bias = ZERO if standing else prediction.disturbance.torque_bias
        time_scale = memory.course.allowances.time_scale
        thrusts, fits = loop.own_thrusts(
            order, ahead.angular_velocity, prediction.airframe, torque_bias, time_scale
        )
    in_range = loop.holds_thrust(order.thrust)
    clipped = (thrust_given and not in_range) or (rates_given and loop.on_board and not fits)
    return Helm(loops, thrusts, order if fits and in_range else None, clipped, angular_velocity)


def as_rates(
    parameters: Parameters, phase: Phase, helm: Helm, prediction: Prediction, thrusts: Array1
) -> RatesCommand | None:
    """Return the command with which the autopilot gives the rotors these thrusts, if one does."""
    loop = parameters.rate_loop
    if not loop.on_board:
        return None
    if helm.rates is not None and thrusts is helm.thrusts:
        return helm.rates
    if phase.mode not in AIRBORNE and max(thrusts.tolist()) <= parameters.airframe.low:
        return loop.idle
    return loop.from_rotors(thrusts, helm.angular_velocity, prediction.on_board)
