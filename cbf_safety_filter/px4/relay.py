"""An offboard program's requests to arm, change mode and land. Free of ROS."""

from __future__ import annotations

from typing import Any

from cbf_safety_filter.px4.commands import Command
from cbf_safety_filter.px4.machine import Px4Machine
from cbf_safety_filter.runtime.faults import Fault
from cbf_safety_filter.runtime.runner import Runner

_ARM_OR_DISARM, _SET_MODE, _FORCE = 400, 176, 21196.0
_SHORT_FORMS = {20: Command.RETURN, 21: Command.LAND, 22: Command.TAKEOFF}
_AUTO = 4.0  # The one main mode that has sub-modes.


def relay(message: Any, machine: Px4Machine, runner: Runner) -> Command | None:
    """Act on a VehicleCommand, and return any command that is to go straight to PX4."""
    px4, command = machine.px4, _meant(message)
    if message.target_system not in (0, px4.system_id):
        return None
    mode = "" if command is None else command.name.lower()
    refusal = ""
    if command is None:
        refusal = f"command {message.command} is not one to arm, disarm or change to a known mode"
    elif machine.barred:
        refusal = f"{mode}: the vehicle was taken from it. Call arm or offboard to give it back"
    elif command is Command.DISARM:
        if message.param2 != _FORCE and not (machine.flying and runner.safety.airborne):
            return command
        refusal = "a disarm in the air, or a forced one, would drop the vehicle"
    elif command is Command.OFFBOARD:
        machine.ask_once(arm=False)
    elif command is Command.ARM:
        if not (px4.offboard or machine.asking):
            return command
        machine.ask_once(arm=True)
    elif mode not in runner.options.px4.program_modes:
        refusal = f"the filter cannot guard PX4's {mode} mode, which is not in px4.program_modes"
    elif not machine.pass_to(mode):
        return command
    if refusal:
        runner.faults.note(Fault.PROGRAM_REFUSED, refusal)
    return None


def _meant(message: Any) -> Command | None:
    if message.command == _ARM_OR_DISARM:
        return {1.0: Command.ARM, 0.0: Command.DISARM}.get(message.param1)
    if message.command != _SET_MODE:
        return _SHORT_FORMS.get(message.command)
    mode = _SET_MODE, 1.0, message.param2, message.param3 if message.param2 == _AUTO else 0.0
    return next((command for command in Command if command.value == mode), None)
