"""Flies demo.launch.py under launch_testing, and changes a parameter in flight."""

import os
import sys
import unittest
from pathlib import Path

import pytest

pytest.importorskip(
    "launch_testing",
    reason="launch comes only with a ROS 2 installation; test/ros runs the same checks without it",
)
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "ros"))
sys.path.insert(0, str(Path(__file__).resolve().parent))

import launch_testing.actions
import launch_testing.asserts
from ament_index_python import get_packages_with_prefixes
from dds_probe import Probe, check_the_demo_flies_and_retunes
from installed import compile_installed_filter
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription, SetEnvironmentVariable
from launch.launch_description_sources import PythonLaunchDescriptionSource

from cbf_safety_filter.runtime.processes import private_environment
from cbf_safety_filter.shipped import shipped_file

if "cbf_safety_filter" not in get_packages_with_prefixes():
    pytest.skip("launch needs the package built with colcon, and sourced", allow_module_level=True)


@pytest.mark.launch_test
def generate_test_description():
    compile_installed_filter()
    environment, namespace = private_environment(), f"/launched_{os.getpid()}"
    demo = PythonLaunchDescriptionSource(str(shipped_file("launch/demo.launch.py")))
    actions = [
        *(SetEnvironmentVariable(k, v) for k, v in environment.items() if k.startswith("ROS_")),
        IncludeLaunchDescription(demo, launch_arguments=[("namespace", namespace)]),
        launch_testing.actions.ReadyToTest(),
    ]
    context = {"domain": environment["ROS_DOMAIN_ID"], "namespace": namespace}
    return LaunchDescription(actions), context


class TestFlight(unittest.TestCase):
    def test_the_demo_flies_and_takes_a_new_parameter(self, domain, namespace):
        probe = Probe(domain, namespace)
        self.addCleanup(probe.close)
        check_the_demo_flies_and_retunes(probe)


@launch_testing.post_shutdown_test()
class TestShutdown(unittest.TestCase):
    def test_every_node_exits_cleanly(self, proc_info):
        launch_testing.asserts.assertExitCodes(proc_info)
