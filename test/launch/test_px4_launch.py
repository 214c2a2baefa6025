"""Flies px4.launch.py in PX4 and Gazebo from the ground and back, judged on the true pose.

PX4_DIR names PX4's folder, if that is not ~/PX4-Autopilot.
"""

import os
import sys
import tempfile
import unittest
from pathlib import Path

import pytest

pytest.importorskip("launch_testing", reason="launch comes only with a ROS 2 installation")
pytest.importorskip("px4_msgs", reason="px4_msgs is not built and sourced")
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "ros"))
sys.path.insert(0, str(Path(__file__).resolve().parent))

import launch_testing.actions
import launch_testing.asserts
from ament_index_python import get_packages_with_prefixes
from gazebo import Gazebo, in_flight, judge, partition
from installed import compile_installed_filter
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription, SetEnvironmentVariable
from launch.launch_description_sources import PythonLaunchDescriptionSource
from px4_probe import Px4Probe

from cbf_safety_filter import load_config
from cbf_safety_filter.px4.sitl.programs import Sitl
from cbf_safety_filter.runtime.processes import private_environment
from cbf_safety_filter.shipped import shipped_file

PX4_DIR = Path(os.environ.get("PX4_DIR", "~/PX4-Autopilot")).expanduser()
CONFIG = load_config(shipped_file("config/px4_x500.yaml"))
LOWER_SPEED = 1.5

if "cbf_safety_filter" not in get_packages_with_prefixes():
    pytest.skip("launch needs the package built with colcon, and sourced", allow_module_level=True)
if missing := Sitl(px4_dir=PX4_DIR, simulator="gz").missing():
    pytest.skip(f"set PX4_DIR, or: {' '.join(missing)}", allow_module_level=True)


@pytest.mark.launch_test
def generate_test_description():
    compile_installed_filter()
    environment, name = private_environment() | {"GZ_IP": "127.0.0.1"}, f"test_{os.getpid()}"
    arguments = {"px4_dir": str(PX4_DIR), "namespace": name, "world": name}
    arguments |= {"headless": "true", "arm": "true", "pilot": "rammer", "seed": "1"}
    source = PythonLaunchDescriptionSource(str(shipped_file("launch/px4.launch.py")))
    confined = {k: v for k, v in environment.items() if k.startswith(("ROS_", "GZ_IP"))}
    actions = [
        *(SetEnvironmentVariable(key, value) for key, value in confined.items()),
        IncludeLaunchDescription(source, launch_arguments=arguments.items()),
        launch_testing.actions.ReadyToTest(),
    ]
    return LaunchDescription(actions), {"domain": environment["ROS_DOMAIN_ID"], "name": name}


class TestFlight(unittest.TestCase):
    def test_it_takes_off_rams_takes_a_new_limit_and_lands(self, domain, name):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        probe = Px4Probe(domain, f"/{name}")
        self.addCleanup(probe.close)
        probe.wait(lambda: probe.odom)
        gazebo = Gazebo(partition(name), Path(folder.name) / "poses")
        self.addCleanup(gazebo.close)

        probe.wait(lambda: probe.height > 2.0)
        probe.fly(15.0)
        # A change is refused while the vehicle is faster than it allows.
        probe.wait(lambda: probe.set({"limits.speed": LOWER_SPEED}).successful)
        changed_at = probe.time
        probe.fly(10.0)
        landing_at = probe.time
        assert probe.trigger("land").success
        probe.wait(lambda: probe.report().get("px4_armed") == "False")

        times, motion = gazebo.track()
        flight = in_flight(CONFIG, times, motion, landing_at)
        assert flight.breaches == [], flight.margins
        assert flight.margins["wall_m"] < 0.5, "the pilot never came near a wall"
        assert flight.speed.max() > 1.3 * LOWER_SPEED
        assert judge(CONFIG, motion[times > changed_at]).speed.max() < 1.05 * LOWER_SPEED
        end = judge(CONFIG, motion[-1:])
        assert end.position[0, 2] < 0.3
        assert end.tilt_deg[0] < 5.0
        assert probe.errors() == set()


@launch_testing.post_shutdown_test()
class TestShutdown(unittest.TestCase):
    def test_the_nodes_exit_cleanly(self, proc_info):
        for node in ("safety_filter_node", "pilot_node"):
            launch_testing.asserts.assertExitCodes(proc_info, process=node)
