"""Frames and thrust curves, on examples worked by hand."""

import math

import pytest
from fault_bench import configured
from scipy.spatial.transform import Rotation

from cbf_safety_filter import ConfigError
from cbf_safety_filter.config.px4_options import Px4Options
from cbf_safety_filter.config.thrust_curve import motor_commands
from cbf_safety_filter.px4.frames import RoomFrame

ZERO = (0.0, 0.0, 0.0)
LEVEL_FACING_NORTH = (1.0, 0.0, 0.0, 0.0)
C30, S30 = math.sqrt(3) / 2, 0.5


def px4_attitude(heading, pitch=0.0, roll=0.0):
    x, y, z, w = Rotation.from_euler("ZYX", [heading, pitch, roll], degrees=True).as_quat()
    return w, x, y, z


def axes(sample):
    """The body's forward, left and up axes in the room."""
    return Rotation.from_quat(sample.orientation).as_matrix().T


@pytest.mark.parametrize(
    ("room_heading", "expected"),
    [(0, (2, 1, 3)), (90, (-1, 2, 3)), (180, (-2, -1, 3)), (30, (2 * C30 - S30, C30 + 1, 3))],
)
def test_one_north_two_east_three_up(room_heading, expected):
    frame = RoomFrame(Px4Options(origin=(10.0, 20.0, 0.5), heading_deg=room_heading))
    sample = frame.sample((1, 2, -3), LEVEL_FACING_NORTH, (1, 2, -3), ZERO)
    assert sample.velocity == pytest.approx(expected)
    x, y, z = expected
    assert sample.position == pytest.approx((10 + x, 20 + y, 0.5 + z))


@pytest.mark.parametrize(
    ("heading", "room_heading", "forward"),
    [
        (0, 0, (0, 1, 0)),
        (90, 0, (1, 0, 0)),
        (180, 0, (0, -1, 0)),
        (-30, 0, (-S30, C30, 0)),
        (120, 30, (1, 0, 0)),
        (0, 90, (-1, 0, 0)),
    ],
)
def test_the_nose_points_along_the_heading(heading, room_heading, forward):
    frame = RoomFrame(Px4Options(heading_deg=room_heading))
    sample = frame.sample(ZERO, px4_attitude(heading), ZERO, ZERO)
    assert axes(sample)[0] == pytest.approx(forward)
    assert axes(sample)[2] == pytest.approx((0, 0, 1))


@pytest.mark.parametrize(
    ("attitude", "thrust_axis"),
    [
        ((0, -30, 0), (0, S30, C30)),  # Facing north, nose down: pushed north.
        ((90, -30, 0), (S30, 0, C30)),
        ((0, 0, 30), (S30, 0, C30)),  # Facing north, right side down: pushed east.
        ((90, 0, 30), (0, -S30, C30)),
        ((210, 30, 0), (S30 * S30, S30 * C30, C30)),  # Nose up: pushed back, to a bearing of 30.
    ],
)
def test_tilt_pushes_the_right_way_at_any_heading(attitude, thrust_axis):
    sample = RoomFrame(Px4Options()).sample(ZERO, px4_attitude(*attitude), ZERO, (0.1, 0.2, 0.3))
    assert axes(sample)[2] == pytest.approx(thrust_axis)
    assert sample.angular_velocity == (0.1, -0.2, -0.3)


def test_a_velocity_in_the_body_frame_is_turned_and_an_unknown_frame_is_refused():
    frame = RoomFrame(Px4Options())
    facing_east = (ZERO, px4_attitude(90), (1, 2, 3), ZERO)
    assert frame.sample(*facing_east, 1, 3).velocity == pytest.approx((1, -2, -3))
    assert [frame.sample(*facing_east, *frames) for frames in [(0, 1), (1, 0), (1, 2)]] == [
        None
    ] * 3


def test_px4s_mark_of_an_invalid_attitude_makes_the_sample_unusable():
    assert not RoomFrame(Px4Options()).sample(ZERO, (math.nan, 0, 0, 0), ZERO, ZERO).usable()


@pytest.mark.parametrize(
    ("name", "thrusts", "commands"),
    [
        ("px4_x500", [0.1923, 5.0576, 8.5486, 0.0], [0.0, 0.7284, 1.0, 0.0]),
        ("px4_sih", [0.0, 2.4525, 5.0, 6.0], [0.0, 0.4905, 1.0, 1.0]),
    ],
)
def test_thrust_curves(name, thrusts, commands):
    assert motor_commands(thrusts, configured(name).node.px4) == pytest.approx(commands, abs=1e-4)


def test_the_thrust_curve_has_no_default_and_must_cover_the_vehicles_range():
    with pytest.raises(ConfigError, match=r"(?s)px4\.thrust_curve.*px4\.thrust_range"):
        configured("hourglass", {"link": "px4"})
    with pytest.raises(ConfigError, match=r"px4\.thrust_range = \[0\.0, 4\.0\]"):
        configured("px4_sih", {"px4.thrust_range": [0.0, 4.0]})


def measured(curve, **keys):
    changes = {f"px4.{key}": value for key, value in keys.items()}
    return configured("px4_x500", {"px4.thrust_curve": curve, **changes}).node.px4


@pytest.mark.parametrize("k", [0.0, 0.3, 0.78, 1.0])
def test_the_factor_curve_inverts_px4s_model(k):
    options = measured("factor", thrust_factor=k, thrust_range=[0.1, 9.0])
    commands = [0.0, 0.01, 0.4, 0.9, 1.0]
    thrusts = [0.1 + 8.9 * (k * u * u + (1 - k) * u) for u in commands]
    assert motor_commands([*thrusts, 0.0, 20.0], options) == pytest.approx([*commands, 0.0, 1.0])


def test_a_table_is_exact_at_its_readings_and_close_between_them():
    def stand(u):
        return 0.05 + 1.5 * u + 12.0 * u**2 - 3.0 * u**3

    table = [[u, stand(u)] for u in (0.05, 0.2, 0.4, 0.6, 0.85)]
    changes = {"px4.thrust_curve": "table", "px4.thrust_table": table, "px4.thrust_range": None}
    options = configured("px4_x500", {**changes, "vehicle.thrust_max": 8.0}).node.px4
    assert motor_commands([stand(0.4), 0.0, 99.0], options) == pytest.approx([0.4, 0.05, 0.85])
    for thrust in (0.5, 1.0, 3.0, 5.0, 7.0):
        assert stand(motor_commands([thrust], options)[0]) == pytest.approx(thrust, rel=0.02)


@pytest.mark.parametrize(
    ("curve", "keys", "cause"),
    [
        ("factor", {}, "px4.thrust_factor is missing"),
        ("table", {}, "px4.thrust_table is missing"),
        ("linear", {"thrust_factor": 0.3}, "px4.thrust_factor is not used"),
        ("table", {"thrust_table": [0.5, 4.0]}, "at least two"),
        ("table", {"thrust_table": [0.0, 0.1, 1.0]}, "a command and a thrust for each reading"),
        ("table", {"thrust_table": [[1000, 0.1], [2000, 9.0]]}, "not in percent or microseconds"),
        ("table", {"thrust_table": [[0, 0.1], [0.9, 9], [1, 8.9]]}, r"rise from \[0.9, 9\]"),
        ("table", {"thrust_table": [[0.2, 1.0], [1.0, 9.0]]}, "within 1 to 9 N"),
    ],
)
def test_a_curve_that_cannot_be_used_is_refused_with_the_mend(curve, keys, cause):
    with pytest.raises(ConfigError, match=cause):
        measured(curve, **keys)
