"""The shipped files and the parameter reference agree with their sources."""

import importlib
from pathlib import Path

import numpy as np
import pytest

from cbf_safety_filter import SafetyFilter, load_config
from cbf_safety_filter.config import SCHEMA
from cbf_safety_filter.config.reference import reference

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(
    "name", ["hourglass", "pillar", "x500", "crazyflie", "hummingbird", "hexarotor"]
)
def test_a_shipped_file_tunes_without_warnings_and_keeps_the_rotors_off_the_walls(name):
    config = SafetyFilter(load_config(ROOT / "config" / f"{name}.yaml")).settings
    assert config.room.warnings == ()
    assert config.room.clearance > 1.5 * max(
        np.hypot(config.vehicle.rotor_x, config.vehicle.rotor_y)
    )


@pytest.mark.parametrize("name", ["crazyflie", "hummingbird"])
def test_a_vehicle_taken_from_rotorpy_matches_its_data(name):
    pytest.importorskip("rotorpy")
    theirs = importlib.import_module(f"rotorpy.vehicles.{name}_params").quad_params
    ours = load_config(ROOT / "config" / f"{name}.yaml").vehicle
    x, y, _ = np.transpose(list(theirs["rotor_pos"].values()))
    yaw = [ours.torque_coefficient * (1 if spin == "cw" else -1) for spin in ours.rotor_spin]
    assert (ours.mass, ours.motor_time_constant) == (theirs["mass"], theirs["tau_m"])
    assert ours.inertia == (theirs["Ixx"], theirs["Iyy"], theirs["Izz"])
    assert ours.rotor_x + ours.rotor_y == pytest.approx([*x, *y], abs=1e-6)
    ratio = theirs["k_m"] / theirs["k_eta"]
    assert yaw == pytest.approx(ratio * theirs["rotor_directions"], abs=1e-6)
    assert ours.thrust_max == pytest.approx(theirs["k_eta"] * theirs["rotor_speed_max"] ** 2)


def test_every_key_is_described_and_no_room_or_vehicle_key_has_a_default():
    assert all(row.description for row in SCHEMA)
    assert all(row.default is None for row in SCHEMA if row.key.startswith(("room.", "vehicle.")))


def test_the_parameter_reference_is_the_schemas():
    mend = "run: python -m cbf_safety_filter.config.reference > docs/parameters.md"
    assert (ROOT / "docs" / "parameters.md").read_text() == reference(), mend
