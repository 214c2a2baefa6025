"""What the launch files share. Only they import this, and it needs ROS's launch packages."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from launch.actions import DeclareLaunchArgument
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from cbf_safety_filter.config import Config, config_from_parameters, read_parameters
from cbf_safety_filter.ros.node.parameters import FILTER_NAME
from cbf_safety_filter.shipped import shipped_file


def switch(name: str, default: bool, description: str) -> Any:
    """Declare an argument that is true or false."""
    return DeclareLaunchArgument(
        name,
        default_value=str(default).lower(),
        choices=["true", "false", "True", "False"],
        description=description,
    )


def common_arguments() -> list[Any]:
    """Declare the arguments that ``Nodes`` reads."""
    return [
        DeclareLaunchArgument("namespace", default_value="", description="Namespace of the nodes."),
        switch("rviz", False, "Show the room and the vehicle in RViz."),
    ]


def is_on(context: Any, name: str) -> bool:
    """Return the value of a ``switch``."""
    return bool(context.launch_configurations[name].lower() == "true")


class Nodes:
    """Builds the package's nodes for one configuration, which is validated first.

    Each node reads the file itself, because ROS's parser refuses much that people write, and
    launch only warns of a file that is missing.
    """

    def __init__(self, context: Any, config: str | Path) -> None:
        self._path = Path(config).expanduser().absolute()
        self._namespace = "/" + context.launch_configurations["namespace"].strip("/")
        self._rviz = is_on(context, "rviz")
        parameters = read_parameters(self._path, FILTER_NAME, self._namespace)
        self.config: Config = config_from_parameters(parameters)

    def node(self, executable: str, parameters: Mapping[str, object], **options: Any) -> Any:
        """Return one of the package's nodes."""
        values = {
            # Launch would otherwise read text as YAML.
            name: ParameterValue(value, value_type=str) if isinstance(value, str) else value
            for name, value in {"config_file": str(self._path), **parameters}.items()
        }
        return Node(
            package="cbf_safety_filter",
            executable=executable,
            namespace=self._namespace,
            parameters=[values],
            additional_env={"OPENBLAS_NUM_THREADS": "1"},
            output="screen",
            **options,
        )

    def viewers(self) -> list[Any]:
        """Return RViz if it was asked for. Start it first, so that its absence stops the launch."""
        if not self._rviz:
            return []
        layout = shipped_file("config/safety_filter.rviz")
        arguments = ["-d", str(layout), "-f", self.config.node.frame_id]
        return [
            Node(
                package="rviz2", executable="rviz2", namespace=self._namespace, arguments=arguments
            )
        ]
