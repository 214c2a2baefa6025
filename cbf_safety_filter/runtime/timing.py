"""Time that never jumps, and the true age of samples whose stamps may be anything."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

Clock = Callable[[], float]

_SYSTEM_STEP_S = 0.02
# How fast two clocks may drift apart. A backlog of messages grows faster than this.
_DRIFT = 0.05
_PACE_WINDOW_S, _PACE_ERROR = 0.5, 0.05
"""Stamps that gain or lose this share on the timeline, in each of two windows, are off its pace."""


class Timeline:
    """Seconds that only go forward, on which every age and timeout is measured.

    On wall time this is the ``steady`` clock. On simulated time there is none: it follows the
    ``ros`` clock, pauses with it, and counts a jump as one period.
    """

    def __init__(self, ros: Clock, steady: Clock | None, period: float) -> None:
        self._ros, self._steady, self._period = ros, steady, period
        self.simulated = steady is None
        self.ros_time = ros()
        self.now = 0.0 if steady is None else steady()
        self._after_jump = False
        self.wall: Clock = steady or time.monotonic
        """For waiting on other programs, which goes on while a simulation is paused."""
        self.resolution = 0.0
        """By how much the ticks may be uneven, because the clock moves in steps."""

    def follow(self, ros: Clock, steady: Clock, resolution: float) -> None:
        """Before the first tick, change to a simulation's clock whose leaps are real time."""
        self._ros, self._steady, self.resolution, self.simulated = ros, steady, resolution, True
        self.ros_time, self.now = ros(), steady()

    def advance(self, longest_step: float) -> bool:
        """Update ``now`` and ``ros_time``. Return whether the ROS clock has jumped."""
        last, self.ros_time = self.ros_time, self._ros()
        step = self.ros_time - last
        if self._steady is not None:
            then, self.now = self.now, self._steady()
            if abs(step - (self.now - then)) < _SYSTEM_STEP_S:
                return False
            # Being preempted between the two readings looks the same, but not twice running.
            self.ros_time, self.now = self._ros(), self._steady()
            return abs(self.ros_time - last - (self.now - then)) >= _SYSTEM_STEP_S
        if step == 0.0:
            return False
        # Long steps in a row are a coarse clock, which must still be able to time things out.
        jumped = step < 0.0 or (step > longest_step and not self._after_jump)
        self._after_jump = step < 0.0 or step > longest_step
        self.now += self._period if jumped else step
        return jumped


class StampReader:
    """Dates samples on the timeline.

    A stamp's lag is the ROS time at arrival, less the stamp. While the least lag seen lately is
    small, the sender shares our clock and the lag is the sample's age. Otherwise only the part
    of the lag above that least is.
    """

    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self.foreign = False
        self.reset()

    def reset(self) -> None:
        """Forget the sender's clock."""
        self._newest = -math.inf
        self._arrival = self._timeline.now
        self._interval = 0.0
        self._rejected = math.inf
        self.least_lag = math.inf

    def repeats(self, stamp: float) -> bool:
        """Tell whether stamps have been advancing, and this one is the newest again."""
        return stamp == self._newest and self._interval > 0.0

    def date(self, stamp: float, timeout: float) -> float | None:
        """Return when a sample that arrives now was taken, or None if a newer one has come."""
        now = self._timeline.now
        if stamp <= 0.0 or stamp == self._newest:
            return now
        lag = self._timeline.ros_time - stamp
        limit = min(timeout / 2.0, 0.1)
        if stamp < self._newest:
            if not self._clock_went_back(stamp, lag, limit):
                self._rejected = stamp
                return None
            self.reset()
        waited = now - self._arrival
        if self._newest > 0.0:
            gap = min(stamp - self._newest, limit)
            self._interval += (gap - self._interval) * (0.1 if self._interval else 1.0)
        self._newest, self._arrival, self._rejected = stamp, now, math.inf

        excess = lag - self.least_lag
        if excess <= 0.0 or (self.foreign and excess > limit):
            self.least_lag = lag
        elif self.foreign:
            self.least_lag += excess / 4.0
        elif lag <= timeout:
            self.least_lag += min(excess, _DRIFT * waited)
        self.foreign = not self._ours(self.least_lag, limit)
        return now - (lag - self.least_lag if self.foreign else lag)

    def _ours(self, lag: float, limit: float) -> bool:
        # A simulator's sample often overtakes the /clock message of the same instant.
        earliest = -limit if self._timeline.simulated else -0.001
        return earliest <= lag <= limit

    def _clock_went_back(self, stamp: float, lag: float, limit: float) -> bool:
        """Tell a sender whose clock was set back from messages that were overtaken."""
        if self.foreign and self._ours(lag, limit) and lag - self.least_lag > limit:
            return True
        stream_stopped = self._timeline.now - self._arrival >= min(2.5 * self._interval, limit)
        return stream_stopped and stamp > self._rejected


class Pace:
    """Tells whether the stamps advance as the timeline does. A slow simulation's do not."""

    def __init__(self) -> None:
        self._stamp = self._arrival = -math.inf
        self._windows_off = 0

    def is_kept(self, stamp: float, now: float) -> bool:
        """Take a sample's stamp as it arrives. Stamps of zero say nothing."""
        if stamp > 0.0 and (waited := now - self._arrival) >= _PACE_WINDOW_S:
            off = abs(stamp - self._stamp - waited) > _PACE_ERROR * waited
            self._windows_off = self._windows_off + 1 if off else 0
            self._stamp, self._arrival = stamp, now
        return self._windows_off < 2
