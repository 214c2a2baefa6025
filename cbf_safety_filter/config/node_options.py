"""Options that only the ROS node reads, and their rows of the schema."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from cbf_safety_filter.config.key import Key


@dataclass(frozen=True, kw_only=True)
class NodeOptions:
    """How the node reads its topics."""

    twist_frame: str = "body"
    nominal_timeout: float = 0.1
    state_timeout: float = 0.2


NODE_KEYS = (
    Key(
        "twist_frame",
        "string",
        "",
        "Frame of the twist in `odom`.",
        NodeOptions.twist_frame,
        choices=("body", "world"),
    ),
    Key(
        "nominal_timeout",
        "float",
        "s",
        "Age at which a nominal command is dropped and the filter brakes to a hover.",
        NodeOptions.nominal_timeout,
        low=0.001,
        high=10.0,
    ),
    Key(
        "state_timeout",
        "float",
        "s",
        "Age at which the state counts as lost.",
        NodeOptions.state_timeout,
        low=0.001,
        high=10.0,
    ),
)


def node_options(values: Mapping[str, Any]) -> NodeOptions:
    """Gather the options from checked values, which hold every key that has a default."""
    return NodeOptions(**{row.key: values[row.key] for row in NODE_KEYS})
