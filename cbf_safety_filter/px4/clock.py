"""A simulation's time, read from PX4's stamps, and when the filter is due to tick in it."""

from __future__ import annotations

import math
from collections.abc import Callable

STEP_S = 0.008
"""PX4's estimator runs at 125 Hz, so its stamps come one or two of these apart."""
_RESTART_S = 1.0
"""Odometry that is this much older than the clock comes from a PX4 that has started again."""
_STALL_S = 0.15
"""Wall time without a callback. The node's chores come more often, even in a pause."""
_CATCH_UP_S = 0.04
"""Wall time in which to read the messages that queued up in a stall."""
_SPEED_WINDOW_S = 0.2


class Px4Clock:
    """Stands still between stamps, unless the filter ticks faster than they come."""

    def __init__(self, period: float, wall: Callable[[], float]) -> None:
        self._period, self._wall = period, wall
        self.interpolates = period < STEP_S
        self._stamp = self._time = self._restarts = 0.0
        self._heard_at = self._awake_at = self._blind_until = wall()
        self._window, self._speed = (0.0, self._heard_at), 0.0
        self._due = self._ticked_at = -math.inf

    def time(self) -> float:
        """Return PX4's time, which is zero until it has been heard."""
        return self._time

    def elapsed(self) -> float:
        """Return PX4's time, carried on across its restarts."""
        return self._time + self._restarts

    def hear(self, stamp: float, *, odometry: bool) -> None:
        """Take the stamp of a message."""
        wall = self.stay_awake()
        if odometry and stamp < self._stamp - _RESTART_S:
            self._restarts += self._time - stamp
            self._stamp = self._time = stamp
        elif stamp <= self._stamp:
            return
        if wall - self._heard_at > _STALL_S or stamp < self._window[0] or not self._stamp:
            self._window = stamp, wall
        elif (span := wall - self._window[1]) >= _SPEED_WINDOW_S:
            self._window, self._speed = (stamp, wall), (stamp - self._window[0]) / span
        self._stamp, self._heard_at, self._time = stamp, wall, max(self._time, stamp)

    def stay_awake(self) -> float:
        """Note that the node is running, and return the wall time.

        After a stall the first stamps to be read are old, and look like the end of a pause. A
        tick on them would send a heartbeat, and take the vehicle back from PX4's failsafe.
        """
        wall = self._wall()
        if wall - self._awake_at > _STALL_S:
            self._blind_until = wall + _CATCH_UP_S
        self._awake_at = wall
        return wall

    def take_tick(self, *, odometry: bool) -> bool:
        """Tell whether to tick now. Fresh odometry is the best moment, so it may be early."""
        wall, period = self.stay_awake(), self._period
        if self.interpolates:
            ahead = min(self._speed * (wall - self._heard_at), 2.0 * STEP_S)
            self._time = max(self._time, self._stamp + ahead)
        now = self.elapsed()
        if self.interpolates:
            due = now >= self._due and now >= self._ticked_at + period / 4.0
        elif odometry:
            due = now > max(self._due - period, self._ticked_at)
        else:
            due = now > self._ticked_at + period + STEP_S
        if not due or wall < self._blind_until or not self._stamp:
            return False
        self._due, self._ticked_at = max(self._due, now - period) + period, now
        return True
