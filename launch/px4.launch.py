"""The Micro XRCE-DDS agent, PX4 SITL with Gazebo or SIH, the filter and a pilot."""

import importlib.util
import tempfile
from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown
from launch.logging import launch_config
from launch.substitutions import TextSubstitution

from cbf_safety_filter import ConfigError
from cbf_safety_filter.ros.launching import Nodes, common_arguments, is_on, switch
from cbf_safety_filter.ros.links.px4.simulation.sitl import SIMULATORS, Sitl
from cbf_safety_filter.shipped import shipped_file


def start(context):
    arguments = context.launch_configurations
    simulator = arguments["simulator"]
    nodes = Nodes(context, arguments["config"] or shipped_file(SIMULATORS[simulator]))
    sitl = Sitl(
        px4_dir=Path(arguments["px4_dir"]).expanduser().absolute(),
        simulator=simulator,
        namespace=arguments["namespace"],
        agent_port=int(arguments["agent_port"]),
        headless=is_on(context, "headless"),
    )
    missing = sitl.missing()
    if importlib.util.find_spec("px4_msgs") is None:
        missing.append("px4_msgs is missing. Build the branch that matches PX4, and source it.")
    if missing:
        raise ConfigError("\n".join(["nothing was started:", *missing]))

    # PX4's parameters and flight logs stay with this launch's own logs.
    folder = Path(tempfile.mkdtemp(prefix="px4-", dir=launch_config.log_dir))
    actions = nodes.viewers()
    actions += [
        ExecuteProcess(
            name=program.name,
            cmd=[TextSubstitution(text=word) for word in program.command],
            additional_env=program.environment,
            output="screen",
            on_exit=Shutdown(),
        )
        for program in sitl.programs(nodes.config, folder)
    ]
    link = {"px4.namespace": "", "px4.auto_arm": is_on(context, "arm")}
    actions.append(nodes.node("safety_filter_node", link))
    if arguments["pilot"] != "none":
        pilot = {"pilot": arguments["pilot"]}
        if arguments["pilot"] == "tracker":
            room, (x, y, _) = nodes.config.room, nodes.config.node.px4.origin
            pilot["goal"] = [x, y, (room.floor + room.ceiling) / 2.0]
        actions.append(nodes.node("pilot_node", pilot))
    return actions


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument("px4_dir", description="Your PX4-Autopilot folder, built."),
            DeclareLaunchArgument(
                "simulator",
                default_value="gz",
                choices=list(SIMULATORS),
                description="Gazebo's x500, or the quadrotor that is built into PX4.",
            ),
            DeclareLaunchArgument(
                "config",
                default_value="",
                description="Parameter file. Empty for the simulator's vehicle in the hourglass.",
            ),
            DeclareLaunchArgument(
                "pilot",
                default_value="tracker",
                choices=["tracker", "rammer", "random", "none"],
                description="The tracker takes off and hovers. Use none for your own controller.",
            ),
            switch("arm", False, "Arm as soon as PX4 is ready, without the arm service."),
            switch("headless", False, "Run Gazebo without its window."),
            DeclareLaunchArgument(
                "agent_port", default_value="8888", description="UDP port of the agent."
            ),
            *common_arguments(),
            OpaqueFunction(function=start),
        ]
    )
