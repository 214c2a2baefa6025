"""Turn parameters into a validated configuration."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from cbf_safety_filter.config.node_options import NodeOptions, node_options
from cbf_safety_filter.config.reader import read_parameters
from cbf_safety_filter.config.schema import SCHEMA
from cbf_safety_filter.errors import ConfigError
from cbf_safety_filter.quadrotor.settings import Limits, Settings, Uncertainty, Vehicle
from cbf_safety_filter.room import Room


@dataclass(frozen=True, kw_only=True)
class Config(Settings):
    """A filter's settings, with the node's own options and the parameters that gave them."""

    node: NodeOptions = field(default_factory=NodeOptions)
    parameters: Mapping[str, object] = field(default_factory=dict, repr=False, compare=False)


def load_config(path: str | os.PathLike[str]) -> Config:
    """Read and validate a ROS 2 parameter file."""
    return config_from_parameters(read_parameters(path))


def config_from_parameters(parameters: Mapping[str, object]) -> Config:
    """Validate parameters given by dotted key."""
    values: dict[str, Any] = {row.key: row.default for row in SCHEMA if row.default is not None}
    values.update(parameters)
    missing = [row.key for row in SCHEMA if not row.optional and row.key not in values]
    if missing:
        raise ConfigError(f"missing: {', '.join(missing)}")
    flat = {name: values[f"room.{name}.vertices"] for name in values["room.clusters"]}
    return Config(
        rate=values["rate"],
        delay=values["delay"],
        start_on_ground=values["start_on_ground"],
        vehicle=Vehicle(**_group(values, "vehicle.")),
        limits=Limits(**_group(values, "limits.")),
        uncertainty=Uncertainty(**_group(values, "uncertainty.")),
        room=Room.from_clusters(
            {name: list(zip(v[::2], v[1::2], strict=True)) for name, v in flat.items()},
            floor=values["room.floor"],
            ceiling=values["room.ceiling"],
            clearance=values["room.clearance"],
        ),
        node=node_options(values),
        parameters=values,
    )


def _group(values: Mapping[str, Any], prefix: str) -> dict[str, Any]:
    return {
        key.removeprefix(prefix): tuple(value) if isinstance(value, list) else value
        for key, value in values.items()
        if key.startswith(prefix)
    }
