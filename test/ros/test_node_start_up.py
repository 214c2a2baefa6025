"""What a user sees when a node is started wrongly, or from a file as people write them."""

import signal
import time

import pytest

pytest.importorskip("rclpy", reason="needs ROS 2: source it, or install the ros extra")

from dds_probe import FILTER, HOURGLASS, HOVER, PATIENCE_S, PILOT, SIMULATOR, odometry

from cbf_safety_filter.config import describe
from cbf_safety_filter.ros.links import LINKS
from cbf_safety_filter.runtime.processes import NodeGroup

CLEAN = HOURGLASS.read_text()
MIXED_LIST = CLEAN.replace("[-5.0, -4.0, 1.5", "[-5, -4, 1.5")


def refusal(nodes, module, parameters, arguments=()):
    process = nodes.start(module, "/lab", parameters, arguments)
    assert process.wait(PATIENCE_S) == 2
    return nodes.logs[process].read_text()


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CLEAN.replace("mass:", "masss:"), ["vehicle.masss", "vehicle.mass"]),
        (CLEAN.replace("2.0643", "-2.0"), ["vehicle.mass", "-2"]),
        (CLEAN.replace("/**:", "/another_node:"), ["/lab/cbf_safety_filter", "/**"]),
        (CLEAN + "      floor: 0.7\n", ["room.floor"]),
        (MIXED_LIST, ["[0.0, 1.5], not [0, 1.5]", "-p config_file:="]),
        (None, ["room.yaml"]),
    ],
    ids=["misspelt", "impossible", "wrong node", "duplicate", "mixed list", "no file"],
)
def test_a_bad_params_file_stops_the_node_with_the_cause(nodes, tmp_path, text, words):
    path = tmp_path / "room.yaml"
    if text is not None:
        path.write_text(text)
    said = refusal(nodes, FILTER, {}, ["--params-file", str(path)])
    assert all(word in said for word in words), said


def test_config_file_takes_what_ros_refuses_and_other_parameters_override_it(
    nodes, probe, tmp_path
):
    path = tmp_path / "my room: 2.yaml"
    text = MIXED_LIST.replace("/**:", f"{probe.namespace}/cbf_safety_filter:").replace("ccw", "CCW")
    path.write_text(text + "    use_sim_time: true\n", encoding="utf-16", newline="\r\n")
    nodes.start(FILTER, probe.namespace, {"config_file": str(path), "limits.speed": 2})
    probe.wait(lambda: probe.tick(odometry(), HOVER) == HOVER)
    assert probe.get("use_sim_time") is True
    assert probe.get("limits.speed") == 2.0


def test_the_simulator_does_not_write_over_a_file(nodes, tmp_path):
    path = tmp_path / "room.yaml"
    path.write_text(CLEAN)
    assert "record" in refusal(nodes, SIMULATOR, {"config_file": str(path), "record": str(path)})
    assert path.read_text() == CLEAN


def test_an_unknown_pilot_is_refused_with_the_choices(nodes):
    assert "rammer" in refusal(nodes, PILOT, {"config_file": str(HOURGLASS), "pilot": "ace"})


def test_every_link_that_the_schema_offers_is_in_the_table():
    assert set(describe("link").choices) == set(LINKS)


def test_ctrl_c_does_not_wait_for_the_step_to_compile(environment, tmp_path):
    pytest.importorskip("numba")
    cache = tmp_path / "cache"
    cold = {"CBF_SAFETY_FILTER_CACHE": str(cache), "CBF_SAFETY_FILTER_COMPILE": "1"}
    with NodeGroup(tmp_path, environment | cold) as nodes:
        process = nodes.start(FILTER, "/lab", {"config_file": str(HOURGLASS)})
        while "Compiling" not in nodes.logs[process].read_text():
            assert process.poll() is None
            time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE_S) == 0
    assert "Traceback" not in nodes.logs[process].read_text()
    assert not list(cache.rglob("*.nbc"))
