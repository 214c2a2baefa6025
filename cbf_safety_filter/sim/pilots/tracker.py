"""A gentle pilot that flies straight from waypoint to waypoint, walls or no walls."""

from __future__ import annotations

import math
from collections.abc import Sequence

from cbf_safety_filter.multirotor.settings import GRAVITY, Settings
from cbf_safety_filter.sim.pilots.autopilot import Autopilot
from cbf_safety_filter.sim.plant.motion import Motion, Vector

_ARRIVED = 0.05
"""A waypoint is reached within this many metres."""
_PEAK_SPEED, _PEAK_ACCELERATION = 1.875, 5.774
"""Of the minimum-jerk move over unit distance in unit time."""
_TILT_DEG = 25.0


class Tracker:
    """Stops at each waypoint in turn and hovers at the last. It does not turn.

    ``speed`` (m/s) and ``acceleration`` (m/s^2) are the peaks of each planned leg.
    """

    def __init__(
        self,
        settings: Settings,
        waypoints: Sequence[Sequence[float]],
        speed: float = 1.0,
        acceleration: float = 1.0,
    ) -> None:
        self._autopilot = Autopilot(settings, _TILT_DEG)
        self._waypoints: list[Vector] = [(float(x), float(y), float(z)) for x, y, z in waypoints]
        self._speed, self._acceleration = speed, acceleration
        self.reached = 0
        """How many waypoints have been reached."""
        self._last: tuple[float, Motion] | None = None
        self._wind_x = self._wind_y = self._trim = 0.0

    def __call__(self, time: float, motion: Motion) -> list[float]:
        if self._last is None:
            self._begin_leg(time, motion[:3])
        then, before = self._last or (time, motion)
        self._last = time, motion
        self._tick_off(time, motion)
        autopilot = self._autopilot
        x, y, z = self._origin
        dx, dy, dz = self._goal[0] - x, self._goal[1] - y, self._goal[2] - z
        elapsed = time - self._leg_start
        s, ds, _ = _minimum_jerk(elapsed, self._leg_duration)
        # The tilt follows its command late, so ask early.
        _, _, lead = _minimum_jerk(elapsed + 1.0 / autopilot.attitude_gain, self._leg_duration)

        kp, kv = autopilot.position_gain, autopilot.velocity_gain
        vx, vy = ds * dx + kp * (x + s * dx - motion.x), ds * dy + kp * (y + s * dy - motion.y)
        excess = max(math.hypot(vx, vy) / (1.3 * self._speed), 1.0)
        climb = min(max(ds * dz + kv * (z + s * dz - motion.z), -self._speed), self._speed)
        self._learn(min(max(time - then, 0.0), 0.1), before, motion, climb)
        heavy = 1.0 + self._trim / GRAVITY  # extra weight must not change the tilt
        return autopilot.thrusts(
            motion,
            (
                heavy * (lead * dx + kv * (vx / excess - motion.vx) - self._wind_x),
                heavy * (lead * dy + kv * (vy / excess - motion.vy) - self._wind_y),
                autopilot.attitude_gain * (climb - motion.vz) + self._trim,
            ),
        )

    def time_needed(self, start: Motion) -> float:
        """Seconds for the whole route if nothing is in the way, settling at each stop."""
        lengths = map(math.dist, [start[:3], *self._waypoints], self._waypoints)
        return sum(self._planned_time(leg) + 3.0 / self._autopilot.position_gain for leg in lengths)

    def _begin_leg(self, time: float, origin: Vector) -> None:
        self._origin = origin
        self._goal = self._waypoints[self.reached] if self._waypoints else origin
        self._leg_duration = self._planned_time(math.dist(origin, self._goal))
        self._leg_start = time + 1.0 / self._autopilot.attitude_gain

    def _planned_time(self, length: float) -> float:
        return max(
            _PEAK_SPEED * length / self._speed,
            math.sqrt(_PEAK_ACCELERATION * length / self._acceleration),
            8.0 / self._autopilot.attitude_gain,
        )

    def _tick_off(self, time: float, motion: Motion) -> None:
        if (
            self.reached < len(self._waypoints)
            and time >= self._leg_start + self._leg_duration
            and math.dist(motion[:3], self._goal) < _ARRIVED
        ):
            self.reached += 1
            if self.reached < len(self._waypoints):
                self._begin_leg(time, self._goal)

    def _learn(self, dt: float, before: Motion, motion: Motion, climb: float) -> None:
        """Estimate wind and excess weight.

        Wind is the acceleration that the tilt does not explain. Unlike an integral of the
        position error, that does not wind up while a filter holds the vehicle off its path.
        """
        _, _, _, vx, vy, vz, qx, qy, qz, qw, _, _, _ = motion
        gain = self._autopilot.velocity_gain
        lift = (GRAVITY * dt + vz - before.vz) / max(1.0 - 2.0 * (qx * qx + qy * qy), 0.5)
        self._wind_x += gain * (vx - before.vx - 2 * (qx * qz + qw * qy) * lift - self._wind_x * dt)
        self._wind_y += gain * (vy - before.vy - 2 * (qy * qz - qw * qx) * lift - self._wind_y * dt)
        trim = self._trim + 0.5 * gain * self._autopilot.attitude_gain * (climb - vz) * dt
        self._trim = min(max(trim, -0.3 * GRAVITY), 0.3 * GRAVITY)


def _minimum_jerk(time: float, duration: float) -> Vector:
    """Progress from 0 to 1, and its first two derivatives."""
    t = min(max(time / duration, 0.0), 1.0)
    bump = t * (1.0 - t)
    return (
        t * t * t * (10.0 + t * (6.0 * t - 15.0)),
        30.0 * bump * bump / duration,
        60.0 * bump * (1.0 - 2.0 * t) / (duration * duration),
    )
