"""examples/controller_node.py, flying the simulator's node with and without the filter."""

from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2: source it, or install the ros extra")

from dds_probe import CONFIG, FILTER, HOURGLASS, PATIENCE_S, SIMULATOR

from cbf_safety_filter.sim import Flight

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


@pytest.fixture
def environment(environment):
    paths = [str(EXAMPLES), *filter(None, [environment.get("PYTHONPATH")])]
    return {**environment, "PYTHONPATH": ":".join(paths)}


@pytest.mark.parametrize("filtered", [True, False])
def test_the_example_stays_in_the_room_only_when_filtered(nodes, probe, tmp_path, filtered):
    common, record = {"config_file": str(HOURGLASS)}, tmp_path / "flight.npz"
    if filtered:
        nodes.start(FILTER, probe.namespace, {**common, "use_sim_time": True})
    nodes.start("controller_node", probe.namespace, {})
    flight = {"lockstep": True, "real_time": False, "duration": 2.5, "record": str(record)}
    simulator = nodes.start(SIMULATOR, probe.namespace, {**common, **flight, "filtered": filtered})
    assert simulator.wait(PATIENCE_S) == 0
    with np.load(record) as arrays:
        assert bool(Flight(CONFIG, **arrays, statuses=(), active=()).breaches) != filtered
