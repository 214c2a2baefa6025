"""Options that only the ROS node reads, and their rows of the schema."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from cbf_safety_filter.config.key import Key
from cbf_safety_filter.errors import ConfigError


@dataclass(frozen=True, kw_only=True)
class Px4Options:
    """How the node talks to PX4."""

    namespace: str = ""
    system_id: int = 0
    origin: tuple[float, ...] = (0.0, 0.0, 0.0)
    heading_deg: float = 0.0
    thrust_curve: str = ""
    thrust_range: tuple[float, ...] = ()
    auto_arm: bool = False


@dataclass(frozen=True, kw_only=True)
class NodeOptions:
    """How the node reads its topics."""

    link: str = "plain"
    frame_id: str = "map"
    twist_frame: str = "body"
    nominal_timeout: float = 0.1
    state_timeout: float = 0.2
    px4: Px4Options = field(default_factory=Px4Options)


_SECONDS = "Give seconds, not milliseconds."

# fmt: off
NODE_KEYS = (
    Key("link", "string", "",
        "Where the state comes from and the thrusts go: `plain` topics, or `px4`.",
        NodeOptions.link, choices=("plain", "px4")),
    Key("frame_id", "string", "",
        "Name of the room's frame in the markers and odometry that are published.",
        NodeOptions.frame_id),
    Key("twist_frame", "string", "", "Frame of the twist in `odom`, both linear and angular.",
        NodeOptions.twist_frame, choices=("body", "world")),
    Key("nominal_timeout", "float", "s",
        "Age at which a nominal command is dropped and the filter brakes to a hover.",
        NodeOptions.nominal_timeout, low=0.001, high=10.0, hint=_SECONDS),
    Key("state_timeout", "float", "s", "Age at which the state counts as lost.",
        NodeOptions.state_timeout, low=0.001, high=10.0, hint=_SECONDS),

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
    Key("px4.thrust_curve", "string", "",
        "`quadratic` if a motor command sets the rotor's speed, `linear` if it sets its thrust. "
        "Needed when `link` is `px4`.",
        optional=True, choices=("quadratic", "linear")),
    Key("px4.thrust_range", "float[]", "N",
        "Thrust of one rotor at motor commands 0 and 1. Needed when `link` is `px4`.",
        optional=True, low=0.0, high=10_000.0, length=2, hint="Give two thrusts in newtons."),
    Key("px4.auto_arm", "bool", "",
        "Enter offboard mode and arm once, as soon as PX4 and the controller are ready. "
        "Meant for simulation.",
        Px4Options.auto_arm),
)
# fmt: on


def node_options(values: Mapping[str, Any]) -> NodeOptions:
    """Gather the options from checked values, which hold every key that has a default."""
    given = {row.key: values[row.key] for row in NODE_KEYS if row.key in values}
    px4: dict[str, Any] = {
        key.removeprefix("px4."): tuple(value) if isinstance(value, list) else value
        for key, value in given.items()
        if key.startswith("px4.")
    }
    own = {key: value for key, value in given.items() if not key.startswith("px4.")}
    options = NodeOptions(px4=Px4Options(**px4), **own)
    if options.link == "px4":
        _check_thrust_curve(options.px4, values["vehicle.thrust_min"], values["vehicle.thrust_max"])
    return options


def _check_thrust_curve(px4: Px4Options, thrust_min: float, thrust_max: float) -> None:
    faults = []
    if not px4.thrust_curve:
        faults.append("px4.thrust_curve is missing, and link is px4. Give quadratic or linear.")
    if not px4.thrust_range:
        faults.append(
            "px4.thrust_range is missing, and link is px4. "
            "Give one rotor's thrust in newtons at motor commands 0 and 1."
        )
    elif not px4.thrust_range[0] <= thrust_min < thrust_max <= px4.thrust_range[1]:
        faults.append(
            f"px4.thrust_range = {list(px4.thrust_range)}: the motors cannot give every thrust "
            f"from vehicle.thrust_min = {thrust_min} to vehicle.thrust_max = {thrust_max}. "
            "Keep those two within the range."
        )
    if faults:
        raise ConfigError("\n".join(faults))
