"""Options of the PX4 link, and their rows of the schema."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from cbf_safety_filter.config.key import Key


@dataclass(frozen=True, kw_only=True)
class Px4Options:
    """How the node talks to PX4."""

    namespace: str = ""
    system_id: int = 0
    origin: tuple[float, ...] = (0.0, 0.0, 0.0)
    heading_deg: float = 0.0
    clock: str = "ros"
    thrust_curve: str = ""
    thrust_range: tuple[float, ...] = ()
    thrust_factor: float | None = None
    thrust_table: tuple[float, ...] = ()
    thrust_voltage: float | None = None
    voltage_exponent: float = 1.5
    hand_over: tuple[str, ...] = ("hold", "land")
    program_modes: tuple[str, ...] = ("hold", "position", "altitude", "land")
    offboard_timeout: float = 0.25
    spool_up_time: float = 1.0
    auto_arm: bool = False

    @property
    def reach(self) -> tuple[float, float]:
        """The least and the greatest thrust of the curve, in newtons."""
        thrusts = self.thrust_table[1::2] if self.thrust_curve == "table" else self.thrust_range
        return thrusts[0], thrusts[-1]


_SECONDS = "Give seconds, not milliseconds."

# fmt: off
PX4_KEYS = (
    Key("px4.namespace", "string", "",
        "Namespace that holds PX4's `fmu` topics, such as `/px4_1`. Empty for the node's own.",
        Px4Options.namespace),
    Key("px4.system_id", "int", "",
        "PX4's `MAV_SYS_ID`; no other vehicle is commanded. 0 takes it from PX4's status.",
        Px4Options.system_id, low=0, high=255),
    Key("px4.origin", "float[]", "m",
        "Place in the room of PX4's local origin: the centre of mass where the estimator started.",
        list(Px4Options.origin), low=-1e5, high=1e5, length=3, hint="Give x, y and z in metres."),
    Key("px4.heading_deg", "float", "deg",
        "Bearing of the room's y axis, clockwise from PX4's north. At 0, x points east.",
        Px4Options.heading_deg, low=-360.0, high=360.0),
    Key("px4.clock", "string", "",
        "`px4` runs the node on PX4's stamps, to follow a simulation at any speed; it needs "
        "`UXRCE_DDS_SYNCT` 0. `ros` is wall time, or `/clock` with `use_sim_time`.",
        Px4Options.clock, choices=("ros", "px4")),
    Key("px4.thrust_curve", "string", "",
        "How thrust follows a motor command: `quadratic` if that sets the rotor's speed, `linear` "
        "if it sets its thrust, PX4's own `factor` curve, or a `table`. Needed when `link` is "
        "`px4`.",
        optional=True, choices=("quadratic", "linear", "factor", "table")),
    Key("px4.thrust_range", "float[]", "N",
        "Thrust of one rotor at motor commands 0 and 1. Needed for every curve but `table`.",
        optional=True, low=0.0, high=10_000.0, length=2, hint="Give two thrusts in newtons."),
    Key("px4.thrust_factor", "float", "",
        "The k of the `factor` curve, on which thrust rises as k u^2 + (1 - k) u.",
        optional=True, low=0.0, high=1.0),
    Key("px4.thrust_table", "float[]", "",
        "Readings from a thrust stand for the `table` curve: a motor command from 0 to 1, then one "
        "rotor's thrust in newtons, and so on, in rising order.",
        optional=True, low=0.0, high=10_000.0,
        pairs=("reading", "[command, thrust]", "a command and a thrust")),
    Key("px4.thrust_voltage", "float", "V",
        "Battery voltage, under load, at which the thrust curve was measured. With it, commands "
        "are corrected for the voltage that PX4 reports.",
        optional=True, low=1.0, high=1000.0, hint="Give the whole battery's volts."),
    Key("px4.voltage_exponent", "float", "",
        "Thrust at one command rises as the voltage to this power.",
        Px4Options.voltage_exponent, low=0.0, high=3.0),
    Key("px4.hand_over", "string[]", "",
        "Modes to offer PX4, in order, when the filter gives up a flying vehicle. `land` is always "
        "the last resort.",
        list(Px4Options.hand_over), choices=("hold", "position", "altitude", "land")),
    Key("px4.program_modes", "string[]", "",
        "PX4's own modes that an offboard program may ask for. The filter guards none of them.",
        list(Px4Options.program_modes),
        choices=("hold", "position", "altitude", "land", "takeoff", "return")),
    Key("px4.offboard_timeout", "float", "s",
        "PX4's `COM_OF_LOSS_T`. After a stall that long, the node leaves the vehicle to PX4.",
        Px4Options.offboard_timeout, low=0.05, high=60.0, hint=_SECONDS),
    Key("px4.spool_up_time", "float", "s",
        "PX4's `COM_SPOOLUP_TIME`, for which the motors idle after arming.",
        Px4Options.spool_up_time, low=0.0, high=30.0, hint=_SECONDS),
    Key("px4.auto_arm", "bool", "",
        "Enter offboard mode and arm once, as soon as PX4 and the controller are ready. "
        "Meant for simulation.",
        Px4Options.auto_arm),
)
# fmt: on


def thrust_curve_faults(px4: Px4Options, thrust_min: float, thrust_max: float) -> Iterator[str]:
    """Yield what is wrong with the thrust curve of a vehicle that needs this range."""
    curve = px4.thrust_curve
    if not curve:
        yield (
            "px4.thrust_curve is missing, and link is px4. Give quadratic, linear, factor or table."
        )
    for name, value in (("factor", px4.thrust_factor), ("table", px4.thrust_table or None)):
        if curve == name and value is None:
            yield f"px4.thrust_{name} is missing, and px4.thrust_curve is {name}. Add it."
        elif curve != name and value is not None:
            yield f"px4.thrust_{name} is not used. Set px4.thrust_curve to {name}, or remove it."
    if curve == "table":
        key, faults = "px4.thrust_table", list(_table_faults(px4.thrust_table))
        yield from faults
        if faults or not px4.thrust_table:
            return
    elif not px4.thrust_range:
        yield (
            "px4.thrust_range is missing, and link is px4. "
            "Give one rotor's thrust in newtons at motor commands 0 and 1."
        )
        return
    else:
        key = f"px4.thrust_range = {list(px4.thrust_range)}"
    low, high = px4.reach
    if not low <= thrust_min < thrust_max <= high:
        yield (
            f"{key}: the motors cannot give every thrust from vehicle.thrust_min = {thrust_min} "
            f"to vehicle.thrust_max = {thrust_max}. Keep those two within {low:g} to {high:g} N."
        )


def _table_faults(table: tuple[float, ...]) -> Iterator[str]:
    readings = list(zip(table[::2], table[1::2], strict=True))
    if len(readings) == 1:
        yield "px4.thrust_table has one reading. Give at least two."
    if (highest := max(table[::2], default=0.0)) > 1.0:
        yield (
            f"px4.thrust_table has the command {highest:g}. Give each command first, from 0 to 1, "
            "not in percent or microseconds."
        )
        return
    for (command, thrust), (next_command, next_thrust) in pairwise(readings):
        if next_command <= command or next_thrust <= thrust:
            yield (
                f"px4.thrust_table does not rise from [{command:g}, {thrust:g}] to "
                f"[{next_command:g}, {next_thrust:g}]. Sort the readings, and keep one of any "
                "that repeat a command or a thrust."
            )
            return
