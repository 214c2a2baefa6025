"""The gains of the loops above the rotors, and PX4's parameter file."""

import pytest
from config_texts import CLEAN, load

from cbf_safety_filter import ConfigError, load_config
from cbf_safety_filter.config import config_from_parameters, read_parameters
from cbf_safety_filter.multirotor.settings import AutopilotGains
from cbf_safety_filter.shipped import shipped_file

SAVED = """\
# Onboard parameters for Vehicle 1
#
# Vehicle-Id Component-Id Name Value Type
1\t1\tCOM_OF_LOSS_T\t1.000000000000000000\t9
1\t1\tMC_ROLLRATE_K\t2.000000000000000000\t9
1\t1\tMC_ROLLRATE_D\t0.000000000000000000\t9
1\t1\tMC_PITCH_P\t5.500000000000000000\t9
1\t1\tMPC_XY_P\t1.500000000000000000\t9
1\t1\tMPC_Z_VEL_MAX_DN\t0.750000000000000000\t9
1\t154\tMPC_XY_P\t9\t6
"""


def with_file(folder, content, more=""):
    (folder / "my drone.params").write_bytes(content)
    return load(folder, f"{CLEAN}    autopilot:\n      parameter_file: my drone.params\n{more}")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_gains_come_from_the_configuration_then_the_file_then_the_defaults(tmp_path, encoding):
    content = SAVED.replace("\n", "\r\n").encode(encoding)
    gains = with_file(tmp_path, content, "      max_speed: [5, 2, 1]\n").autopilot
    assert gains.max_speed == (5.0, 2.0, 1.0)
    assert gains.attitude_gain == (6.5, 5.5, 2.8)
    assert gains.position_gain == (1.5, 1.0)
    assert gains.velocity_gain == AutopilotGains.velocity_gain
    assert gains.rate_time_constant == pytest.approx((1 / (230 * 0.3), 0.05, 0.25), rel=0.03)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("MC_ROLL_P,6.5\n", "line 1 is not a system"),
        (SAVED.replace("1.500", "1,500"), "line 8 is not a system"),
        (SAVED + "2\t1\tMPC_XY_P\t0.5\t9\n", "gives MPC_XY_P a second value"),
        (SAVED.replace("5.500", "550.0"), "autopilot.attitude_gain"),
        (SAVED.replace("2.000", "0.000"), "MC_ROLLRATE_K must be above zero"),
        ("1\t1\tATC_RAT_RLL_P\t0.1\t9\n", "none of PX4's multicopter gains"),
        ("", "none of PX4's multicopter gains"),
    ],
)
def test_a_file_that_cannot_be_used_is_refused_with_the_cause(tmp_path, content, words):
    with pytest.raises(ConfigError, match=r"autopilot\.parameter_file") as refusal:
        with_file(tmp_path, content.encode())
    assert words in str(refusal.value)


@pytest.mark.parametrize(("name", "words"), [("absent", "cannot be read"), (".", "not a file")])
def test_so_is_a_name_that_is_not_a_file(tmp_path, name, words):
    with pytest.raises(ConfigError, match=words):
        load(tmp_path, f"{CLEAN}    autopilot: {{parameter_file: '{name}'}}\n")


@pytest.mark.parametrize(
    ("name", "slope", "arm", "inertia", "torque_coefficient"),
    [
        ("px4_x500", 2 * 8.54858e-6 * 769.2 * 850, 0.174, (0.02389, 0.044), 0.016),
        ("px4_sih", 5.0, 0.2, (0.025, 0.03), 0.02),
    ],
)
def test_on_px4_the_rate_loop_follows_the_vehicle(name, slope, arm, inertia, torque_coefficient):
    """PX4's mixer gives each motor 0.707 of a unit of roll, and a whole unit of yaw."""
    parameters = read_parameters(shipped_file(f"config/{name}.yaml"))
    gains = config_from_parameters({**parameters, "output": "rates"}).autopilot
    roll = 4 * 0.7071 * slope * arm / inertia[0]
    tilting, yaw = (1 + 0.003 * roll) / (0.15 * roll), 4 * slope * torque_coefficient / inertia[1]
    assert gains.rate_time_constant == pytest.approx((tilting, tilting, 5 / yaw), rel=0.01)


def test_the_output_alone_is_enough_and_the_range_of_gains_must_span_one(tmp_path):
    config = load(tmp_path, f"{CLEAN}    output: rates\n")
    assert (config.output, config.autopilot) == ("rates", AutopilotGains())
    assert load_config(shipped_file("config/hourglass.yaml")).output == "rotors"
    with pytest.raises(ConfigError, match="does not span 1"):
        load(tmp_path, f"{CLEAN}    uncertainty.autopilot_gain: [1.4, 0.7]\n")
