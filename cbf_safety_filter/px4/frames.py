"""PX4's north-east-down world and forward-right-down body, turned into the room's frames."""

from __future__ import annotations

import math
from collections.abc import Sequence

from cbf_safety_filter.config.px4_options import Px4Options
from cbf_safety_filter.runtime.rotation import Quaternion, Vector, compose, rotate
from cbf_safety_filter.runtime.sample import Sample, deviations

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
        self._north = 0.5 * math.pi + 2.0 * half

    def vector(self, ned: Sequence[float]) -> Vector:
        """Convert a vector whose level part, or vertical part, may be NaN."""
        (north, east, down), cos, sin = ned, math.cos(self._north), math.sin(self._north)
        if math.isnan(north) != math.isnan(east):  # It is refused as such, and not taken as free.
            return north, east, -down
        if math.isinf(north) or math.isinf(east):
            return math.inf, math.inf, -down
        return cos * north + sin * east, sin * north - cos * east, -down

    def place(self, ned: Sequence[float]) -> Vector:
        """Convert a position likewise."""
        x, y, z = self.vector(ned)
        return x + self._origin[0], y + self._origin[1], z + self._origin[2]

    def yaw(self, heading: float) -> float:
        """Convert radians clockwise from north."""
        return self._north - heading

    def orientation(self, q_wxyz: Sequence[float]) -> Quaternion:
        """Convert the turn from forward-right-down to north-east-down."""
        ned_from_frd = (q_wxyz[1], q_wxyz[2], q_wxyz[3], q_wxyz[0])
        return compose(compose(self._room_from_ned, ned_from_frd), _FRD_FROM_FLU)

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
        orientation = self.orientation(q_wxyz)
        in_body = velocity_frame == _BODY_FRD
        x, y, z = rotate(self._room_from_ned, position)
        roll, pitch, yaw = angular_velocity_frd
        level = max(variance[:2])  # The two are alike, and the room may be turned against them.
        return Sample(
            (x + self._origin[0], y + self._origin[1], z + self._origin[2]),
            rotate(
                compose(orientation, _FRD_FROM_FLU) if in_body else self._room_from_ned, velocity
            ),
            orientation,
            (roll, -pitch, -yaw),
            deviations(level, level, variance[2]),
        )
