"""A node's configuration, from its ROS parameters and the file that they may name."""

from __future__ import annotations

import math
import sys
from typing import Any, TypeVar

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node
from rclpy.parameter import Parameter

from cbf_safety_filter.config import Config, config_from_parameters, read_parameters
from cbf_safety_filter.errors import ConfigError
from cbf_safety_filter.ros.node.arguments import repeated_keys
from cbf_safety_filter.runtime.rotation import Vector

FILTER_NAME = "cbf_safety_filter"

_T = TypeVar("_T", bool, int, float, str)


def _overrides(node: Node) -> dict[str, Any]:
    # No public call lists them, and a misspelt key would otherwise be dropped in silence.
    return {name: parameter.value for name, parameter in node._parameter_overrides.items()}


def option(node: Node, name: str, default: _T, description: str) -> _T:
    """Declare a read-only parameter of the node's own. An integer will do for a float."""
    value = _overrides(node).get(name, default)
    if type(default) is float and type(value) is int:
        value = float(value)
    if type(value) is not type(default):
        raise ConfigError(f"{name} = {value!r}: give a value like {default!r}.")
    descriptor = ParameterDescriptor(description=description, read_only=True)
    node.declare_parameter(name, value, descriptor, ignore_override=True)
    return type(default)(value)


def point_option(node: Node, name: str, description: str) -> Vector | None:
    """Declare a read-only parameter for a point in the room, which may be left unset."""
    value = _overrides(node).get(name)
    point = None
    if value is not None:
        try:
            x, y, z = map(float, value)
        except (TypeError, ValueError):
            x = y = z = math.nan
        if not math.hypot(x, y, z) < 1e6:
            raise ConfigError(f"{name} = {value!r}: give x, y and z in metres.")
        point = (x, y, z)
    descriptor = ParameterDescriptor(description=description, read_only=True, dynamic_typing=True)
    node.declare_parameter(name, point and list(point), descriptor, ignore_override=True)
    return point


def read_config(node: Node, section: str = FILTER_NAME) -> Config:
    """Validate ``config_file``'s parameters for the node ``section``, under those from ROS.

    Parameters that the node has already declared are left out.
    """
    path = option(
        node,
        "config_file",
        "",
        "A parameter file for the node to read itself. Other parameters override it.",
    )
    given = {
        name: value for name, value in _overrides(node).items() if not node.has_parameter(name)
    }
    repeated = repeated_keys(sys.argv, section, node.get_namespace())
    given |= {name: value for name, value in repeated.items() if name in given}
    if path:
        given = {**read_parameters(path, section, node.get_namespace()), **given}
        simulated = str(given.get("use_sim_time")).lower() in ("true", "yes", "on", "y")
        if simulated and "use_sim_time" not in _overrides(node):
            node.set_parameters([Parameter("use_sim_time", value=True)])
    try:
        return config_from_parameters(given)
    except ConfigError as error:
        if path or any(name.startswith(("vehicle.", "room.")) for name in given):
            raise
        raise ConfigError(
            f"{error}\nNo vehicle or room reached the node {node.get_fully_qualified_name()}. "
            "Pass --ros-args --params-file FILE, with that name or /** as the file's first key."
        ) from None
