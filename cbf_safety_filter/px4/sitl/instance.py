"""A simulated vehicle's place among the others on this machine."""

from __future__ import annotations

import os
import re
import socket
from dataclasses import dataclass

from cbf_safety_filter.config import Config
from cbf_safety_filter.errors import ConfigError
from cbf_safety_filter.px4.sitl.claims import Claims
from cbf_safety_filter.px4.sitl.world import spawn_position

_INSTANCES = range(250)  # The system id is one more, and fits a byte.
_FIRST_PORT = 8888
_NAME = re.compile(r"[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)


@dataclass(frozen=True, kw_only=True)
class SitlInstance:
    """PX4's instance, its topics, its agent and its world."""

    number: int
    namespace: str
    agent_port: int
    partition: str
    """Gazebo's, or empty for the one that its tools use by default."""
    watch: list[str] | None = None
    """Where another launch runs the world: a command that fails once that launch has ended."""


def find_instance(
    claims: Claims, config: Config, *, namespace: str = "", port: int | None = None, world: str = ""
) -> SitlInstance:
    """Reserve what was asked for, and the first that is free of the rest.

    Raises:
        ConfigError: Something that was asked for is in use.
    """
    namespace = namespace.strip("/")
    for argument, name in (("namespace", namespace), ("world", world)):
        if name and not _NAME.fullmatch(name):
            raise ConfigError(f"{argument}:={name!r}: use letters, digits and underscores.")
    if port is not None and not 0 < port < 65536:
        raise ConfigError(f"agent_port:={port}: give a port from 1 to 65535.")
    system_id = config.node.px4.system_id
    instance = next(
        filter(claims.take_instance, [system_id - 1] if system_id else _INSTANCES), None
    )
    if instance is None:
        raise ConfigError(f"px4.system_id = {system_id}: that PX4 is running. Give another, or 0.")
    namespace = namespace or (f"px4_{instance}" if instance else "")
    if not claims.take(f"topics {os.environ.get('ROS_DOMAIN_ID') or 0} {namespace}"):
        raise ConfigError(f"namespace:=/{namespace} is in use by another launch. Give another.")
    ports = [_FIRST_PORT + n for n in _INSTANCES[instance:]] if port is None else [port]
    agent_port = next(filter(claims.take_port, ports), None)
    if agent_port is None:
        raise ConfigError(f"agent_port:={ports[0]} is in use. Leave it out to get a free one.")

    name = world or (f"px4-{instance}" if instance else "")
    joins = bool(world) and not claims.take(f"world {world}")
    east, north = spawn_position(config)
    if world and not claims.take(f"spot {world} {round(east)} {round(north)}"):
        raise ConfigError(f"world:={world} has a vehicle starting there. Give another start:=X,Y.")
    return SitlInstance(
        number=instance,
        namespace=namespace,
        agent_port=agent_port,
        # Gazebo finds its partition anywhere on the network.
        partition=name and f"{socket.gethostname()}:{name}",
        watch=claims.watch(f"world {world}") if joins else None,
    )
