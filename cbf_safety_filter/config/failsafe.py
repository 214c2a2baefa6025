"""How the autopilot stops when the node dies: as stated, or else by PX4's parameters."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from cbf_safety_filter.config.key import Key
from cbf_safety_filter.config.node_options import NodeOptions
from cbf_safety_filter.multirotor.settings import Failsafe

CHECK_PERIOD = 0.1
"""Seconds. PX4 looks at the offboard heartbeat ten times a second."""
LONGEST_TIMEOUT = 1.0
"""Seconds, which is PX4's default. The rows keep a held command harmless, so for a longer time they
would leave too little torque to hold a hover. No room is left for what lies beyond it."""
_PX4_ACC_UP_MAX = 4.0

# fmt: off
FAILSAFE_KEYS = (
    Key("failsafe.enabled", "bool", "",
        "Keep the vehicle where the autopilot's own stop would end inside, if the node died. "
        "Without it, this is on when `link` is `px4` or another `failsafe` key is given.",
        optional=True),
    Key("failsafe.take_over_time", "float", "s",
        "Time for which the autopilot holds the last command. Without it, the longer of "
        f"`px4.offboard_timeout` and the file's `COM_OF_LOSS_T`, plus {CHECK_PERIOD:g}, but no "
        "more than its range allows.",
        optional=True, low=0.0, high=LONGEST_TIMEOUT + CHECK_PERIOD,
        hint="Give seconds. If the autopilot waits longer than that, shorten its timeout."),
    Key("failsafe.braking", "float", "m/s^2",
        "The autopilot's horizontal deceleration. "
        f"Without it, the file's `MPC_ACC_HOR`, or else {Failsafe.braking:g}.",
        optional=True, low=0.1, high=100.0),
    Key("failsafe.vertical_braking", "float", "m/s^2",
        "Its vertical deceleration. Without it, the less of the file's `MPC_ACC_UP_MAX` and "
        f"`MPC_ACC_DOWN_MAX`, or else {Failsafe.vertical_braking:g}.",
        optional=True, low=0.1, high=100.0),
    Key("failsafe.jerk", "float", "m/s^3",
        "How fast that deceleration builds up. "
        f"Without it, the file's `MPC_JERK_AUTO`, or else {Failsafe.jerk:g}.",
        optional=True, low=0.1, high=1000.0),
)
# fmt: on


def timeout_of(node: NodeOptions, px4: Mapping[str, float]) -> float:
    """Return the seconds for which PX4 may wait for a dead node: the longer that is stated."""
    return max(node.px4.offboard_timeout, px4.get("COM_OF_LOSS_T", 0.0))


def failsafe_of(
    stated: Mapping[str, Any], node: NodeOptions, px4: Mapping[str, float]
) -> Failsafe | None:
    """``stated`` holds the group's checked values, and ``px4`` the parameter file's."""
    values = dict(stated)
    if not values.pop("enabled", node.link == "px4" or bool(stated)):
        return None
    up, down = "MPC_ACC_UP_MAX", "MPC_ACC_DOWN_MAX"
    read = {
        "take_over_time": timeout_of(node, px4) + CHECK_PERIOD,
        "braking": px4.get("MPC_ACC_HOR", Failsafe.braking),
        "vertical_braking": min(
            px4.get(up, _PX4_ACC_UP_MAX), px4.get(down, Failsafe.vertical_braking)
        ),
        "jerk": px4.get("MPC_JERK_AUTO", Failsafe.jerk),
    }
    for row in FAILSAFE_KEYS[1:]:
        # A file that the audit will warn of must still open.
        name = row.key.partition(".")[2]
        values.setdefault(name, min(row.high, max(row.low, float(read[name]))))
    return Failsafe(**values)
