"""The safety filter, alone or in front of a PX4 offboard program."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction

from cbf_safety_filter.ros.launching import Nodes, common_arguments, filter_arguments, is_on


def start(context):
    nodes = Nodes(context, context.launch_configurations["config"])
    given = context.launch_configurations["use_sim_time"] != "from_config"
    parameters = {"use_sim_time": is_on(context, "use_sim_time")} if given else {}
    return [*nodes.viewers(), *nodes.filter(context, parameters)]


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument("config", description="Parameter file of the vehicle and room."),
            DeclareLaunchArgument(
                "use_sim_time",
                default_value="from_config",
                choices=["from_config", "true", "false", "True", "False"],
                description="Run on /clock.",
            ),
            *filter_arguments(),
            *common_arguments(),
            OpaqueFunction(function=start),
        ]
    )
