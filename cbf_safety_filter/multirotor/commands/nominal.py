"""Tells the kinds of nominal command apart, and checks each."""

from __future__ import annotations

from cbf_safety_filter.compiler import Array1
from cbf_safety_filter.multirotor.commands.attitude import AttitudeOrder, checked_attitude
from cbf_safety_filter.multirotor.commands.numbers import UnusableCommandError
from cbf_safety_filter.multirotor.commands.rates import RatesOrder, checked_rates
from cbf_safety_filter.multirotor.commands.rotors import rotor_command
from cbf_safety_filter.multirotor.commands.setpoint import SetpointOrder, checked_setpoint
from cbf_safety_filter.multirotor.values import Attitude, Nominal, Rates, Setpoint
from cbf_safety_filter.multirotor.vehicle.airframe import Airframe

Order = Array1 | RatesOrder | AttitudeOrder | SetpointOrder
"""A nominal command that has been checked."""
_ABOVE_THE_ROTORS = Rates, Attitude, Setpoint


def checked_order(nominal: Nominal | None, airframe: Airframe) -> tuple[Order | None, bool, str]:
    """Return the order, whether a rotor's thrust was clipped, and why there is no order."""
    if not isinstance(nominal, _ABOVE_THE_ROTORS):
        thrusts, clipped = rotor_command(nominal, airframe)
        if thrusts is not None or nominal is None:
            return thrusts, clipped, ""
        return None, False, f"it is not a finite thrust for each of {len(airframe.idle)} rotors"
    try:
        return above_the_rotors(nominal), False, ""
    except UnusableCommandError as error:
        return None, False, str(error)


def above_the_rotors(nominal: Rates | Attitude | Setpoint) -> Order:
    """Return the order, or raise ``UnusableCommandError``."""
    if isinstance(nominal, Rates):
        return checked_rates(nominal)
    if isinstance(nominal, Attitude):
        return checked_attitude(nominal)
    return checked_setpoint(nominal)


def total_thrust(order: Order | None, weight: float) -> float:
    """Return about how many newtons an order asks for. A setpoint asks to fly."""
    if isinstance(order, RatesOrder | AttitudeOrder):
        return order.thrust
    if isinstance(order, SetpointOrder):
        return weight
    return 0.0 if order is None else float(sum(order.tolist()))
