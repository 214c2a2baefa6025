"""PX4's north-east-down world and forward-right-down body, turned into the room's frames."""

from __future__ import annotations

import math
from collections.abc import Sequence

from cbf_safety_filter.config.px4_options import Px4Options
from cbf_safety_filter.ros.supervision.rotation import compose, rotate
from cbf_safety_filter.ros.supervision.sample import Sample, deviations

# VehicleOdometry's frames. FRD is a level world frame whose x axis need not point north.
_NED, _FRD, _BODY_FRD = 1, 2, 3

_ENU_FROM_NED = (math.sqrt(0.5), math.sqrt(0.5), 0.0, 0.0)
_FRD_FROM_FLU = (1.0, 0.0, 0.0, 0.0)


class RoomFrame:
    """Where PX4's local frame lies in the room."""

    def __init__(self, options: Px4Options) -> None:
        half = math.radians(options.heading_deg) / 2.0
        self._room_from_ned = compose((0.0, 0.0, math.sin(half), math.cos(half)), _ENU_FROM_NED)
        self._origin = options.origin

    def sample(
        self,
        position: Sequence[float],
        q_wxyz: Sequence[float],
        velocity: Sequence[float],
        angular_velocity_frd: Sequence[float],
        pose_frame: int = _NED,
        velocity_frame: int = _NED,
        variance: Sequence[float] = (0.0, 0.0, 0.0),
    ) -> Sample | None:
        """Convert VehicleOdometry's fields, or return None if its frames cannot be placed."""
        if pose_frame not in (_NED, _FRD) or velocity_frame not in (pose_frame, _BODY_FRD):
            return None
        ned_from_frd = (q_wxyz[1], q_wxyz[2], q_wxyz[3], q_wxyz[0])
        room_from_frd = compose(self._room_from_ned, ned_from_frd)
        x, y, z = rotate(self._room_from_ned, position)
        roll, pitch, yaw = angular_velocity_frd
        level = max(variance[:2])  # The two are alike, and the room may be turned against them.
        return Sample(
            (x + self._origin[0], y + self._origin[1], z + self._origin[2]),
            rotate(room_from_frd if velocity_frame == _BODY_FRD else self._room_from_ned, velocity),
            compose(room_from_frd, _FRD_FROM_FLU),
            (roll, -pitch, -yaw),
            deviations(level, level, variance[2]),
        )
