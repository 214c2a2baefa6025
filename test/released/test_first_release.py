"""What was written for the first release still runs. Never edit `files`: they are that release's.

`check.json` is what its `check --json` printed for each configuration.
"""

import importlib
import inspect
import json
import re
import runpy
from pathlib import Path

import pytest

from cbf_safety_filter import SafetyFilter, Status, load_config
from cbf_safety_filter.cli import main
from cbf_safety_filter.sim import Motion

FILES = Path(__file__).with_name("files")
CHECKED = json.loads((FILES / "check.json").read_text())
NAMES = {
    "": "ConfigError Result SafetyFilter State StateError Status load_config",
    ".quadrotor": "GRAVITY Limits Result SafetyFilter Settings State Status Uncertainty Vehicle",
    ".sim": "Conditions Flight Gust Jump Motion Pilot Plant Rammer RandomThrusts Sensor "
    "Tracker fly",
    ".chain": "Ball Box Certificate ChainFilter Gains InfeasibleError Polytope PolytopeFilter "
    "UnionFilter certify tune tune_common_direction tune_pairwise tune_polytope tune_prism",
    ".room": "Room",
    ".shipped": "shipped_file",
}
CSV_HEADER = (
    "time,x,y,z,vx,vy,vz,qx,qy,qz,qw,wx,wy,wz,nominal_1,nominal_2,nominal_3,nominal_4,"
    "thrust_1,thrust_2,thrust_3,thrust_4,margin_wall_m,margin_floor_m,margin_ceiling_m,"
    "margin_speed_m_s,margin_tilt_deg,margin_yaw_rate_deg_s,status,active"
)


def leaves(value, path=""):
    if not isinstance(value, dict | list):
        return {path: value}
    parts = value.items() if isinstance(value, dict) else enumerate(value)
    return {k: v for key, part in parts for k, v in leaves(part, f"{path}/{key}").items()}


@pytest.mark.parametrize("module", NAMES)
def test_its_names_are_where_they_were(module):
    found = importlib.import_module(f"cbf_safety_filter{module}")
    assert [name for name in NAMES[module].split() if not hasattr(found, name)] == []


def test_the_filter_takes_its_calls_and_gives_its_margins():
    config = load_config(FILES / "x500.yaml")
    safety, other = SafetyFilter(settings=config), SafetyFilter(config)
    state = Motion.level(0, 0, 2).as_state()
    assert safety.step(state=state, nominal=[5] * 4, age=0, elapsed=0.004).status is Status.PASSED
    assert list(safety.margins()) == ["wall_m", "floor_m", "ceiling_m", "speed_m_s", "tilt_deg"]
    other.take_over(previous=safety)
    assert (other.airborne, other.landing) == (True, False)
    other.reset(on_ground=True)
    for call in (other.descend, other.land, other.resume, other.note_jump):
        inspect.signature(call).bind()


def test_its_examples_run_and_keep_the_limits():
    loop, pillar = (runpy.run_path(str(FILES / f"{n}.py.txt")) for n in ("python_loop", "pillar"))
    assert min(min(margins.values()) for margins in loop["margins"]) > 0.0
    assert [flight.breaches for flight in pillar["flights"].values()] == [["wall_m"], []]


def test_its_crane_example_runs(capsys):
    runpy.run_path(str(FILES / "chain_crane.py.txt"), run_name="__main__")
    assert capsys.readouterr().out


@pytest.mark.parametrize("name", CHECKED)
def test_check_says_of_its_configurations_what_it_said(name, capsys):
    assert main(["check", str(FILES / name), "--json"]) == 0
    now, then = leaves(json.loads(capsys.readouterr().out)), leaves(CHECKED[name])
    keys_now, keys_then = ({re.sub(r"/\d+", "", key) for key in each} for each in (now, then))
    assert keys_now >= keys_then
    # The horizontal chain has been retuned since. It rests nearer, and is about as fast.
    retuned = ("/walls", "/certificate/clusters", "/room/hover_parts", "/speed/top_m_s")
    kept = [key for key in then if not key.startswith(retuned)]
    assert [now[key] for key in kept] == pytest.approx([then[key] for key in kept], rel=1e-4)
    assert now["/walls/0/hover_margin_m"] < then["/walls/0/hover_margin_m"]
    assert now["/speed/top_m_s"] > 0.99 * then["/speed/top_m_s"]


def test_its_commands_take_their_flags_and_write_its_table(tmp_path):
    config, table = str(FILES / "hourglass.yaml"), tmp_path / "flight.csv"
    route = ["--start", "-3", "0", "2", "--goal", "-9", "0", "2", "--duration", "0.2"]
    assert main(["simulate", config, *route, "--csv", str(table)]) == 0
    assert table.read_text().splitlines()[0] == CSV_HEADER
    attack = ["--seed", "1", "--duration", "0.2", "--scale", "0.5"]
    assert main(["simulate", config, *attack]) == 0
    assert main(["stress", config, *attack, "--flights", "2", "--jobs", "1"]) == 0
