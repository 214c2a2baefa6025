"""Which of PX4's parameters do not suit a configuration, the values to set, and why.

Defaults and meanings are those of PX4 1.16.0 on a multicopter.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from cbf_safety_filter.config.autopilot import PARAMETER_FILE
from cbf_safety_filter.config.build import Config
from cbf_safety_filter.config.failsafe import LONGEST_TIMEOUT, timeout_of
from cbf_safety_filter.config.px4_options import Px4Options
from cbf_safety_filter.config.px4_rotors import rotor_disagreement
from cbf_safety_filter.config.qgc_parameters import read_qgc_parameters
from cbf_safety_filter.config.thrust_curve import motor_commands
from cbf_safety_filter.errors import ConfigError
from cbf_safety_filter.multirotor.barriers.constraints.failsafe import HOLD_AIMS_S
from cbf_safety_filter.multirotor.settings import GRAVITY, Failsafe

NOT_AUDITED = (
    "PX4's parameters are not audited, and its defaults are unsafe in a room. Save them from "
    f"QGroundControl, and name that file in {PARAMETER_FILE}."
)

_Values = Mapping[str, float]
_TIME_SYNC = "UXRCE_DDS_SYNCT"
_NO_STICKS = 4  # Of COM_RC_IN_MODE.
_HOVER_TOLERANCE, _HOVER_RANGE = 0.05, (0.1, 0.8)
_MOST_ACCELERATION, _MOST_YAW_CUTOFF_HZ = 15.0, 10.0
_RETURNS = "Return ignores the walls and the ceiling"


class Advice(NamedTuple):
    """One parameter to set. ``value`` is an int where PX4's parameter is one."""

    name: str
    found: float | None
    """None if no file gives it."""
    value: float
    why: str


class Audit(NamedTuple):
    """``doubts`` are the disagreements that no value of one parameter mends."""

    file: Path | None
    system_id: int
    advice: list[Advice]
    doubts: list[str]

    def warnings(self) -> list[str]:
        """Return what is wrong with the file, each as one line. No file gives no advice."""
        lines = [
            f"PX4's {each.name} is {each.found:g}. Set it to {each.value:g}. {each.why}"
            for each in self.advice
            if each.found is not None
        ]
        absent = [f"{each.name} {each.value:g}" for each in self.advice if each.found is None]
        if absent and self.file is not None:
            lines.append(
                f"{PARAMETER_FILE} leaves out parameters that matter. Save all of them again, or "
                f"make sure of those that your firmware has: {', '.join(absent)}."
            )
        return [*lines, *self.doubts]


class _Rule(NamedTuple):
    name: str
    value: float
    fine: bool
    why: str


def parameter_file(config: Config) -> Path | None:
    """Return the file of PX4's parameters, if the configuration names one."""
    named = config.parameters.get(PARAMETER_FILE)
    return Path(str(named)).expanduser() if named else None


def audit(config: Config) -> Audit:
    """Judge ``autopilot.parameter_file``. What it does not give is taken at PX4's default."""
    file = parameter_file(config)
    try:
        read = read_qgc_parameters(file) if file else {}
    except ConfigError as error:
        raise ConfigError(f"{PARAMETER_FILE} {error}") from None
    px4 = {name: value for name, value in read.items() if math.isfinite(value)}
    rules = [
        *_with_the_node(config, px4),
        *_failsafes(config, px4),
        *_radio(px4),
        *_take_over(config, px4),
    ]
    advice = [
        Advice(rule.name, px4.get(rule.name), rule.value, rule.why)
        for rule in rules
        if not rule.fine
    ]
    system_id = config.node.px4.system_id or int(px4.get("MAV_SYS_ID", 1))
    return Audit(file, system_id, advice, list(_doubts(config, px4)))


def start_up_warnings(config: Config, *, simulated: bool) -> list[str]:
    """Return the lines for the node's log. A simulated PX4 needs no file, and has its own clock."""
    found = audit(config)
    if simulated:
        found = found._replace(advice=[each for each in found.advice if each.name != _TIME_SYNC])
    return found.warnings() if found.file or simulated else [NOT_AUDITED, *found.warnings()]


def take_over_parameters(config: Config) -> dict[str, float]:
    """Return the parameters with which PX4 takes this vehicle over best."""
    return {rule.name: rule.value for rule in _take_over(config, {})}


def _exactly(px4: _Values, name: str, value: float, why: str) -> _Rule:
    """The node counts on this value, so PX4's default is not taken on trust."""
    return _Rule(name, value, math.isclose(px4.get(name, math.nan), value, abs_tol=1e-4), why)


def _with_the_node(config: Config, px4: _Values) -> Iterator[_Rule]:
    """Yield the rules for what PX4 and the node must agree on."""
    options = config.node.px4
    why = (
        "PX4 flies on the last command for this long after the node dies, and the node takes it "
        "to be px4.offboard_timeout."
    )
    yield _exactly(px4, "COM_OF_LOSS_T", float(options.offboard_timeout), why)
    why = "The node idles the motors after arming for px4.spool_up_time, which must be the same."
    yield _exactly(px4, "COM_SPOOLUP_TIME", float(options.spool_up_time), why)
    if options.thrust_curve != "linear":
        why = (
            "PX4 would bend each motor command again, after px4.thrust_curve. If its factor "
            "fits your motors, keep it and make the curve linear instead."
        )
        yield _exactly(px4, "THR_MDL_FAC", 0.0, why)
    why = (
        "With output: rates, which program:= selects, PX4 would raise the thrust by up to 30% as "
        "the battery drains, unknown to the filter. px4.thrust_voltage makes that correction, "
        "and both would make it twice."
    )
    yield _exactly(px4, "MC_BAT_SCALE_EN", 0, why)
    if options.clock == "px4":
        why = "px4.clock is px4, and time sync would shift that clock."
    else:
        why = "It lets the node tell a slow clock from a backlog. Keep 0 only with use_sim_time."
    yield _exactly(px4, _TIME_SYNC, int(options.clock != "px4"), why)
    if config.output == "rates":
        cutoff = px4.get("MC_YAW_TQ_CUTOFF", 2.0)
        why = "This filter delays the yaw torque, by 80 ms at 2 Hz, and the node does not model it."
        fine = cutoff == 0.0 or cutoff >= _MOST_YAW_CUTOFF_HZ
        yield _Rule("MC_YAW_TQ_CUTOFF", _MOST_YAW_CUTOFF_HZ, fine, why)


def _failsafes(config: Config, px4: _Values) -> Iterator[_Rule]:
    """Yield the rules that keep PX4's failsafes from flying out of the room, or dropping it."""
    why = (
        "PX4 then holds when the node dies, or lands if it has no global position. Other values "
        "return home, stop the motors, or need a pilot on the sticks."
    )
    yield _Rule("COM_OBL_RC_ACT", 5, px4.get("COM_OBL_RC_ACT", 0) in (4, 5), why)
    why = f"PX4 then lands if the ground station drops out. {_RETURNS}."
    yield _Rule("NAV_DLL_ACT", 3, px4.get("NAV_DLL_ACT", 0) in (0, 1, 3), why)
    why = f"PX4 then lands on a critical battery. {_RETURNS}."
    yield _Rule("COM_LOW_BAT_ACT", 2, px4.get("COM_LOW_BAT_ACT", 0) in (0, 2), why)
    why = f"PX4 then holds at its own geofence. {_RETURNS}."
    yield _Rule("GF_ACTION", 2, px4.get("GF_ACTION", 2) in (0, 1, 2, 5), why)
    room, home = config.room, config.node.px4.origin[2]
    middle = max(round((room.floor + room.ceiling) / 2.0 - home, 2), 0.0)
    why = (
        "A return may climb this many metres above home, and room.ceiling is "
        f"{room.ceiling - home:.3g} m above px4.origin."
    )
    yield _Rule(
        "RTL_RETURN_ALT",
        middle,
        px4.get("RTL_RETURN_ALT", 30.0) <= max(room.ceiling - home, middle),
        why,
    )


def _radio(px4: _Values) -> Iterator[_Rule]:
    """Yield the rules for a safety pilot's radio."""
    if px4.get("COM_RC_IN_MODE") == _NO_STICKS:
        return
    why = (
        "PX4 then lands if the radio drops out. Other values return home through the walls and "
        "the ceiling, or stop the motors."
    )
    yield _Rule("NAV_RCL_ACT", 3, px4.get("NAV_RCL_ACT", 2) in (1, 3), why)
    why = (
        "A radio that drops out would end offboard mode at any speed, and PX4 does not brake for "
        "walls. The filter then flies on with no kill switch, so keep the land service at hand."
    )
    yield _with_bit(px4, "COM_RCL_EXCEPT", 0, 4, why)
    why = "A safety pilot's sticks then take over from offboard mode, as the mode switch does."
    yield _with_bit(px4, "COM_RC_OVERRIDE", 1, 2, why)


def _with_bit(px4: _Values, name: str, default: int, bit: int, why: str) -> _Rule:
    """The other bits are the user's, and stay."""
    found = px4.get(name, default)
    value = (int(found) if 0 <= found < 2**31 else default) | bit
    return _Rule(name, value, found == value, why)


def _take_over(config: Config, px4: _Values) -> Iterator[_Rule]:
    """Yield the rules for how PX4 flies once it has the vehicle."""
    vehicle, (least, most) = config.vehicle, _HOVER_RANGE
    (hover,) = motor_commands([vehicle.mass * GRAVITY / vehicle.rotor_count], config.node.px4)
    hover = round(min(max(hover, least), most), 2)
    why = (
        "PX4 takes over on this throttle, so a wrong one drops or lifts the vehicle. If PX4's is "
        "the true one, mend px4.thrust_curve or vehicle.mass instead."
    )
    fine = abs(px4.get("MPC_THR_HOVER", 0.5) - hover) <= _HOVER_TOLERANCE
    yield _Rule("MPC_THR_HOVER", hover, fine, why)

    tilt = min(config.limits.tilt_deg, config.autopilot.max_tilt_deg)
    braking = min(math.floor(GRAVITY * math.tan(math.radians(tilt))), _MOST_ACCELERATION)
    braking, found = float(max(braking, 2)), px4.get("MPC_ACC_HOR", Failsafe.braking)
    why = (
        f"PX4's Hold then brakes nearly as hard as a tilt of {tilt:g} degrees allows, so the "
        "filter can leave it less room, and fly faster."
    )
    yield _Rule("MPC_ACC_HOR", braking, found >= braking, why)
    jerk = float(math.ceil(min(max(found, braking), _MOST_ACCELERATION) / HOLD_AIMS_S))
    why = f"PX4's braking then builds up within the {HOLD_AIMS_S:g} s that Hold allows for it."
    yield _Rule("MPC_JERK_AUTO", jerk, px4.get("MPC_JERK_AUTO", Failsafe.jerk) >= jerk, why)


def _doubts(config: Config, px4: _Values) -> Iterator[str]:
    options = config.node.px4
    if options.offboard_timeout > 2.0 * Px4Options.offboard_timeout:
        yield (
            f"px4.offboard_timeout is {options.offboard_timeout:g} s, for which PX4 flies on the "
            "last command after the node dies. Set it and COM_OF_LOSS_T to "
            f"{Px4Options.offboard_timeout:g}."
        )
    timeout = timeout_of(config.node, px4)
    if config.failsafe and LONGEST_TIMEOUT < timeout < math.inf:
        yield (
            f"The filter leaves room for a timeout of {LONGEST_TIMEOUT:g} s at the most, so if the "
            f"node dies, PX4 may reach a wall in its {timeout:g} s. Shorten COM_OF_LOSS_T."
        )
    if options.system_id and px4.get("MAV_SYS_ID", options.system_id) != options.system_id:
        yield (
            f"PX4's MAV_SYS_ID is {px4['MAV_SYS_ID']:g}, but px4.system_id is {options.system_id}. "
            f"Mend that, or give this vehicle's {PARAMETER_FILE}."
        )
    if disagreement := rotor_disagreement(config.vehicle, px4):
        yield disagreement
