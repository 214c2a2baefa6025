"""What was written for release bfe3a5a still runs. Never edit `second`: it is that release's.

A file that was the same in the first release is in `files` alone. `flight.ulg` is simulated.
"""

import ast
import importlib
import json
import runpy
from importlib.util import find_spec

import pytest
from surface import FILES, surface

from cbf_safety_filter import SafetyFilter, Status, load_config
from cbf_safety_filter.sim import Motion, Tracker, fly

RELEASED = json.loads((FILES / "surface.json").read_text())


def test_its_names_arguments_flags_parameters_and_json_keys_are_all_there():
    now = surface(with_replay=bool(find_spec("pyulog")))
    assert [(key, name) for key in now for name in RELEASED[key] if name not in now[key]] == []


@pytest.mark.parametrize("path", sorted(FILES.glob("*.yaml")), ids=lambda path: path.stem)
def test_its_configurations_open_and_pass_a_hover(path):
    config = load_config(path)
    safety = SafetyFilter(config)
    x, y = max(safety.fits.values(), key=lambda fit: fit.hold.area).hold.centroid.coords[0]
    start = Motion.level(x, y, 0.5 * (config.room.floor + config.room.ceiling))
    flight = fly(config, Tracker(config, []), start, duration=0.1, safety=safety)
    assert set(flight.statuses) == {Status.PASSED}


@pytest.mark.parametrize("path", sorted(FILES.glob("*.py.txt")), ids=lambda path: path.name)
def test_its_examples_run_or_if_they_are_nodes_find_what_they_import(path):
    source = path.read_text()
    ours = [
        (node.module, alias.name)
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("cbf_safety_filter")
        for alias in node.names
    ]
    assert [
        name for module, name in ours if not hasattr(importlib.import_module(module), name)
    ] == []
    if "rclpy" not in source:
        assert runpy.run_path(str(path))
