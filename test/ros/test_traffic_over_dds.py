"""Obstacles and other vehicles, between processes."""

import itertools

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2: source it, or install the ros extra")

from dds_probe import FILTER, HOVER, PATIENCE_S, odometry
from geometry_msgs.msg import PoseStamped
from std_msgs.msg import Float64MultiArray
from visualization_msgs.msg import MarkerArray

from cbf_safety_filter import load_config
from cbf_safety_filter.ros.demo.fleet import fleet_names, fleet_traffic
from cbf_safety_filter.shipped import shipped_file
from cbf_safety_filter.sim import Flight


def test_a_listed_pose_is_kept_from_drawn_and_named_until_it_is_unlisted(nodes, probe):
    patient = dict.fromkeys(("state_timeout", "nominal_timeout", "traffic.timeout"), 10)
    lab = {"config_file": str(shipped_file("config/lab.yaml")), "traffic.person.pose": "person"}
    nodes.start(FILTER, probe.namespace, lab | patient)
    probe.connect(Float64MultiArray, "nominal_thrusts")
    arrays, person = probe.listen(MarkerArray, "markers"), PoseStamped()
    person.pose.position.x = -2.3

    def send(*more):
        probe.publish("odom", odometry())
        probe.publish("nominal_thrusts", Float64MultiArray(data=HOVER))
        for message in more:
            probe.publish("person", message)

    def drawn(name):
        return [p for array in arrays for m in array.markers if m.ns == name for p in m.points]

    probe.wait(lambda: "person on person has never been heard" in probe.report()["message"], send)
    probe.wait(lambda: probe.report().get("margin_obstacle_m") == "-0.090", lambda: send(person))
    probe.wait(lambda: drawn("traffic") and drawn("room"), lambda: send(person))
    assert max(point.x for point in drawn("traffic")) == pytest.approx(-1.9)
    assert {0.9, 2.4, 2.7} <= {point.z for point in drawn("room")}
    keys = "obstacles", "person.pose", "person.radius"
    assert probe.set({f"traffic.{key}": None for key in keys}, send).successful
    probe.wait(lambda: "margin_obstacle_m" not in probe.report(), send)


@pytest.mark.long
@pytest.mark.parametrize("filtered", [True, False])
def test_four_vehicles_that_ram_one_another_touch_only_without_their_filters(
    nodes, probe, tmp_path, filtered
):
    path, names, record = shipped_file("config/x500.yaml"), fleet_names(4), tmp_path / "four.npz"
    common = {"config_file": str(path), "rate": 100.0, **fleet_traffic(probe.namespace, names)}
    clock = ["-r", f"/clock:={probe.namespace}/clock"]
    for seed, name in enumerate(names):
        own = f"{probe.namespace}/{name}"
        nodes.start(
            "cbf_safety_filter.ros.demo.pilot_node", own, common | {"pilot": "chaser", "seed": seed}
        )
        if filtered:
            nodes.start(FILTER, own, common | {"use_sim_time": True}, clock)
    flight = {"vehicles": 4, "lockstep": True, "real_time": False, "duration": 6.0}
    flight |= {"filtered": filtered, "record": str(record)}
    simulator = nodes.start(
        "cbf_safety_filter.ros.demo.simulator_node", probe.namespace, common | flight
    )
    assert simulator.wait(3 * PATIENCE_S) == 0
    config, saved = load_config(path), np.load(record)
    motions = [saved[f"{name}_motion"] for name in names]
    pairs = itertools.combinations(motions, 2)
    gap = min(np.hypot(*(a - b)[:, :2].T).min() for a, b in pairs) - 2 * config.room.clearance
    print(f"least gap {gap:.3f} m")
    assert (0.0 <= gap < 0.8) if filtered else gap < 0.0
    if filtered:
        assert [Flight(config, m, m[:, :4], m[:, :4], (), ()).breaches for m in motions] == [[]] * 4
