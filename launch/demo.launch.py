"""The embedded simulator, a pilot and the filter, in lockstep at up to real time."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction

from cbf_safety_filter.ros.launching import (
    Nodes,
    chosen_output,
    common_arguments,
    is_on,
    switch,
    vital,
)
from cbf_safety_filter.shipped import shipped_file


def start(context):
    arguments = context.launch_configurations
    nodes = Nodes(context, arguments["config"])
    simulator = {
        "lockstep": True,
        "filtered": is_on(context, "filtered"),
        "duration": float(arguments["duration"]),
    }
    actions = [
        *nodes.viewers(),
        nodes.node(
            "safety_filter_node",
            {"use_sim_time": True, "link": "plain", **chosen_output(context)},
            on_exit=vital("the filter"),
        ),
        nodes.node("simulator_node", simulator, on_exit=vital("the simulator", may_quit=True)),
    ]
    if arguments["pilot"] != "none":
        actions.append(nodes.node("pilot_node", {"pilot": arguments["pilot"]}))
    return actions


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "config",
                default_value=str(shipped_file("config/hourglass.yaml")),
                description="Parameter file of the vehicle and room.",
            ),
            DeclareLaunchArgument(
                "pilot",
                default_value="tracker",
                choices=["tracker", "rammer", "random", "none"],
                description="With none, the flight waits for a controller of your own.",
            ),
            switch("filtered", True, "Fly the filter's thrusts, not the pilot's."),
            DeclareLaunchArgument(
                "duration", default_value="0", description="Simulated seconds; 0 for no end."
            ),
            *common_arguments(),
            OpaqueFunction(function=start),
        ]
    )
