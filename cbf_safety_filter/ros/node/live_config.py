"""Changing parameters in flight: tuned off the loop, then taken whole or refused."""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rcl_interfaces.srv import SetParameters, SetParametersAtomically
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import qos_profile_parameters

from cbf_safety_filter.config import Config, config_from_parameters, describe
from cbf_safety_filter.config.document import parse_documents
from cbf_safety_filter.errors import ConfigError
from cbf_safety_filter.multirotor import SafetyFilter
from cbf_safety_filter.ros.node.waiting import Waiting
from cbf_safety_filter.runtime.faults import Fault
from cbf_safety_filter.runtime.runner import Runner
from cbf_safety_filter.runtime.watcher import Watcher

_FIXED = ("rate", "link", "output", "watch", "frame_id", "twist_frame", "start_on_ground", "px4")
# The longest that a tick waits for the tuner's thread to give up the interpreter.
_SWITCH_INTERVAL_S = 5e-5


def _fixed(key: str) -> bool:
    return key.split(".")[0] in _FIXED


def filter_for(config: Config) -> SafetyFilter:
    """Return the filter that a node with this configuration runs."""
    return Watcher(config) if config.node.watch else SafetyFilter(config)


def _tune(parameters: Mapping[str, object]) -> tuple[Config, SafetyFilter]:
    config = config_from_parameters(parameters)
    return config, filter_for(config)


class LiveConfig:
    """Declares the configuration as ROS parameters, and serves requests to change them."""

    def __init__(self, node: Node, config: Config, runner: Runner, waiting: Waiting):
        self.config = config
        self._node, self._runner, self._waiting = node, runner, waiting
        self._tuner = ThreadPoolExecutor(max_workers=1)
        self._busy = self._recording = False
        sys.setswitchinterval(_SWITCH_INTERVAL_S)
        self._record({})
        node.add_on_set_parameters_callback(self._guard)
        # rclpy's own two services would tune inside the executor, and set one key at a time.
        for service in list(node.services):
            if service.srv_type in (SetParameters, SetParametersAtomically):
                node.destroy_service(service)
        services: list[tuple[Any, str, Any]] = [
            (SetParameters, "~/set_parameters", self._set),
            (SetParametersAtomically, "~/set_parameters_atomically", self._set_atomically),
        ]
        for kind, name, callback in services:
            node.create_service(
                kind,
                name,
                callback,
                qos_profile=qos_profile_parameters,
                callback_group=waiting.group,
            )

    async def _set(self, request: Any, response: Any) -> Any:
        response.results = [await self._serve(request.parameters)] * len(request.parameters)
        return response

    async def _set_atomically(self, request: Any, response: Any) -> Any:
        response.result = await self._serve(request.parameters)
        return response

    async def _serve(self, messages: Sequence[Any]) -> SetParametersResult:
        await self._waiting.until(lambda: not self._busy)
        self._busy = True
        try:
            await self._change({message.name: _value(message) for message in messages})
        except ConfigError as error:
            self._runner.faults.note(Fault.CHANGE_REFUSED, str(error))
            return SetParametersResult(successful=False, reason=str(error))
        finally:
            self._busy = False
        return SetParametersResult(successful=True)

    async def _change(self, changes: dict[str, object]) -> None:
        node, before = self._node, self.config.parameters
        if self.config.node.lock_parameters:
            raise ConfigError("lock_parameters is set. Restart the node to change anything.")
        for name in [name for name in changes if describe(name) is None]:
            if node.has_parameter(name) and changes.pop(name) != node.get_parameter(name).value:
                raise ConfigError(
                    f"{name} is read only at start-up. Restart the node to change it."
                )
        job = self._tuner.submit(_tune, {**before, **changes})
        await self._waiting.until(job.done)
        if not isinstance(job.exception(), ConfigError | None):
            raise ConfigError(f"the tuner failed on this change: {job.exception()!r}")
        config, safety = job.result()
        after = config.parameters
        changed = [key for key in {**before, **after} if before.get(key) != after.get(key)]
        if fixed := ", ".join(filter(_fixed, changed)):
            raise ConfigError(f"{fixed} is read only at start-up. Restart the node to change it.")
        if not changed:
            return
        self._runner.adopt(safety, config.node)
        self.config = config
        self._record(before)
        node.get_logger().info(f"retuned for the new {', '.join(changed)}")
        for warning in config.room.warnings:
            node.get_logger().warning(warning)

    def _record(self, before: Mapping[str, object]) -> None:
        """Make the ROS parameters show the configuration in force."""
        node, after = self._node, self.config.parameters
        # A key that has gone is set to None, which undeclares it.
        values: dict[str, Any] = {**dict.fromkeys(before), **after}
        changed = {k: v for k, v in values.items() if k in before and before[k] != v}
        self._recording = True
        if changed:
            node.set_parameters_atomically([Parameter(k, value=v) for k, v in changed.items()])
        for key, value in after.items():
            row = describe(key)
            if row is not None and not node.has_parameter(key):
                descriptor = ParameterDescriptor(
                    description=row.description + (f" Unit: {row.unit}." if row.unit else ""),
                    read_only=_fixed(key),
                    dynamic_typing=True,  # Integers will do for floats.
                )
                node.declare_parameter(key, value, descriptor, ignore_override=True)
        self._recording = False

    def _guard(self, _: Sequence[Any]) -> SetParametersResult:
        reason = "" if self._recording else "Change parameters through the set_parameters service."
        return SetParametersResult(successful=self._recording, reason=reason)


def _value(message: Any) -> object:
    try:
        value = Parameter.from_parameter_msg(message).value
    except ValueError as error:
        raise ConfigError(f"{message.name}: {error}") from None
    row = describe(message.name)
    if (
        isinstance(value, str)
        and value.lstrip().startswith("[")
        and row
        and row.type.endswith("[]")
    ):
        # `ros2 param` sends a nested or a mixed list as its text.
        return parse_documents(value)[0]
    return value.tolist() if hasattr(value, "tolist") else value
