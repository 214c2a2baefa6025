"""Writes simulated flights as ULogs and bags, which need the ``replay`` extra."""

from __future__ import annotations

import struct
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore
from scipy.spatial.transform import Rotation

from cbf_safety_filter.room.polygon import Array

TYPES = get_typestore(Stores.ROS2_HUMBLE)
_NED = Rotation.from_matrix([[0, 1, 0], [1, 0, 0], [0, 0, -1]])
_FRD = Rotation.from_matrix(np.diag([1, -1, -1]))
_FLAGS = "xy_valid", "z_valid", "v_xy_valid", "v_z_valid"


def _made(kind: str, *fields: Any) -> Any:
    return TYPES.types[kind.replace("/", "/msg/")](*fields)


def _state_message(stamp: int, row: list[float], poses: bool) -> Any:
    header = _made(
        "std_msgs/Header", _made("builtin_interfaces/Time", *divmod(stamp, 10**9)), "map"
    )
    turn = _made("geometry_msgs/Quaternion", *row[6:10])
    pose = _made("geometry_msgs/Pose", _made("geometry_msgs/Point", *row[:3]), turn)
    if poses:
        return _made("geometry_msgs/PoseStamped", header, pose)
    twist = _made(
        "geometry_msgs/Twist", *(_made("geometry_msgs/Vector3", *row[k : k + 3]) for k in (3, 10))
    )
    pose = _made("geometry_msgs/PoseWithCovariance", pose, np.zeros(36))
    twist = _made("geometry_msgs/TwistWithCovariance", twist, np.zeros(36))
    return _made("nav_msgs/Odometry", header, "base_link", pose, twist)


def write_bag(
    path: Path,
    rate: float,
    motion: Array,
    commands: Mapping[str, Array],
    *,
    storage: str = "MCAP",
    age: float = 0.0,
    topics: Sequence[str] = ("/odom",),
) -> None:
    """``commands`` has each topic's thrusts. A topic that ends in pose gets poses alone."""
    body = motion.copy()
    body[:, 3:6] = Rotation.from_quat(motion[:, 6:10]).inv().apply(motion[:, 3:6])
    layout = _made("std_msgs/MultiArrayLayout", [], 0)
    with Writer(path, version=9, storage_plugin=StoragePlugin[storage]) as writer:
        connections = {}

        def send(topic: str, time: int, message: Any) -> None:
            kind = message.__msgtype__
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=TYPES)
            writer.write(connections[topic], time, TYPES.serialize_cdr(message, kind))

        for tick, row in enumerate(body.tolist()):
            time = 1_700_000_000 * 10**9 + round(1e9 * tick / rate)
            for topic in topics:
                send(
                    topic,
                    time,
                    _state_message(time - round(1e9 * age), row, topic.endswith("pose")),
                )
            for topic, thrusts in commands.items():
                send(
                    topic, time + 10**5, _made("std_msgs/Float64MultiArray", layout, thrusts[tick])
                )


def write_ulog(
    path: Path,
    rate: float,
    motion: Array,
    controls: Array,
    *,
    landed: Array | None = None,
    valid: Any = True,
    resets: Any = 0,
) -> None:
    """As PX4's logger does by default: 10 Hz, but for the attitude at 20 and the rates at 50."""
    ones = np.ones((len(motion), 1))
    turns = (_NED * Rotation.from_quat(motion[:, 6:10]) * _FRD).as_quat()
    floats = [f"float {name}" for name in ("x", "y", "z", "vx", "vy", "vz", "eph", "epv")]
    local = [_NED.apply(motion[:, :3]), _NED.apply(motion[:, 3:6]), 0.01 * ones, 0.01 * ones]
    local += [valid * ones] * 4 + [np.reshape(resets, (-1, 1)) * ones]
    flags = [*(f"bool {name}" for name in _FLAGS), "uint8_t xy_reset_counter"]
    topics = {
        "vehicle_local_position": (10, floats + flags, "8f4?B", np.hstack(local)),
        "vehicle_attitude": (20, ["float[4] q"], "4f", np.roll(turns, 1, axis=1)),
        "vehicle_angular_velocity": (50, ["float[3] xyz"], "3f", _FRD.apply(motion[:, 10:13])),
        "actuator_motors": (10, ["float[4] control"], "4f", controls),
        "vehicle_land_detected": (
            5,
            ["bool landed"],
            "?",
            ones * (False if landed is None else landed[:, None]),
        ),
    }
    with path.open("wb") as file:

        def record(kind: str, body: bytes) -> None:
            file.write(struct.pack("<HB", len(body), ord(kind)) + body)

        file.write(b"ULog\x01\x12\x35\x01" + bytes(8))
        record("B", bytes(40))
        for name, (_, fields, _, _) in topics.items():
            record("F", f"{name}:{';'.join(['uint64_t timestamp', *fields])};".encode())
        for number, name in enumerate(topics):
            record("A", struct.pack("<BH", 0, number) + name.encode())
        for tick in range(len(motion)):
            for number, (hertz, _, form, values) in enumerate(topics.values()):
                if tick % round(rate / hertz) == 0:
                    row = values[tick].tolist()
                    row[-1] = int(row[-1]) if form.endswith("B") else row[-1]
                    record(
                        "D", struct.pack(f"<HQ{form}", number, round(1e6 * (9 + tick / rate)), *row)
                    )
